//go:build linux && (amd64 || arm64)

// A fault's largest cost is new TLS connections, which are cheaper without ML-KEM.
//go:debug tlsmlkem=0

package chaos

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/server"
	"github.com/express/express/spec"
)

var (
	faultCount = flag.Int("faults", 0, "the number of faults (default: a few of each kind)")
	seed       = flag.Uint64("seed", 1, "the seed of the faults")
)

const (
	worldsAtOnce = 12 // since each mostly waits
	// patience bounds the wait for any progress, however busy the machine.
	patience = 3 * time.Minute
)

// A tally counts what all worlds have been through.
type tally struct {
	sync.Mutex
	faults     map[string]int
	operations int
}

func (t *tally) add(name string) {
	t.Lock()
	defer t.Unlock()
	t.faults[name]++
}

// The seed fixes the faults and their moments. What the servers are doing at such a
// moment is up to the scheduler.
func TestFaultsLoseNothing(t *testing.T) {
	count, each := *faultCount, 50
	if err := trapCalls(); err != nil && count == 0 {
		t.Skipf("this system cannot hand a process its own calls: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Logf("to repeat: go test ./service/internal/chaos -v -faults %d -seed %d", count, *seed)
	if count == 0 {
		if count, each = 52, 13; testing.Short() {
			count = 13
		}
	}

	defer debug.SetGCPercent(debug.SetGCPercent(400))
	total, dir := &tally{faults: map[string]int{}}, must(filepath.EvalSymlinks(t.TempDir()))
	worlds, ctx := errgroup.WithContext(t.Context())
	worlds.SetLimit(worldsAtOnce)
	for first := 0; first < count && ctx.Err() == nil; first += each {
		worlds.Go(func() error {
			root := filepath.Join(dir, fmt.Sprint(first))
			check(os.Mkdir(root, 0o700))
			w := newWorld(ctx, root, rand.New(rand.NewPCG(*seed, uint64(first))))
			if first > 0 && first%1000 == 0 {
				t.Logf("reached fault %d", first)
			}
			total.add("power loss just after the set-up")
			err := w.run(min(each, count-first)-1, total)
			w.close()
			if log := w.log.Bytes(); err != nil {
				return fmt.Errorf("FOUND: %w\nthe end of the servers' log:\n%s", err, log[max(0, len(log)-6000):])
			}
			return nil
		})
	}
	if err := worlds.Wait(); err != nil {
		t.Error(err)
	}
	struck := 0
	for _, name := range slices.Sorted(maps.Keys(total.faults)) {
		struck += total.faults[name]
		t.Logf("%6d %s", total.faults[name], name)
	}
	t.Logf("%6d faults in all, during %d operations", struck, total.operations)
}

// run puts a world through this many faults under load, and checks every mailbox.
func (w *world) run(count int, total *tally) error {
	d, err := deployment.Load(filepath.Join(w.dir(), server.DeploymentFile))
	if err != nil {
		return err
	}
	w.start()
	c := must(client.New(d, client.Options{}))
	defer c.Close()

	var owners sync.WaitGroup
	var ending atomic.Bool
	load := func() {
		for _, size := range []int{sizes[0], sizes[0], sizes[1]} {
			owners.Go(func() {
				o := &owner{world: w, client: c, size: size}
				// Enough mailboxes that a checkpoint copies the table in several steps.
				err := c.RegisterMany(w.ctx, size, 50, func([]spec.Mailbox) {})
				for round := 0; err == nil && !ending.Load(); round++ {
					err = o.step(round)
				}
				if err == nil {
					err = o.verify()
				}
				if err != nil {
					w.fail(err)
				}
			})
		}
	}

	var s *strike
	for i := 0; i < count && w.ctx.Err() == nil; i++ {
		if s = w.nextStrike(s); s.settled {
			w.awaitProgress()
		}
		w.mu.Lock()
		w.armed = s
		w.mu.Unlock()
		if i == 0 {
			load()
		}
		if w.await(s) {
			total.add(s.name)
		}
	}
	w.awaitProgress()
	ending.Store(true)
	defer time.AfterFunc(patience, func() { w.fail(errStalled) }).Stop()
	owners.Wait()

	total.Lock()
	defer total.Unlock()
	total.operations += w.finished
	return context.Cause(w.ctx)
}

var errStalled = errors.New("the servers make no progress")

// await starts the servers, and waits for an armed fault. It reports whether that came.
func (w *world) await(s *strike) bool {
	w.start()
	select {
	case <-s.struck:
		w.clearWrecks()
		return true
	case <-time.After(patience):
		w.fail(errStalled)
	case <-w.ctx.Done():
	}
	return false
}

// awaitProgress starts the servers, and waits until they have served some clients.
func (w *world) awaitProgress() {
	w.start()
	finished := func() int {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.finished
	}
	// An operation of each owner may have been all but done before the last fault.
	for goal, start := finished()+4, time.Now(); finished() < goal && w.ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > patience {
			w.fail(errStalled)
		}
	}
}
