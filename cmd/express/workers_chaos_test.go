//go:build unix

package main

import (
	"context"
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/spec"
)

var (
	workersRounds  = flag.Int("workers.rounds", 0, "the number of faults in TestWorkerChaos (default: each of the quick kinds once)")
	workersSeed    = flag.Uint64("workers.seed", 1, "the seed of TestWorkerChaos's faults")
	workersParties = flag.String("workers.parties", "A", "the servers that TestWorkerChaos spreads out: A, B or AB")
)

// A storm is a farm under load.
type storm struct {
	*farm
	choices  *rand.Rand
	began    time.Time
	stopping atomic.Bool
	clients  sync.WaitGroup
	writes   [2]atomic.Int64 // that have been confirmed, by table

	mu      sync.Mutex
	history []porcupine.Operation
}

// TestWorkerChaos kills and pauses workers, NATS nodes and servers, and damages what NATS
// stores, under load. The seed fixes the faults and their spacing; what they interrupt is
// up to the scheduler.
//
// Every shard has mailboxes, so a sum that lacked one or had one twice would fail the
// audit of an honest write, and with it the test.
func TestWorkerChaos(t *testing.T) {
	t.Parallel()
	kinds, rounds := workerFaults, *workersRounds
	if rounds == 0 {
		kinds, rounds = kinds[:quickFaults], quickFaults
		if testing.Short() {
			rounds = 2
		}
	}
	t.Logf("to repeat: go test ./cmd/express -run TestWorkerChaos -timeout 3h -workers.rounds %d -workers.seed %d -workers.parties %s",
		*workersRounds, *workersSeed, *workersParties)
	s := &storm{
		farm:    newFarm(t, map[string]int{"checkpoint_writes": 24}, bothSuites(clusterSize)...),
		choices: rand.New(rand.NewPCG(*workersSeed, 0)), began: time.Now(),
	}
	var victims []*spread.Side
	for _, side := range s.Sides {
		spreadOut := strings.Contains(*workersParties, side.Party.String())
		if spreadOut {
			s.equip(side, 3, 3)
			victims = append(victims, side)
		}
		s.serve(side, spreadOut)
	}
	s.awaitReady()
	defer func() { s.stopping.Store(true); s.clients.Wait() }()

	// Nothing may disturb these.
	bystanders := s.register(8*farmShards, 8)
	s.fill(bystanders...)
	// Each of these has two writers and a reader at once.
	shared := s.register(1, 1)
	for i, l := range shared {
		s.keepOn(func(ctx context.Context) error { return s.write(ctx, i, l) })
		s.keepOn(func(ctx context.Context) error { return s.write(ctx, i, l) })
		s.keepOn(func(ctx context.Context) error { return s.read(ctx, i, l) })
	}
	// These come all the time, and so into every shard. Two of three are retired.
	var kept []*letter
	lives := 0
	s.keepOn(func(ctx context.Context) error {
		lives++
		l, err := s.live(ctx, s.tables[lives%2], lives%3 > 0)
		if l != nil {
			kept = append(kept, l)
		}
		return err
	})

	var order []int // every fault comes once before any comes again
	for round := 0; round < rounds && !t.Failed(); round++ {
		if len(order) == 0 {
			order = s.choices.Perm(len(kinds))
		}
		fault, side := kinds[order[0]], victims[s.choices.IntN(len(victims))]
		order = order[1:]
		t.Logf("%.1f s: round %d, at server %v: %s", time.Since(s.began).Seconds(), round+1, side.Party, fault.name)
		s.dawdle(50)
		fault.do(s, side)
		s.awaitProgress()
	}
	s.stopping.Store(true)
	if s.clients.Wait(); t.Failed() {
		return
	}

	for i, l := range shared {
		s.check(s.read(s.patiently(), i, l)) // so that every write is followed by a read
	}
	s.verify(slices.Concat(bystanders, kept)...)
	model := mailboxModel
	model.Partition = func(history []porcupine.Operation) [][]porcupine.Operation {
		parts := map[int][]porcupine.Operation{}
		for _, op := range history {
			i := op.Input.(access).mailbox
			parts[i] = append(parts[i], op)
		}
		return slices.Collect(maps.Values(parts))
	}
	if result := porcupine.CheckOperationsTimeout(model, s.history, clusterPatience); result != porcupine.Ok {
		t.Errorf("the check of %d operations for linearizability gave %v", len(s.history), result)
	}
	t.Logf("%d faults; %d writes and reads checked; %d further mailboxes written and then read or retired", rounds, len(s.history), lives)
}

// keepOn repeats a client's work until the test ends.
func (s *storm) keepOn(work func(context.Context) error) {
	s.clients.Go(func() {
		for !s.stopping.Load() {
			ctx, cancel := context.WithTimeout(s.Context(), clusterPatience)
			err := work(ctx)
			if cancel(); err != nil {
				s.Error(err)
				return
			}
			time.Sleep(rand.N(200 * time.Millisecond))
		}
	})
}

// dawdle waits for up to so many milliseconds.
func (s *storm) dawdle(most int) { time.Sleep(time.Duration(s.choices.IntN(most)) * time.Millisecond) }

// awaitProgress waits for more writes to each table than can have been under way. A
// write needs every shard.
func (s *storm) awaitProgress() {
	for i, goal := range [2]int64{s.writes[0].Load() + 3, s.writes[1].Load() + 3} {
		for s.writes[i].Load() < goal && !s.Failed() {
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func (s *storm) record(a *access, operation func() error) error {
	call := time.Since(s.began)
	if err := operation(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.history = append(s.history, porcupine.Operation{Input: *a, Call: int64(call), Return: int64(time.Since(s.began))})
	return nil
}

func scribble(contents []byte) []byte {
	for i := range contents {
		contents[i] = byte(rand.Uint32())
	}
	return contents
}

func (s *storm) write(ctx context.Context, i int, l *letter) error {
	a := &access{mailbox: i, write: true}
	defer s.writes[i].Add(1)
	return s.record(a, func() error {
		return s.Client.WriteTo(ctx, l.Table, l.Address, l.Position, scribble(a.contents[:]), nil)
	})
}

func (s *storm) read(ctx context.Context, i int, l *letter) error {
	a := &access{mailbox: i}
	l.reads++
	return s.record(a, func() error {
		contents, err := s.Client.Read(ctx, l.Mailbox, l.reads)
		copy(a.contents[:], contents)
		return err
	})
}

// live registers a mailbox and writes to it. It then retires it and writes again, or returns it.
func (s *storm) live(ctx context.Context, table spec.Table, retire bool) (*letter, error) {
	l := &letter{holds: scribble(make([]byte, table.Size))}
	write := func() error { return s.Client.WriteTo(ctx, table, l.Address, l.Position, l.holds, nil) }
	if err := s.Client.RegisterIn(ctx, table, 1, func(batch []spec.Mailbox) { l.Mailbox = batch[0] }); err != nil {
		return nil, err
	}
	if err := write(); err != nil || !retire {
		return l, err
	}
	if err := l.take(ctx, s.Client.Retire); err != nil {
		return nil, err
	}
	return nil, write()
}
