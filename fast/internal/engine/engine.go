// Package engine pairs a kernel with the number of cores that it may use.
package engine

import (
	"cmp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// An Engine says how work is done. It never changes a result.
type Engine struct {
	Kernel  kernel.Kernel
	Threads int // the most goroutines that one call runs at a time
	// Grain is the fewest AES blocks that are worth a thread, or 0 for any number.
	Grain int64
}

// MaxThreads is the most threads that an engine may have.
const MaxThreads = 1024

// grain is about a quarter of a millisecond of work. Waking a thread for less can
// cost more than it saves.
const grain = 1 << 18

// Default returns the engine with the best kernel, on all cores.
func Default() Engine { return Engine{kernel.Available()[0], runtime.GOMAXPROCS(0), grain} }

// New returns the engine with the kernel of this name and so many threads. An
// empty name, or 0 threads, is as in [Default].
func New(name string, threads int) (Engine, error) {
	if threads < 0 || threads > MaxThreads {
		return Engine{}, spec.ErrLimit.Errorf("threads is %d, and must be from 1 to %d, or 0 for all cores", threads, MaxThreads)
	}
	for _, k := range kernel.Available() {
		if name == "" || name == k.Name() {
			return Engine{k, cmp.Or(threads, Default().Threads), grain}, nil
		}
	}
	return Engine{}, spec.ErrLimit.Errorf("this machine has no kernel %q; it has %s", name, strings.Join(kernel.Names(), ", "))
}

// For returns e with no more threads than work of so many AES blocks is worth.
func (e Engine) For(blocks int64) Engine {
	if e.Grain > 0 {
		e.Threads = int(min(int64(e.Threads), blocks/e.Grain+1))
	}
	return e
}

// Workers returns the number of workers that [Engine.Each] uses for n jobs.
func (e Engine) Workers(n int) int { return max(1, min(e.Threads, n)) }

// Each calls do for every job from 0 to n-1, and returns when all are done.
// Calls with the same worker number never overlap. Workers take jobs one by
// one, so a core that is slow or taken away holds up no other.
func (e Engine) Each(n int, do func(worker, job int)) {
	var next atomic.Int64
	work := func(worker int) {
		for job := next.Add(1) - 1; job < int64(n); job = next.Add(1) - 1 {
			do(worker, int(job))
		}
	}
	var others sync.WaitGroup
	for worker := 1; worker < e.Workers(n); worker++ {
		others.Go(func() { work(worker) })
	}
	work(0)
	others.Wait()
}
