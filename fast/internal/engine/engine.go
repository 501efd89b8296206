// Package engine pairs a kernel with the number of cores that it may use.
package engine

import (
	"sync"
	"sync/atomic"

	"github.com/express/express/fast/internal/kernel"
)

// An Engine says how work is done. It never changes a result.
type Engine struct {
	Kernel  kernel.Kernel
	Threads int // the most goroutines that one call runs at a time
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
