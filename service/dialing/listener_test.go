package dialing

import (
	"bytes"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// introductions returns those of the calls that [world.stranger] made.
func introductions(calls []Call) (secrets []byte) {
	for _, call := range calls {
		secrets = append(secrets, call.Introduction...)
	}
	slices.Sort(secrets)
	return secrets
}

func (u *user) wantCalls(secrets ...byte) {
	u.t.Helper()
	if got, listed := introductions(u.calls), introductions(must(u.id.Calls())); !bytes.Equal(got, secrets) || !bytes.Equal(listed, secrets) {
		u.t.Errorf("the calls %v were announced and %v are listed, want %v; the notices are %q", got, listed, secrets, u.notices)
	}
}

// Such a contact could be published, and no dial to it would ever be of use.
func TestAnIdentityNeedsCardsThatWork(t *testing.T) {
	d := testDeployment()
	d.Tables = []deployment.TableSettings{{Size: 43}, {Size: 44}, {Size: 72}, {Size: 73}, {Size: 1 << 21}}
	for _, c := range []struct {
		size, count int
		want        error
	}{{43, 1, spec.ErrLimit}, {44, 1, nil}, {44, 0, spec.ErrLimit}, {72, 2, spec.ErrLimit}, {73, 2, nil}, {1 << 21, 129, spec.ErrLimit}, {1 << 21, 128, nil}} {
		if _, err := NewIdentity(home.At(t.TempDir()), d, "desk", c.size, c.count); !errors.Is(err, c.want) {
			t.Errorf("%d mailboxes of %d bytes gave %v, want %v", c.count, c.size, err, c.want)
		}
	}
}

func TestAReplayedRowIsIgnored(t *testing.T) {
	inWorld(t, func(w *world) {
		w.stranger(1)
		var row spec.Row
		w.locked(func() { row = w.boards[1][0] })
		w.pass(1)
		w.locked(func() { w.boards[1] = nil })
		w.add(row)
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 3}))
		journalist.wantCalls()
	})
}

func TestPaddingHidesWhenDialsCome(t *testing.T) {
	var traces [2][]string
	for i, dials := range [][]byte{nil, {1, 2, 3}} {
		inWorld(t, func(w *world) {
			journalist := w.user()
			stop := journalist.keepListening(ListenOptions{Accept: 2, Pad: true})
			w.pass(1)
			w.stranger(slices.Concat(dials, dials)...)
			w.pass(5)
			stop()
			journalist.wantCalls(dials...)
			for batch := range slices.Chunk(journalist.submitted, 2) {
				if bytes.Compare(batch[0][:], batch[1][:]) >= 0 {
					t.Errorf("a batch is not in the order of its addresses: %x", batch)
				}
			}
			if len(w.table) != 3*len(journalist.submitted) || len(must(w.id.home.List())) != len(journalist.submitted) {
				t.Errorf("%d cards were submitted, for %d mailboxes", len(journalist.submitted), len(w.table))
			}
			traces[i] = journalist.trace
		})
	}
	if !slices.Equal(traces[0], traces[1]) {
		t.Errorf("with no dial the requests were\n%v\nand with three\n%v", traces[0], traces[1])
	}
}

func TestANewIdentityPadsNoBoardFromBeforeItsTime(t *testing.T) {
	inWorld(t, func(w *world) {
		w.pass(15)
		w.id = must(NewIdentity(w.home(), w.deployment, "desk", 160, 3))
		w.stranger(1)
		w.pass(2)
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Pad: true, Epochs: 1}))
		if journalist.wantCalls(1); len(journalist.submitted) != 3 { // for epochs 15 to 17, of which it was made in 16
			t.Errorf("%d cards were registered", len(journalist.submitted))
		}
	})
}

// D10.
func TestJournalistsDoNotMakeUpTheQuorum(t *testing.T) {
	inWorld(t, func(w *world) {
		w.locked(func() { w.deployment.Dialing.Quorum = 3 })
		for range 3 {
			journalist := w.user()
			journalist.lie = func(reply *spec.EpochReply) { reply.Writes = 1000 }
			l := must(must(NewIdentity(w.home(), w.deployment, "desk", 160, 1)).newListener(journalist, ListenOptions{Accept: 1}, nil))
			defer w.meanwhile(l.listen)()
		}
		posts := func() (counts []int) {
			w.locked(func() {
				for _, rows := range w.boards[1:] {
					counts = append(counts, len(rows))
				}
			})
			return counts
		}
		w.stranger(1)
		if w.pass(3); !slices.Equal(posts(), []int{1}) {
			t.Errorf("with one source, the epochs have %v posts", posts())
		}
		w.stranger(2)
		if w.pass(3); !slices.Equal(posts(), []int{5, 0}) {
			t.Errorf("with two sources, the epochs have %v posts", posts())
		}
	})
}

// If the card came back when its source dials again, that would set it apart from decoys.
func TestACardThatBothServersRefuseIsNeverTriedAgain(t *testing.T) {
	inWorld(t, func(w *world) {
		w.table[address(w.card(1), 2)] = [2]spec.MailboxKey{}
		journalist := w.user()
		for _, secret := range []byte{1, 1, 2} {
			w.stranger(secret)
			w.pass(1)
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Pad: true, Epochs: 1}))
		}
		journalist.wantCalls(2)
		if tried := journalist.submitted; len(tried) != 3 || tried[0] == tried[1] || w.acknowledged(w.card(1)) != nil || len(must(w.id.home.List())) != 2 {
			t.Errorf("it was tried again, not made up for, acknowledged or kept: %x", tried)
		}
	})
}

// D13, and a table that is full for a while. Decoys are tried again as dials are.
func TestACardThatFailsIsNeitherAcknowledgedNorLost(t *testing.T) {
	for _, refusal := range []error{spec.ErrDuplicate, spec.ErrConflict, spec.ErrFull, spec.ErrUnauthorized, spec.ErrDiverged} {
		var traces [2][]string
		for i, dials := range [][]byte{nil, {1}} {
			inWorld(t, func(w *world) {
				journalist := w.user()
				journalist.refuse = func(r *spec.RegisterRequest) error {
					if r.Party == spec.B && in(2, 3, 4)(w.epoch()) {
						return refusal
					}
					return nil
				}
				w.stranger(dials...)
				succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Pad: true, Epochs: 6}))
				journalist.wantCalls(dials...)
				if answers := w.acknowledged(w.card(1)); len(w.table) != 5*3 || journalist.told("tried again") != 1 || (i == 1 && !slices.Equal(answers, []int{5})) {
					t.Errorf("%v: %d mailboxes, answers on %v, and the notices %q", refusal, len(w.table), answers, journalist.notices)
				}
				traces[i] = journalist.trace
			})
		}
		if !slices.Equal(traces[0], traces[1]) {
			t.Errorf("%v: with no dial the requests were\n%v\nand with one\n%v", refusal, traces[0], traces[1])
		}
	}
}

func TestADialerWhoStallsItsOwnCardHoldsUpNoOther(t *testing.T) {
	inWorld(t, func(w *world) {
		journalist := w.user()
		journalist.refuse = func(r *spec.RegisterRequest) error {
			if r.Name == address(w.card(1), 0) {
				return spec.ErrConflict
			}
			return nil
		}
		w.stranger(1, 2, 3)
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 5, Budget: 6}))
		journalist.wantCalls(2) // the stalled card has mailboxes, and so counts against the budget
	})
}

// D13.
func TestOneServerCannotHaveABoardPassedOver(t *testing.T) {
	inWorld(t, func(w *world) {
		w.stranger(1)
		w.pass(2)
		journalist := w.user()
		journalist.lie = func(reply *spec.EpochReply) { reply.Oldest = reply.Epoch }
		journalist.withhold = func(uint64) error { return spec.ErrExpired }
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 2}))
		journalist.withhold = nil
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
		journalist.wantCalls(1)
	})
}

func TestStrangersCannotFillTheTable(t *testing.T) {
	inWorld(t, func(w *world) {
		w.capacity = 60
		w.stranger(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21)
		for run, c := range []struct{ budget, mailboxes, told int }{{0, 15, 1}, {0, 15, 1}, {20, 18, 1}, {1000, 60, 0}} {
			journalist := w.user()
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 14, Epochs: 3, Budget: c.budget}))
			if len(w.table) != c.mailboxes || len(must(w.id.Calls())) != c.mailboxes/3 || journalist.told("--budget") != c.told {
				t.Errorf("run %d left %d mailboxes, with the notices %q", run, len(w.table), journalist.notices)
			}
		}
		w.pass(w.deployment.Dialing.Retained) // the last dial outlasts its board
		w.locked(func() { w.capacity = 1000 })
		journalist := w.user()
		if succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1})); len(journalist.calls) != 1 || len(w.table) != 63 {
			t.Errorf("with room again, got %v and %d mailboxes", journalist.calls, len(w.table))
		}
	})
}

func TestTheDefaultBudgetHasACeiling(t *testing.T) {
	inWorld(t, func(w *world) {
		if cards := must(must(w.id.newListener(w.user(), ListenOptions{Accept: 1}, nil)).budget(w.ctx)); cards != MaxDefaultBudget/3 {
			t.Errorf("in a large table the budget is %d cards", cards)
		}
	})
}

func TestAMissingTokenIsReportedAtTheStart(t *testing.T) {
	for _, b := range []spec.Party{spec.A, spec.B} {
		inWorld(t, func(w *world) {
			journalist, asked := w.user(), 0
			journalist.refuse = func(r *spec.RegisterRequest) error {
				if r.Party != b {
					return nil
				} else if asked++; asked == 1 {
					return spec.ErrBusy
				}
				return spec.ErrUnauthorized
			}
			if err := journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 2}); !errors.Is(err, spec.ErrUnauthorized) || len(w.boards[1]) > 0 {
				t.Errorf("server %v: got %v, after %v", b, err, journalist.trace)
			}
		})
	}
}

// D11 and D12. The world refuses an address that comes again with other keys.
func TestARestoredJournalistRepeatsEveryRegistration(t *testing.T) {
	padded := ListenOptions{Accept: 2, Pad: true}
	for name, c := range map[string]struct {
		before   int // the epochs of listening before the backup
		restored ListenOptions
	}{
		"never listened":      {0, padded},
		"listened":            {2, padded},
		"padding is left out": {2, ListenOptions{Accept: 5}},
	} {
		inWorld(t, func(w *world) {
			if options := padded; c.before > 0 {
				options.Epochs = c.before
				succeed(t, w.user().listen(w.ctx, options))
			}
			backup, first := w.backup(), w.user()
			stop := first.keepListening(padded)
			w.stranger(1)
			w.pass(2)
			w.stranger(2, 3, 4, 1)
			w.pass(1)
			stop()
			w.stranger(5) // while the journalist is away
			w.pass(3)
			stop = first.keepListening(padded)
			w.pass(1)
			w.stranger(6) // it is not registered before the disk fails
			stop()
			w.pass(2)

			w.id = backup
			second := w.user()
			c.restored.Epochs = 1
			succeed(t, second.listen(w.ctx, c.restored))
			second.wantCalls(1, 2, 3, 4, 5, 6)
			if seen, again := first.submitted, second.submitted; len(again) != 2*(int(w.epoch())-max(c.before, 1)) || !slices.Equal(again[:len(seen)], seen) {
				t.Errorf("%s: the servers saw\n%x\nand then\n%x", name, seen, again)
			}
		})
	}
}

// A crash, or a backup that copies the files one by one, can leave this.
func TestAStateThatIsOlderThanItsCardsGivesTheSameBatches(t *testing.T) {
	inWorld(t, func(w *world) {
		options := ListenOptions{Accept: 2, Pad: true, Epochs: 1, Budget: 12}
		succeed(t, w.user().listen(w.ctx, options))
		path := w.id.listenerPath()
		state := must(os.ReadFile(path))
		w.stranger(1)
		w.pass(2)
		first, second := w.user(), w.user()
		succeed(t, first.listen(w.ctx, options))
		succeed(t, os.WriteFile(path, state, 0o600))
		succeed(t, second.listen(w.ctx, options))
		if second.wantCalls(1); len(first.submitted) != 4 || !slices.Equal(first.submitted, second.submitted) {
			t.Errorf("the servers saw\n%x\nand then\n%x", first.submitted, second.submitted)
		}
	})
}

func TestClosedOutputEndsOnlyARunThatDoesNotPad(t *testing.T) {
	closed := errors.New("broken pipe")
	for _, pad := range []bool{false, true} {
		inWorld(t, func(w *world) {
			w.stranger(1)
			journalist := w.user()
			err := journalist.listenWith(w.ctx, ListenOptions{Accept: 1, Pad: pad, Epochs: 4}, func(Call) error { return closed })
			if posts := strings.Count(strings.Join(journalist.trace, " "), "post"); !errors.Is(err, closed) || (posts == 4) != pad {
				t.Errorf("pad=%v: got %v after %d posts", pad, err, posts)
			}
			for range 2 { // the next run announces the call, and no later one
				succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
			}
			journalist.wantCalls(1)
		})
	}
}

func TestBlockedOutputHoldsUpNoAnswer(t *testing.T) {
	inWorld(t, func(w *world) {
		w.stranger(1, 2)
		stop := w.meanwhile(func(ctx context.Context) error {
			return w.user().listenWith(ctx, ListenOptions{Accept: 1}, func(Call) error { <-w.ctx.Done(); return nil })
		})
		w.pass(4)
		if stop(); !slices.Equal(w.acknowledged(w.card(2)), []int{3}) {
			t.Errorf("the second dial was acknowledged on %v", w.acknowledged(w.card(2)))
		}
	})
}

func TestACardIsAcknowledgedOnlyOnceItIsStored(t *testing.T) {
	inWorld(t, func(w *world) {
		obstacle := w.id.home.Dir() + "/mailboxes"
		succeed(t, os.WriteFile(obstacle, nil, 0o600))
		w.stranger(1)
		journalist := w.user()
		stop := journalist.keepListening(ListenOptions{Accept: 1})
		w.pass(3)
		succeed(t, os.Remove(obstacle))
		w.pass(3)
		stop()
		journalist.wantCalls(1)
		if answers := w.acknowledged(w.card(1)); len(answers) != 1 || answers[0] < 4 || journalist.told("cannot be stored") != 1 {
			t.Errorf("it was acknowledged on %v, with the notices %q", answers, journalist.notices)
		}
	})
}

func TestTheQueuesAreBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		l := must(w.id.newListener(w.user(), ListenOptions{Accept: 8, Pad: true}, nil))
		for i := range maxWaiting + 1 {
			if room := l.queue(&found{Secret: key{byte(i), byte(i >> 8)}}); room != (i < maxWaiting) {
				t.Fatalf("dial %d: room is %v", i, room)
			}
			l.owe(key{byte(i), byte(i >> 8)})
		}
		for epoch := uint64(1); !l.backlogged(); epoch++ {
			succeed(t, l.batch(epoch, nil, 0))
		}
		if len(l.state.Due) != maxWaiting || len(l.state.Unacknowledged) != maxWaiting {
			t.Errorf("%d cards are due, and %d are owed an answer", len(l.state.Due), len(l.state.Unacknowledged))
		}
	})
}

func TestAMoveOfTheServersIsRemembered(t *testing.T) {
	inWorld(t, func(w *world) {
		moved := testDeployment()
		moved.Servers[spec.B].Address = "moved.invalid:1"
		w.locked(func() { w.deployment = moved })
		succeed(t, w.user().listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
		if got := must(LoadIdentity(w.id.home, "desk")).Deployment.Servers; got != moved.Servers {
			t.Errorf("the identity has %v", got)
		}
	})
}

// Decoys for it would be new cards after a restore, and its dials would be missing.
func TestALostBoardHasNoBatch(t *testing.T) {
	inWorld(t, func(w *world) {
		options, journalist := ListenOptions{Accept: 1, Pad: true, Epochs: 1}, w.user()
		succeed(t, journalist.listen(w.ctx, options))
		w.pass(w.deployment.Dialing.Retained + 3)
		succeed(t, journalist.listen(w.ctx, options))
		if len(journalist.submitted) != w.deployment.Dialing.Retained || journalist.told("epochs 1 to 3") != 1 {
			t.Errorf("%d cards were registered, with the notices %q", len(journalist.submitted), journalist.notices)
		}
	})
}

// A server must not end the padding of a recovery by withholding a board from one run.
func TestMissedBoardsStayPaddedUntilTheyAreRead(t *testing.T) {
	inWorld(t, func(w *world) {
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 2, Pad: true, Epochs: 1}))
		w.pass(3)
		journalist.withhold = func(uint64) error { return spec.ErrDiverged }
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
		journalist.withhold = nil
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 3}))
		if len(journalist.submitted) != 2*3 {
			t.Errorf("%d cards were registered for 3 missed boards", len(journalist.submitted))
		}
	})
}

// Epochs begin again when the board gets another size, or both servers are restored.
func TestAListenerFollowsABoardThatBeginsAgain(t *testing.T) {
	for rows, epochs := range map[int]int{64: 1, 128: 6} {
		inWorld(t, func(w *world) {
			journalist := w.user()
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 5}))
			w.locked(func() { w.boards, w.deployment.Dialing.Rows = make([][]spec.Row, 2), rows })
			w.stranger(1)
			w.pass(epochs)
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
			journalist.wantCalls(1)
		})
	}
}
