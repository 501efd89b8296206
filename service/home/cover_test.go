package home

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

func (u *user) cover(rounds int) error {
	return u.Cover(u.t.Context(), u, testSize, Schedule{Every: time.Minute, Rounds: rounds}, u.report)
}

func (u *user) queue(card *spec.Card, document []byte, options SendOptions) error {
	_, err := u.Queue(u.t.Context(), u.deployment, card, document, options)
	return err
}

func (u *user) queued() []string {
	return must(filepath.Glob(filepath.Join(u.dir, "queue", "*", "*.json")))
}

// The disk is slow, so that a receipt stored for one kind of write alone would
// show in the time of the proof.
func TestQueuedPartsTakeThePlaceOfCover(t *testing.T) {
	const rounds = 9
	for name, fates := range map[string][]fate{"no failures": nil, "lost replies": {succeeds, landsUnheard, vanishes, landsUnheard}} {
		traffic := func(documents ...[]byte) (seen []string) {
			synctest.Test(t, func(t *testing.T) {
				owner, writer, card := meet(t, 5)
				typist := &user{Home: At(writer.dir), world: writer.world, t: t}
				time.AfterFunc(30*time.Second, func() {
					for _, document := range documents {
						succeed(t, typist.queue(card, document, SendOptions{}))
					}
				})
				writer.fates, writer.latency = fates, time.Second
				writer.slowDisk(3*time.Second, "")
				if err := writer.cover(rounds); (err == nil) != (fates == nil) {
					t.Errorf("%s: got %v", name, err)
				}
				seen = writer.seen()
				owner.expect("tips", documents...)

				dummy := must(express.CoverCard(card.Table, strings.NewReader(strings.Repeat("x", 32))))
				landed := rounds - strings.Count(name, "lost")
				if n := writer.writesTo(card); n+writer.writesTo(dummy) != landed || n != 2*len(documents) || writer.queued() != nil {
					t.Errorf("%s: %d writes to the card, %d to the dummy, and %q left", name, n, writer.writesTo(dummy), writer.queued())
				}
			})
			return seen
		}
		idle := traffic()
		if !slices.Contains(idle, "  483.000 keys for 256 bytes") || !slices.Contains(idle, "  487.000 proof") {
			t.Errorf("%s: the traffic was %q", name, idle)
		}
		sameTraffic(t, name+": a queue", traffic(document(3*testRoom), document(1)), idle)
	}
}

// A server can leave any write in doubt, and end the round too late for the queue
// to be looked at again. Here the document is withdrawn, which has the same effect.
func TestAWriteInDoubtIsFollowedUpWithoutTheQueue(t *testing.T) {
	traffic := func(queued bool) (seen []string) {
		synctest.Test(t, func(t *testing.T) {
			_, writer, card := meet(t, 2)
			if queued {
				succeed(t, writer.queue(card, document(1), SendOptions{}))
				time.AfterFunc(30*time.Second, func() { succeed(t, os.Remove(writer.queued()[0])) })
			}
			writer.fates = []fate{vanishes}
			if err := writer.cover(3); err == nil || writer.writesTo(card) > 0 {
				t.Errorf("got %v and %d writes to the card", err, writer.writesTo(card))
			}
			seen = writer.seen()
		})
		return seen
	}
	sameTraffic(t, "a queued part", traffic(true), traffic(false))
}

func TestAQueuedDocumentSurvivesACrashAtAnyPoint(t *testing.T) {
	for n, crashed := 1, true; crashed; n++ {
		synctest.Test(t, func(t *testing.T) {
			owner, writer, card := meet(t, 2)
			succeed(t, writer.queue(card, document(2*testRoom), SendOptions{}))
			mend := writer.crashAt(n)
			err := writer.cover(2)
			if crashed = mend(); crashed != (err != nil) {
				t.Errorf("a crash at write %d gave %v", n, err)
			}
			succeed(t, writer.cover(3))
			if writer.writesTo(card) != 2 || writer.queued() != nil {
				t.Errorf("after a crash at write %d: %d writes, and %q left", n, writer.writesTo(card), writer.queued())
			}
			owner.expect("tips", document(2*testRoom))
		})
	}
}

func TestTheQueueCountsTowardsReuse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, writer, card := meet(t, 3)
		succeed(t, writer.send(card, document(1), SendOptions{}))
		succeed(t, writer.queue(card, document(2), SendOptions{}))
		for _, c := range []struct {
			length int
			want   error
		}{{2 * testRoom, ErrMayBeUnread}, {3 * testRoom, spec.ErrLimit}} {
			if err := writer.queue(card, document(c.length), SendOptions{}); !errors.Is(err, c.want) {
				t.Errorf("queueing %d bytes gave %v, want %v", c.length, err, c.want)
			}
		}
		if err := writer.queue(card, document(2), SendOptions{}); err == nil {
			t.Error("a document was queued twice")
		}

		// A direct send takes the mailboxes that the queue counted on.
		succeed(t, writer.send(card, document(2*testRoom), SendOptions{}))
		succeed(t, writer.cover(2))
		if len(writer.queued()) != 1 || len(writer.reported(EventCover)) != 2 || len(writer.reported(EventError)) == 0 {
			t.Errorf("the events were %+v", writer.events)
		}
		owner.expect("tips", document(1), document(2*testRoom))
		succeed(t, writer.queue(card, document(3), SendOptions{Reuse: yes}))
		succeed(t, writer.cover(2))
		owner.expect("tips", document(2), document(3))
	})
}

func TestACardThatTheAuditRefusesIsTriedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, writer, card := meet(t, 2)
		succeed(t, writer.queue(card, document(2*testRoom), SendOptions{}))
		writer.fates = []fate{refusedByAudit}
		if err := writer.cover(3); !errors.Is(err, spec.ErrAudit) || len(writer.reported(EventCover)) != 2 {
			t.Errorf("got %v after %+v", err, writer.events)
		}
		if kept := must(filepath.Glob(filepath.Join(writer.dir, "queue", "*", "*.refused"))); len(kept) != 1 {
			t.Errorf("the document was not kept: %q", kept)
		}
	})
}

func TestOneHomeSendsOneStreamOfCover(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u := newWorld().newUser(t)
		time.AfterFunc(time.Second, func() {
			if err := u.cover(1); err == nil || !strings.Contains(err.Error(), "another command") {
				t.Errorf("a second cover gave %v", err)
			}
		})
		succeed(t, u.cover(2))
	})
}

// Its user may lose patience with the queue at any part, and the disk may fail.
func TestADirectSendTakesItsDocumentOutOfTheQueue(t *testing.T) {
	for covered := range 2 {
		for n, crashed := 1, true; crashed; n++ {
			synctest.Test(t, func(t *testing.T) {
				owner, writer, card := meet(t, 6)
				whole, other := document(2*testRoom), document(1)
				succeed(t, errors.Join(writer.queue(card, whole, SendOptions{}), writer.queue(card, other, SendOptions{})))
				if covered > 0 {
					succeed(t, writer.cover(covered))
				}
				mend := writer.crashAt(n)
				_ = writer.send(card, whole, SendOptions{}) // cover sends whatever it leaves
				crashed = mend()
				succeed(t, writer.cover(4))
				if writer.writesTo(card) != 3 || writer.queued() != nil {
					t.Fatalf("after %d rounds and a crash at write %d: %d writes, and %q left", covered, n, writer.writesTo(card), writer.queued())
				}
				owner.expect("tips", whole, other)
			})
		}
	}
}

func TestAStalledDocumentIsReleasedByQueueingItAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, writer, card := meet(t, 4)
		whole := document(3 * testRoom)
		succeed(t, writer.queue(card, whole, SendOptions{}))
		succeed(t, writer.send(card, document(2*testRoom), SendOptions{}))
		succeed(t, writer.cover(3))
		if errs := writer.reported(EventError); len(errs) != 1 || !strings.Contains(errs[0], "--reuse") {
			t.Errorf("the errors were %q", errs)
		}
		owner.expect("tips", document(2*testRoom))
		if err := writer.queue(card, whole, SendOptions{}); !errors.Is(err, ErrMayBeUnread) {
			t.Errorf("without consent: %v", err)
		}
		succeed(t, writer.queue(card, whole, SendOptions{Reuse: yes}))
		succeed(t, writer.cover(2))
		if owner.expect("tips", whole); writer.writesTo(card) != 5 || writer.queued() != nil {
			t.Errorf("%d writes, and %q left", writer.writesTo(card), writer.queued())
		}
	})
}

func TestARestoredQueueSendsNothingUnasked(t *testing.T) {
	// Each puts back the backup's files whose paths it accepts, if they differ.
	for name, restores := range map[string]func(path string) bool{
		"everything":     func(string) bool { return true },
		"only the queue": func(path string) bool { return strings.HasPrefix(path, "queue") },
	} {
		for sent := 1; sent <= 3; sent++ {
			synctest.Test(t, func(t *testing.T) {
				owner, writer, card := meet(t, 8)
				whole, backup := document(3*testRoom), t.TempDir()
				succeed(t, writer.queue(card, whole, SendOptions{}))
				succeed(t, os.CopyFS(backup, os.DirFS(writer.dir)))
				succeed(t, writer.cover(sent))
				changed := false
				succeed(t, fs.WalkDir(os.DirFS(backup), ".", func(path string, entry fs.DirEntry, err error) error {
					if err != nil || entry.IsDir() || !restores(path) {
						return err
					}
					old := must(os.ReadFile(filepath.Join(backup, path)))
					if now, err := os.ReadFile(filepath.Join(writer.dir, path)); err == nil && bytes.Equal(now, old) {
						return nil
					}
					changed = true
					return os.WriteFile(filepath.Join(writer.dir, path), old, 0o600)
				}))
				if !changed {
					return
				}
				succeed(t, writer.cover(2))
				if errs := writer.reported(EventError); writer.writesTo(card) != sent || len(errs) == 0 || !strings.Contains(errs[0], "restored") {
					t.Fatalf("restoring %s after %d parts: %d writes, and the errors %q", name, sent, writer.writesTo(card), errs)
				}
				must(owner.read("tips", ReadOptions{}))
				succeed(t, writer.queue(card, whole, SendOptions{Reuse: yes}))
				succeed(t, writer.cover(3))
				owner.expect("tips", whole)
			})
		}
	}
}

func TestEveryLedgerHasTheSameLength(t *testing.T) {
	u := newWorld().newUser(t)
	l := must(u.openLedger(atOnce, "largest", spec.MaxCardMailboxes))
	defer l.unlock()
	name := strings.Repeat("f", 32)
	l.Next, l.Unread, l.Queued, l.Mark = 255, 256, slices.Repeat([]string{name}, maxQueued), mark{name, name}
	l.Pending = &pending{name, make([]byte, 32), make([]byte, 16), 1 << 63, name + "-suite2-16777216", 256, spec.MaxExpires}
	l.Unfinished = slices.Repeat([]*progress{{name, make([]byte, 16), 256, true, true, true}}, 2*maxUnfinished)
	if succeed(t, l.save()); must(os.Stat(l.path)).Size() != ledgerBytes {
		t.Errorf("the largest ledger has %d bytes", must(os.Stat(l.path)).Size())
	}
}

func TestAPartWhoseFateIsUnknownWaitsForItsUser(t *testing.T) {
	for _, f := range []fate{vanishes, landsUnheard} {
		synctest.Test(t, func(t *testing.T) {
			owner, writer, card := meet(t, 4)
			succeed(t, writer.queue(card, document(1), SendOptions{}))
			writer.fates, writer.expired = []fate{f}, true
			_ = writer.cover(4) // its first round fails
			if err := writer.queue(card, document(1), SendOptions{}); len(writer.queued()) != 1 || !errors.Is(err, ErrMayBeUnread) {
				t.Fatalf("%q are queued, and queueing again gave %v", writer.queued(), err)
			}
			succeed(t, writer.queue(card, document(1), SendOptions{Reuse: yes}))
			succeed(t, writer.cover(1))
			owner.expect("tips", document(1))
		})
	}
}

// keyRefuser answers a write's keys with audit.
type keyRefuser struct{ *user }

func (keyRefuser) Write(context.Context, spec.Address, []byte, func(client.Receipt) error) error {
	return spec.ErrAudit
}

func TestAClaimOfAnAuditBeforeAnyProofSetsNothingAside(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, writer, card := meet(t, 1)
		succeed(t, writer.queue(card, document(1), SendOptions{}))
		err := writer.Cover(t.Context(), keyRefuser{writer}, testSize, Schedule{Every: time.Minute, Rounds: 2}, writer.report)
		if !errors.Is(err, spec.ErrDiverged) || len(writer.queued()) != 1 {
			t.Errorf("got %v, and %q are queued", err, writer.queued())
		}
	})
}

func TestADirectSendDoesNotWaitForCover(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, writer, card := meet(t, 4)
		succeed(t, writer.queue(card, document(1), SendOptions{}))
		writer.latency = 10 * time.Second
		time.AfterFunc(time.Second, func() {
			if err := writer.send(card, document(2), SendOptions{}); !errors.Is(err, errLocked) || time.Since(writer.start) != time.Second {
				t.Errorf("got %v after %v", err, time.Since(writer.start))
			}
		})
		succeed(t, writer.cover(1))
	})
}

func TestAnOlderLedgerIsNoticedAfterAWriteInDoubt(t *testing.T) {
	for name, write := range map[string]func(*user, *spec.Card) error{
		"cover": func(u *user, _ *spec.Card) error { return u.cover(1) },
		"send":  func(u *user, card *spec.Card) error { return u.send(card, document(2*testRoom), SendOptions{}) },
	} {
		synctest.Test(t, func(t *testing.T) {
			_, writer, card := meet(t, 4)
			succeed(t, writer.queue(card, document(2*testRoom), SendOptions{}))
			path := filepath.Join(writer.ledgerDir(), ledgerName(card)+".json")
			backup := must(os.ReadFile(path))
			writer.fates = []fate{landsUnheard}
			_ = write(writer, card) // it ends in doubt
			succeed(t, os.WriteFile(path, backup, 0o600))
			if succeed(t, writer.cover(2)); writer.writesTo(card) != 1 {
				t.Errorf("after %s there were %d writes", name, writer.writesTo(card))
			}
		})
	}
}
