package properties

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// positions are at both ends of the range and beyond them, or anywhere in it.
var positions = rapid.OneOf(
	rapid.IntRange(-1, 3), rapid.IntRange(spec.MaxMailboxes-5, spec.MaxMailboxes+1), rapid.IntRange(1, spec.MaxMailboxes-1),
)

// A server evaluates any key of depth 30 at all its positions at once. Its opening is
// a function of every leaf, and must be the one that Eval and Sketch give.
func TestEvaluatingATableIsEvalAtEachPosition(t *testing.T) {
	counts := slices.Concat(upTo(35), around(64, 128, 256, 512, 1024, 2048, 4096), []int{1537, 5000})
	if testing.Short() {
		counts = []int{1, 2, 33, 257}
	}
	rand, table := forge.NewRand(seed(t), "whole tables"), spec.Table{Size: 1, Suite: spec.Suite2}
	list := append([]spec.Address{forge.Must(reference.DummyAddress(table))}, addresses(rand, slices.Max(counts)-1)...)
	key := forge.UniformKey(spec.A, table.Size, rand)
	key.Corrections = key.Corrections[:spec.PositionDepth]
	points := make([]spec.Point, len(list))
	for i := range points {
		points[i] = forge.PointAt(i)
	}
	leaves, _, err := reference.(whole).PrimitivesOf(spec.Suite2).Eval(key, points)
	if err != nil {
		t.Fatal(err)
	}
	for _, impl := range kernels {
		pair := forge.Must(local.New(impl, table, rand))
		a, held := pair.Servers[spec.A], 1
		for _, n := range slices.Sorted(slices.Values(counts)) {
			for run := range slices.Chunk(list[held:n], spec.MaxCardMailboxes) {
				held += len(forge.Must(pair.RegisterRun(run)))
			}
			id := forge.Must(forge.As[*spec.Pending](a.FromClient(&spec.WriteRequest{Key: *key}))).ID
			accept := forge.Must(forge.Peer{Server: a, Rand: rand}.Pair(id, n))
			challenge := spec.Challenge{Seed: forge.In(spec.Suite2).Seed(accept), Position: accept.Position}
			forge.Must(a.FromClient(&spec.ProofRequest{ID: id, Challenge: challenge}))
			query := forge.Must(forge.As[*spec.Query](a.Advance(id)))
			sums := forge.Must(kernels[0].Sketch(spec.A, challenge.Seed, leaves[:n], list[:n]))
			if query.Opening != forge.Must(reference.Query(sums, spec.ProofShare{}, query.T)) {
				t.Fatalf("%s has other leaves than Eval in a table of %d", impl.Name(), n)
			}
			a.Drop(id)
		}
	}
}

func TestWritersAgreeAtAnyPosition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		table, v, position := drawTable(t, rand), spec.Address(edgy(rand)), positions.Draw(t, "position")
		table.Suite = rarely(rand) == 0
		if dummy, err := reference.DummyAddress(table); err == nil && rand.IntN(4) == 0 {
			v, position = dummy, position*rarely(rand)
		}
		contents := rand.Bytes(min(max(table.Size, 1), 1000) - rarely(rand))
		challenge := &spec.Challenge{Seed: rand.Block()}
		_, _ = agree(t, "a write", edgyBytes(rand, 40-rarely(rand)*rand.IntN(40)), func(impl spec.Implementation, rand io.Reader) ([]any, error) {
			keys, write, err := impl.(whole).BeginWriteAt(table, v, position, contents, rand)
			if err != nil {
				return nil, err
			}
			proofs, err := write.Finish([2]*spec.Challenge{challenge, challenge}, rand)
			return []any{keys, proofs}, err
		})
	})
}

// The adapter protocol cannot ask for these.
func TestEachSuiteRefusesTheOthersCalls(t *testing.T) {
	rand := forge.NewRand(seed(t), "calls")
	for _, impl := range everyone {
		_, _, write := impl.BeginWrite(spec.Table{Size: 1, Suite: spec.Suite2}, spec.Address{}, []byte{0}, rand)
		_, run := impl.(whole).RegisterRun(spec.Table{Size: 1}, addresses(rand, 1), rand)
		_, _, negative := impl.(whole).BeginWriteAt(spec.Table{Size: 1, Suite: spec.Suite2}, spec.Address{}, -1, []byte{0}, rand)
		if !errors.Is(write, spec.ErrMismatch) || !errors.Is(run, spec.ErrMismatch) || !errors.Is(negative, spec.ErrLimit) {
			t.Errorf("%s: a write without a position gives %v, a run in suite 1 %v, and position -1 %v", impl.Name(), write, run, negative)
		}
	}
}

func TestOwnersOfRunsAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		table, list := drawTable(t, rand), addresses(rand, rapid.SampledFrom([]int{0, 1, 2, 3, 4, 256, 257}).Draw(t, "count"))
		table.Suite = rarely(rand) == 0
		box := spec.Mailbox{Table: table, Address: rand.Block(), Keys: [2]spec.MailboxKey{{1}, spec.MailboxKey(rand.Bytes(32))}}
		counter := rapid.Uint64().Draw(t, "counter")
		_, _ = agree(t, "Retire", nil, func(impl spec.Implementation, _ io.Reader) ([2]*spec.RetireRequest, error) {
			return impl.(whole).Retire(box, counter)
		})
		requests, err := agree(t, "RegisterRun", rand.Bytes(max(0, 64*len(list)-rarely(rand))), func(impl spec.Implementation, rand io.Reader) ([2]*spec.RunRequest, error) {
			return impl.(whole).RegisterRun(table, list, rand)
		})
		if err != nil {
			return
		}
		position := positions.Draw(t, "position")
		var replies [2]*spec.Registered
		for b, request := range requests {
			replies[b] = &spec.Registered{Address: list[rarely(rand)*(len(list)-1)], Position: position + rarely(rand)}
			request.Mailboxes[len(list)-1].Address[0] ^= byte(rarely(rand) * rand.IntN(2))
		}
		_, _ = agree(t, "ConfirmRun", nil, func(impl spec.Implementation, _ io.Reader) ([]spec.Mailbox, error) {
			return impl.(whole).ConfirmRun(requests, replies)
		})
	})
}

// One row acknowledges cards of both suites. Each source finds its own position, and no
// change to the row gives it another (S6).
func TestAMarkCarriesItsPositionOrNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		cards := make([]*spec.Card, rapid.IntRange(1, 4).Draw(t, "cards"))
		for i := range cards {
			cards[i] = &spec.Card{Table: spec.Table{Size: 64}, Secret: [32]byte(rand.Bytes(32)), Count: 1 + rand.IntN(4), Expires: rand.Int64N(2)}
			if rand.IntN(4) > 0 {
				cards[i].Table.Suite, cards[i].Position = spec.Suite2, positions.Draw(t, "position")
			}
		}
		row, err := agree(t, "Acknowledge", rand.Bytes(288), func(impl spec.Implementation, rand io.Reader) (spec.Row, error) {
			return impl.(whole).Acknowledge(cards, rand)
		})
		if err != nil {
			return
		}
		altered := row
		altered[32+rand.IntN(224)] ^= 1 << rand.IntN(8)
		for _, card := range cards {
			waiting := *card
			waiting.Position = 0
			agreed(t, "Rank", nil, func(impl spec.Implementation, _ io.Reader) ([32]byte, error) {
				return impl.(whole).Rank(spec.KeySeed{1}, &waiting)
			})
			for _, seen := range []spec.Row{row, altered} {
				got := agreed(t, "Placement", nil, func(impl spec.Implementation, _ io.Reader) (int, error) {
					position, found, err := impl.(whole).Placement(&waiting, seen)
					if !found {
						position--
					}
					return position, err
				})
				if got != card.Position && (seen == row || got != -1) {
					t.Fatalf("a card at %d is placed at %d", card.Position, got)
				}
			}
		}
	})
}

// A table takes 16 times its capacity in all, and never more live mailboxes than that
// capacity. Each server is restored from its store along the way.
func TestRetiringMakesRoomUntilTheListIsFull(t *testing.T) {
	const capacity = 3
	eachSuite(t, func(t *testing.T, suite spec.SuiteID) {
		rand := forge.NewRand(seed(t), "room")
		pair := &local.Pair{Table: spec.Table{Size: 4, Suite: suite}, Client: kernels[0], Rand: rand}
		stored := restoring{kernels[0].(threaded).Implementation}
		for b := range pair.Servers {
			config := spec.Config{Party: spec.Party(b), Table: pair.Table, Capacity: capacity, Pending: 4, Window: 4}
			twin := forge.Must(newTwin(reference, stored, config, 1, map[string]int{}))
			pair.Servers[b] = twin
			defer func() {
				if twin.difference != nil {
					t.Error(twin.difference)
				}
			}()
		}
		var live []spec.Mailbox
		for made := 1; made < spec.ListFactor*capacity || len(live) > 0; {
			box, err := pair.Register(nil)
			if full := len(live) == capacity-1 || made == spec.ListFactor*capacity; full != errors.Is(err, spec.ErrFull) {
				t.Fatalf("with %d live mailboxes of %d, a registration gives %v", len(live)+1, made, err)
			} else if !full {
				live, made = append(live, box), made+1
				continue
			}
			box, live = live[0], live[1:]
			message := rand.Bytes(4)
			written := pair.WriteAt(box.Address, box.Position, message)
			pair.Servers[rand.IntN(2)].Restart()
			got, err := pair.Retire(box, 1)
			if err = errors.Join(written, err, pair.WriteAt(box.Address, box.Position, message)); err != nil || !bytes.Equal(got, message) {
				t.Fatalf("the last read gives %x and %v, and should give %x", got, err, message)
			}
		}
	})
}
