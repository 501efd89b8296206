package home

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

func split(card *spec.Card, id byte, length int) [][]byte {
	return must(express.Split(card, spec.DocumentID{id}, document(length)))
}

func TestPartsComeLateTwiceDamagedOrNever(t *testing.T) {
	owner, _, card := meet(t, 6)
	parts := split(card, 0xab, 5*testRoom+1)
	owner.plant(card, 0, parts[5])
	owner.plant(card, 1, parts[2])
	owner.plant(card, 2, parts[2])
	owner.plant(card, 3, parts[3])
	owner.spoil(card, 3)
	found := owner.expect("tips")
	want := fmt.Sprintf("[document ab000000 (%d bytes) lacks parts 1-2, 4-5 of 6]", 5*testRoom+1)
	if got := fmt.Sprint(found.Incomplete); got != want || found.Damaged != 1 {
		t.Fatalf("got %s and %d damaged, want %s and 1", got, found.Damaged, want)
	}
	if found := owner.expect("tips"); fmt.Sprint(found.Incomplete) != want || found.Damaged != 0 {
		t.Fatalf("a second read gave %+v", found)
	}

	for i, j := range []int{4, 3, 1, 0} {
		owner.plant(card, i, parts[j])
	}
	owner.expect("tips", document(5*testRoom+1))
	owner.plant(card, 0, parts[0])
	if found := owner.expect("tips"); found.Incomplete != nil || found.Scrapped > 0 {
		t.Errorf("a part of a finished document left %+v", found)
	}
}

func TestAHostileWriterCannotGrowTheInbox(t *testing.T) {
	owner, _, card := meet(t, 2)
	scrapped := 0
	for id := range byte(20) {
		owner.plant(card, 0, split(card, id, 2*testRoom)[0])
		owner.plant(card, 1, [][]byte{
			[]byte("no header"), nil,
			must(spec.Encode(&spec.Part{ID: spec.DocumentID{id}, Length: spec.MaxDocument, Data: document(testRoom)})),
			must(spec.Encode(&spec.Part{ID: spec.DocumentID{id}, Length: testRoom + 1, Index: 1, Data: document(1)})),
			must(spec.Encode(&spec.Part{ID: spec.DocumentID{id}, Length: 2 * testRoom, Index: 255})),
		}[id%5])
		found := owner.expect("tips")
		if scrapped += found.Scrapped; len(found.Incomplete) != min(int(id)+1, 4) {
			t.Fatalf("after %d rounds: %+v", id+1, found)
		}
	}
	if scrapped != 20+16 {
		t.Errorf("%d pieces were kept, of 20 bad messages and 16 abandoned parts", scrapped)
	}
}

func TestAbandoningKeepsTheParts(t *testing.T) {
	owner, _, card := meet(t, 3)
	owner.plant(card, 0, split(card, 1, 3*testRoom)[1])
	found := must(owner.read("tips", ReadOptions{Abandon: true}))
	paths := must(filepath.Glob(filepath.Join(found.Scraps, "01*-002-of-003.part")))
	if found.Incomplete != nil || found.Scrapped != 1 || len(paths) != 1 ||
		!slices.Equal(must(os.ReadFile(paths[0])), document(3 * testRoom)[testRoom:2*testRoom]) {
		t.Errorf("got %+v and the files %q", found, paths)
	}
}

func TestAnInterruptedReadLosesNothing(t *testing.T) {
	for n, crashed := 1, true; crashed; n++ {
		owner, writer, card := meet(t, 5)
		succeed(t, writer.send(card, document(2*testRoom), SendOptions{}))
		succeed(t, writer.send(card, document(1), SendOptions{}))
		succeed(t, writer.send(card, document(1), SendOptions{}))
		owner.plant(card, 4, split(card, 1, 2*testRoom)[0])

		mend := owner.crashAt(n)
		_, err := owner.read("tips", ReadOptions{})
		want := [][]byte{document(2 * testRoom), document(1), document(1)}
		if crashed = mend(); !crashed {
			want = want[1:]
		} else if !errors.Is(err, errDisk) {
			t.Fatalf("a crash at write %d gave %v", n, err)
		}
		if last := owner.expect("tips", want...); len(last.Incomplete) != 1 || must(owner.List())[0].Received != 3 {
			t.Fatalf("a crash at write %d left %+v and %+v", n, last, must(owner.List()))
		}
	}
}

func TestASweepThatWasFiledAndNotRemovedCountsOnce(t *testing.T) {
	owner, writer, card := meet(t, 1)
	succeed(t, writer.send(card, document(3), SendOptions{}))
	r := must(owner.talkTo(t.Context(), owner, "tips", ReadOptions{}, (*record).read))
	path := must(listJSON(r.sweepDir()))[0]
	stored := must(os.ReadFile(path))
	must(owner.read("tips", ReadOptions{}))
	succeed(t, os.WriteFile(path, stored, 0o600))
	owner.expect("tips")
}

func TestAMessageComesAgainUntilItIsTaken(t *testing.T) {
	owner, writer, card := meet(t, 1)
	succeed(t, writer.send(card, document(3), SendOptions{}))
	closed := errors.New("closed pipe")
	if err := owner.Home.Read(t.Context(), owner, "tips", ReadOptions{}, func(Finding) error { return closed }); !errors.Is(err, closed) {
		t.Fatal(err)
	}
	before := len(owner.seen())
	if found := must(owner.read("tips", ReadOptions{})); found.Message == nil || len(owner.seen()) != before {
		t.Errorf("got %+v after %q", found, owner.seen()[before:])
	}
}

func TestReadsLookAlikeWhateverTheyFind(t *testing.T) {
	traffic := func(fill func(owner *user, card *spec.Card)) (seen []string) {
		synctest.Test(t, func(t *testing.T) {
			owner, _, card := meet(t, 3)
			fill(owner, card)
			must(owner.read("tips", ReadOptions{}))
			seen = owner.seen()
		})
		return seen
	}
	empty := traffic(func(*user, *spec.Card) {})
	sameTraffic(t, "a message", traffic(func(u *user, card *spec.Card) { u.plant(card, 1, split(card, 1, 5)[0]) }), empty)
	sameTraffic(t, "damage", traffic(func(u *user, card *spec.Card) { u.spoil(card, 0) }), empty)
}

func TestARestoredRecordIsNoticedAndCanResync(t *testing.T) {
	owner, writer, card := meet(t, 2)
	path := must(owner.load("tips")).path()
	backup := must(os.ReadFile(path))
	for n := range 3 {
		succeed(t, writer.send(card, document(n), SendOptions{Reuse: yes}))
		owner.expect("tips", document(n))
	}
	succeed(t, os.WriteFile(path, backup, 0o600))
	succeed(t, writer.send(card, document(9), SendOptions{}))
	if _, err := owner.read("tips", ReadOptions{}); !errors.Is(err, ErrOutOfStep) {
		t.Fatal(err)
	}
	if found := must(owner.read("tips", ReadOptions{Resync: true})); found.Message == nil || len(found.Message.Data) != 9 {
		t.Errorf("got %+v", found)
	}
}

// watch does not acknowledge, so the servers keep the result of its last read.
func TestResyncGetsWhatTheServersKeptAndWhatIsWaiting(t *testing.T) {
	for _, rounds := range []int{1, 2, 3, maxSteps, 3 * maxSteps} {
		synctest.Test(t, func(t *testing.T) {
			owner, writer, card := meet(t, 3)
			backup := owner.newUser(t)
			succeed(t, os.CopyFS(backup.dir, os.DirFS(owner.dir)))
			for i := range card.Count {
				owner.change(address(card, i), func(b *box) { b.reads = uint64(rounds - 1) })
			}
			succeed(t, writer.send(card, document(1), SendOptions{Start: 2}))
			for i := range card.Count {
				must(owner.Read(t.Context(), spec.Mailbox{Address: address(card, i)}, uint64(rounds)))
			}
			succeed(t, writer.send(card, document(2), SendOptions{}))

			found := must(backup.read("tips", ReadOptions{Resync: true}))
			if found.Message == nil || len(found.Message.Data) != 1 || found.Waiting != 1 {
				t.Fatalf("after %d rounds: got %+v", rounds, found)
			}
			backup.expect("tips", document(2))
		})
	}
}

func TestResyncFollowsServersThatWereRestored(t *testing.T) {
	for _, lost := range []uint64{1, 5, 1000} {
		owner, writer, card := meet(t, 1)
		r := must(owner.load("tips"))
		r.Slots[0].Reads = 7 + lost
		succeed(t, r.save())
		owner.change(address(card, 0), func(b *box) { b.reads = 7 })
		succeed(t, writer.send(card, document(1), SendOptions{}))
		connect := func(*deployment.Deployment) (Servers, error) { return owner, nil }
		succeed(t, owner.Resync(t.Context(), connect, nil, 0, owner.report))
		owner.expect("tips", document(1))
	}
}

func TestDocumentsFromAFreshHomeComeInOrder(t *testing.T) {
	const count = 4
	for earlier := range count {
		for documents := 1; documents <= count; documents++ {
			owner, writer, card := meet(t, count)
			if earlier > 0 {
				succeed(t, writer.send(card, document(earlier*testRoom), SendOptions{}))
				owner.expect("tips", document(earlier*testRoom))
			}
			var want [][]byte
			fresh := owner.newUser(t)
			for n := range documents {
				want = append(want, document(n+1))
				succeed(t, fresh.send(card, want[n], SendOptions{}))
			}
			owner.expect("tips", want...)
		}
	}
}

func TestEveryCardOfADeploymentRemembersAMove(t *testing.T) {
	owner, _, _ := meet(t, 1)
	owner.mailbox("second", 1)
	moved, foreign := *owner.deployment, *owner.deployment
	moved.Servers[spec.B].Address, foreign.Servers[spec.B].Key = "new.invalid:1", deployment.Pin{3}
	succeed(t, errors.Join(owner.Move(t.Context(), &moved), owner.Move(t.Context(), &foreign)))
	for _, name := range []string{"tips", "second"} {
		if _, d, err := owner.Card(name); err != nil || d.Servers != moved.Servers {
			t.Errorf("%s has %+v, %v", name, d, err)
		}
	}
}

func TestKeepStoresACardOnce(t *testing.T) {
	owner, _, card := meet(t, 2)
	keep := func(name string, keys ...[2]spec.MailboxKey) error {
		return owner.Keep(t.Context(), owner.deployment, name, card, keys)
	}
	first, second := [2]spec.MailboxKey{{1}, {2}}, [2]spec.MailboxKey{{3}, {4}}
	succeed(t, errors.Join(keep("kept", first, second), keep("kept", second, first)))
	if got := must(must(owner.loadConfirmed("kept")).mailbox(1)).Keys; got != second {
		t.Errorf("the second mailbox has the keys %x", got)
	}
	owner.mailbox("another", 2)
	if taken, short := keep("another", first, second), keep("short", first); !errors.Is(taken, ErrExists) || !errors.Is(short, spec.ErrMismatch) {
		t.Errorf("got %v and %v", taken, short)
	}
}

func TestARestoredRecordKeepsTheSweepsStoredSince(t *testing.T) {
	for sweeps := 1; sweeps <= 3; sweeps++ {
		owner, writer, card := meet(t, 1)
		path := must(owner.load("tips")).path()
		backup := must(os.ReadFile(path))
		var want [][]byte
		for n := range sweeps {
			want = append(want, document(n+1))
			succeed(t, writer.send(card, want[n], SendOptions{Reuse: yes}))
			must(owner.talkTo(t.Context(), owner, "tips", ReadOptions{}, (*record).read))
		}
		succeed(t, os.WriteFile(path, backup, 0o600))
		must(owner.talkTo(t.Context(), owner, "tips", ReadOptions{Resync: true}, (*record).read))
		owner.expect("tips", want...)
	}
}
