package cluster

import (
	"bytes"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A twin is a server on one machine, and beside it one with the same random bytes whose
// rows are in groups. No NATS is between those and their coordinator, and the test may
// change their answers. The two servers must say and store the same throughout.
type twin struct {
	*fast.Server // on one machine
	spread       *fast.Server
	t            *testing.T
	table        *table
	retained     map[spec.Address]*spec.ReadReply

	mu     sync.Mutex
	groups map[string]*group
	lie    func(verb string, answer []byte) []byte
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A checkpoint is a snapshot, as a store would give it.
type checkpoint struct {
	server *fast.Server
	file   []byte
}

func (c checkpoint) Checkpointed() uint64 { return 0 }

func (c checkpoint) ReadRows(each func(int, spec.Address, []byte) error) (uint64, []int, error) {
	if c.file == nil {
		ahead, err := c.server.ReadRows(nil, each)
		return 0, ahead, err
	}
	ahead, err := c.server.ReadRows(bytes.NewReader(c.file), each)
	return 0, ahead, err
}

// shelf is what a store would have of a server.
type shelf struct {
	snapshot, registry []byte
	log                [][]byte
}

func (s *shelf) keep(changes []fast.Change) {
	for _, change := range changes {
		s.log, s.registry = append(s.log, change.Record), append(s.registry, change.Registry...)
	}
}

func (s *shelf) saved(rows fast.Rows) fast.Saved {
	saved := fast.Saved{Registry: bytes.NewReader(s.registry), Log: slices.Values(s.log), Rows: rows}
	if s.snapshot != nil {
		saved.Snapshot = bytes.NewReader(s.snapshot)
	}
	return saved
}

func newTwin(t *testing.T, config spec.Config, shards int, from *shelf, seed byte) *twin {
	c := newCoordinator(t.Context(), &connection{log: slog.New(slog.DiscardHandler)}, Options{Shards: shards, Lease: time.Minute})
	w := &twin{t: t, table: newTable(c, "t", config.Table), groups: map[string]*group{}, retained: map[spec.Address]*spec.ReadReply{}}
	c.tables["t"], c.call = w.table, w.call
	var err error
	w.Server, err = fast.Default().RestoreServer(config, rand.NewChaCha8([32]byte{seed}), from.saved(nil))
	check(t, err)
	w.spread, err = fast.Default().RestoreServer(config, rand.NewChaCha8([32]byte{seed}), from.saved(w.table))
	check(t, err)
	stored := checkpoint{server: w.spread, file: from.snapshot}
	check(t, w.table.load(stored))

	objects := make([][]byte, shards)
	_, _, err = stored.ReadRows(func(position int, address spec.Address, row []byte) error {
		shard, _ := w.table.layout.find(position)
		objects[shard] = appendRow(objects[shard], address, row)
		return nil
	})
	check(t, err)
	for i, b := 0, w.table.base; i < shards; i++ {
		name := fmt.Sprint("w", i%2)
		if w.groups[name] == nil {
			w.groups[name] = newGroup(config.Table, w.table.layout, t.TempDir(), b)
		}
		g := w.groups[name]
		check(t, g.load(fast.Default(), i, bytes.NewReader(objects[i]), b.Shards[i].Digest))
		_, err := c.hear(report{Worker: name, Run: c.run, Room: 1 << 20, Tables: map[string]standing{"t": {Ready: g.set(), At: g.at, Count: g.count}}})
		check(t, err)
	}
	c.running.Go(w.table.collectRows)
	t.Cleanup(func() { c.stop(); c.running.Wait() })
	return w
}

// call is a worker that is always up to date.
func (w *twin) call(_ context.Context, subject string, question []byte, _ time.Duration) (answer []byte, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	tokens := strings.Split(strings.TrimPrefix(subject, workerSubjects), ".")
	g, verb := w.groups[tokens[0]], tokens[2]
	for more := true; more; {
		message, err := w.table.c.answer(linksVerb, toJSON(errand{Run: w.table.c.run, Table: "t", At: g.at}))
		for _, l := range parseLinks(message) {
			err = errors.Join(err, g.apply(l))
		}
		if more = len(message) > 0; err != nil {
			w.t.Error(err)
			return nil, err
		}
	}
	if verb == sumsVerb {
		answer, err = g.sums(question)
	} else {
		answer, err = g.takenRows(question)
	}
	if w.lie != nil && err == nil {
		answer = w.lie(verb, answer)
	}
	return answer, err
}

// storedTwin is a twin that keeps its changes on a shelf.
type storedTwin struct {
	*twin
	shelf *shelf
}

func onBoth[M spec.Message](w *storedTwin, call func(*fast.Server) (M, error)) (M, error) {
	want, wantErr := call(w.Server)
	got, err := call(w.spread)
	for w.table.Settle() != nil && !w.t.Failed() { // the machine is busy
		time.Sleep(retryPause)
	}
	changes := w.Changes()
	if !reflect.DeepEqual(got, want) || spec.ClassOf(err) != spec.ClassOf(wantErr) || !reflect.DeepEqual(w.spread.Changes(), changes) {
		w.t.Fatalf("got %+v, %v; want %+v, %v; or the changes differ", got, err, want, wantErr)
	}
	w.shelf.keep(changes)
	for _, change := range changes {
		for _, r := range change.Retained {
			w.retained[r.Address] = r.Reply
		}
	}
	return want, wantErr
}

func (w *storedTwin) FromClient(m spec.Message) (spec.Message, error) {
	reply, err := onBoth(w, func(s *fast.Server) (spec.Message, error) { return s.FromClient(m) })
	if _, stub := reply.(*spec.ReadReply); !stub {
		return reply, err
	} else if read, ok := m.(*spec.ReadRequest); ok {
		return w.retained[read.Address], nil
	}
	return w.retained[m.(*spec.RetireRequest).Address], nil
}

func (w *storedTwin) FromPeer(m spec.Message) (spec.Message, error) {
	return onBoth(w, func(s *fast.Server) (spec.Message, error) { return s.FromPeer(m) })
}

func (w *storedTwin) Advance(id spec.ID) (spec.Message, error) {
	return onBoth(w, func(s *fast.Server) (spec.Message, error) { return s.Advance(id) })
}

func (w *storedTwin) Propose() (*spec.Proposal, error) { return onBoth(w, (*fast.Server).Propose) }

// A world is two twins, and the mailboxes with what they should hold.
type world struct {
	*local.Pair
	t       *testing.T
	choices *rand.Rand
	twins   [2]*storedTwin
	boxes   []*box
}

type box struct {
	spec.Mailbox
	reads   uint64
	holds   []byte
	retired bool
}

func newWorld(t *testing.T, table spec.Table, seed uint64, mailboxes int) *world {
	w := &world{t: t, choices: rand.New(rand.NewPCG(seed, 0)), Pair: &local.Pair{Table: table, Client: fast.Default(), Rand: rand.NewChaCha8([32]byte{byte(seed)})}}
	for b := range w.twins {
		w.restart(b, new(shelf))
	}
	for range mailboxes {
		w.register()
	}
	return w
}

func (w *world) restart(b int, from *shelf) {
	config := spec.Config{Party: spec.Party(b), Table: w.Table, Capacity: 1000, Pending: 9, Window: 99}
	w.twins[b] = &storedTwin{twin: newTwin(w.t, config, 2+w.choices.IntN(4), from, byte(w.choices.Uint32())), shelf: from}
	w.Servers[b] = w.twins[b]
}

func (w *world) register() {
	mailbox, err := w.Register(nil)
	check(w.t, err)
	w.boxes = append(w.boxes, &box{Mailbox: mailbox, holds: make([]byte, w.Table.Size)})
}

func (w *world) step() {
	switch b, what := w.boxes[w.choices.IntN(len(w.boxes))], w.choices.IntN(10); {
	case what == 0:
		w.register()
	case what < 6 || b.retired:
		// Several writes are audited at one server before any commits, in another order.
		var all [][2]*spec.ProofRequest
		for range 1 + w.choices.IntN(3) {
			contents := bytes.Repeat([]byte{byte(w.choices.Uint32())}, w.Table.Size)
			subtle.XORBytes(b.holds, b.holds, contents)
			keys, write, err := fast.Default().BeginWriteAt(w.Table, b.Address, b.Position, contents, w.Rand)
			check(w.t, err)
			challenges, err := local.Exchange[*spec.Challenge](w.Pair, keys)
			check(w.t, err)
			proofs, err := write.Finish(challenges, w.Rand)
			check(w.t, err)
			_, err = w.Servers[what%2].FromClient(proofs[what%2])
			check(w.t, err)
			all = append(all, proofs)
		}
		for _, i := range w.choices.Perm(len(all)) {
			_, err := local.Exchange[*spec.Written](w.Pair, all[i])
			check(w.t, err)
		}
	default:
		take := w.Read
		if b.reads++; what == 9 {
			take, b.retired = w.Retire, true
		}
		if got, err := take(b.Mailbox, b.reads); err != nil || !bytes.Equal(got, b.holds) {
			w.t.Fatalf("read %.8x, %v; want %.8x", got, err, b.holds)
		}
		clear(b.holds)
	}
}

// A busyFile lets the servers work after each part of a snapshot is written.
type busyFile struct {
	bytes.Buffer
	work func()
}

func (f *busyFile) Write(data []byte) (int, error) {
	defer f.work()
	return f.Buffer.Write(data)
}

// Each server restarts with another number of shards, from a checkpoint that one machine
// wrote while it went on working.
func TestShardsGiveOneMachinesReplies(t *testing.T) {
	t.Parallel()
	for seed, table := range []spec.Table{{Size: 20}, {Size: 33, Suite: spec.Suite2}} {
		w := newWorld(t, table, uint64(seed), 110)
		for round := range 4 {
			stored := w.twins[round%2].shelf
			snapshot, _ := w.twins[round%2].RollingSnapshot()
			stored.log = nil
			file := &busyFile{work: func() {
				for range 4 {
					w.step()
				}
			}}
			_, err := snapshot.WriteTo(file)
			check(t, err)
			stored.snapshot = file.Bytes()
			w.restart(round%2, stored)
			for range 30 {
				w.step()
			}
		}
	}
}

func TestRowsAndKeysMayBeLongerThanAMessage(t *testing.T) {
	w := newWorld(t, spec.Table{Size: 2*piece + 5, Suite: spec.Suite2}, 1, 2)
	for range 10 {
		w.step()
	}
}

// Every other answer is one that a stale, confused or repeating worker could give.
func TestWrongAnswersAreNotUsed(t *testing.T) {
	t.Parallel()
	w := newWorld(t, spec.Table{Size: 8, Suite: spec.Suite2}, 2, 45)
	spoil := func(change func(*sumsAnswer)) func([]byte, []byte) []byte {
		return func(answer, _ []byte) []byte {
			var a sumsAnswer
			_, _ = unpack(answer, &a) // a group made it
			a.Sums[0][0]++
			change(&a)
			return pack(a)
		}
	}
	lies := []func(answer, previous []byte) []byte{
		func(_, previous []byte) []byte { return previous }, // another worker's, or about another write
		func(answer, _ []byte) []byte { return answer[1:] },
		spoil(func(a *sumsAnswer) { a.Audit.Key[0]++ }),
		spoil(func(a *sumsAnswer) { a.Audit.Seed[0]++ }),
		spoil(func(a *sumsAnswer) { a.Audit.Count-- }),
		spoil(func(a *sumsAnswer) { a.Rows-- }),
		spoil(func(a *sumsAnswer) { a.Shards[0] &= a.Shards[0] - 1 }),
		spoil(func(a *sumsAnswer) { a.Shards[0] |= 3 }),
		spoil(func(a *sumsAnswer) { a.At.Digest[0]++ }),
	}
	told := map[string]int{}
	var previous []byte
	a := w.twins[spec.A]
	a.mu.Lock()
	a.lie = func(verb string, answer []byte) []byte {
		switch told[verb]++; {
		case told[verb]%2 == 0:
			if verb == sumsVerb {
				previous = answer
			}
		case verb == sumsVerb:
			return lies[told[verb]/2%len(lies)](answer, previous)
		default: // a row, from a shard that has applied other commits
			answer[8]++
			answer[markBytes]++
		}
		return answer
	}
	a.mu.Unlock()
	for told[sumsVerb] < 2*len(lies) || told[rowsVerb] < 4 {
		w.step()
	}
}

func TestNoShardIsCountedTwice(t *testing.T) {
	total, own := tally{layout: newLayout(2, 1), audit: auditName{Count: 9}}, new(chain)
	answer := pack(sumsAnswer{Audit: total.audit, Shards: shardSet{1}, Rows: 8})
	if first, second := total.add(answer, shardSet{1}, own), total.add(answer, shardSet{1}, own); first != nil || second == nil || total.missing() != (shardSet{2}) {
		t.Errorf("got %v and then %v, with %v missing", first, second, total.missing())
	}
}

func TestNoDamageToALinkOrAShardGoesUnnoticed(t *testing.T) {
	table, own := spec.Table{Size: 4}, new(chain)
	own.add(frame(appendCommit, make([]byte, len(spec.Address{}))))
	message, _ := own.after(0)
	object := appendRow(appendRow(nil, spec.Address{1}, []byte("four")), spec.Address{2}, nil)
	meters := newMeters(1)
	meters[0].add(object)
	for name, c := range map[string]struct {
		data  []byte
		takes func(*group, []byte) bool
	}{
		"link": {message, func(g *group, data []byte) bool {
			return slices.ContainsFunc(parseLinks(data), func(l link) bool { return g.apply(l) == nil || g.count != 2 })
		}},
		"shard": {object, func(g *group, data []byte) bool {
			return g.load(fast.Default(), 0, bytes.NewReader(data), meters[0].contents().Digest) == nil || len(g.shards) > 0
		}},
	} {
		takes := func(data []byte) bool { return c.takes(newGroup(table, newLayout(1, 4), "", base{Count: 2}), data) }
		if !takes(c.data) {
			t.Errorf("a sound %s is refused", name)
		}
		for bit := range 8 * len(c.data) {
			flipped := bytes.Clone(c.data)
			if flipped[bit/8] ^= 1 << (bit % 8); takes(flipped) || takes(c.data[:bit/8]) {
				t.Errorf("a %s is taken with bit %d flipped, or cut there", name, bit)
			}
		}
	}
}

func TestATableGrowsOnlyIntoTheWorkersMemory(t *testing.T) {
	// Each of two workers has 1 MiB to spare.
	w := newTwin(t, spec.Config{Table: spec.Table{Size: 1<<10 - mailboxOverhead}, Capacity: 1, Pending: 1, Window: 1}, 2, new(shelf), 0)
	if !w.table.HasRoomFor(1+128+1024) || w.table.HasRoomFor(2+128+1024) {
		t.Error("the first worker's memory is not the limit")
	}
}
