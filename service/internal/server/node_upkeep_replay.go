package server

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A replayEstimate says how long a restart would take to repeat a table's log. A
// write costs what the table's recent passes have taken on this machine.
type replayEstimate struct {
	audits, flushes recentTimes   // of one write
	checkpointed    atomic.Uint64 // the log's position at the last checkpoint, or at the start
}

// audited notes how long a write's audit took.
func (r *replayEstimate) audited(took time.Duration) { r.audits.add(took) }

// seconds is the estimate for a log that ends at position and holds this many writes.
func (r *replayEstimate) seconds(position uint64, writes int64, size int) float64 {
	// Any entry has its messages decoded and hashed, and may take one row.
	entry := 10*time.Microsecond + time.Duration(size)*time.Nanosecond
	entries := position - min(position, r.checkpointed.Load())
	return float64(writes)*(r.audits.median()+r.flushes.median()).Seconds() + float64(entries)*entry.Seconds()
}

// recentTimes are the last few measurements of some work. Their median is not
// moved by the odd one during which the process was held up.
type recentTimes struct {
	mu     sync.Mutex
	times  []time.Duration // oldest first
	middle atomic.Int64
}

const recentCount = 15

func (r *recentTimes) add(took time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.times = append(r.times[max(0, len(r.times)+1-recentCount):], took)
	r.middle.Store(int64(slices.Sorted(slices.Values(r.times))[(len(r.times)-1)/2]))
}

func (r *recentTimes) median() time.Duration { return time.Duration(r.middle.Load()) }
