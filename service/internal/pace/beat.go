package pace

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// Step is the time from one chance to act to the next.
	Step = 5 * time.Millisecond
	// intake is how far into each step a client takes in what has arrived. The rest of the step
	// is for the work on that. A nearby server's answer to the last act is in time for it.
	intake = 1500 * time.Microsecond
	// collectLead is how long before a round the garbage is collected.
	collectLead = 20 * time.Millisecond
)

// A beat is what one run of a client counts its steps from: the start of its latest round.
// Nothing that arrives moves it. With one stray byte a server could otherwise put the end of a
// step in the middle of some work, and see on which side that finishes.
type beat struct{ began atomic.Pointer[time.Time] }

type beatKey struct{}

// Keep returns a context under which the connections that a client opens keep a beat.
func Keep(ctx context.Context) context.Context {
	b := &beat{}
	b.began.Store(new(time.Now()))
	return context.WithValue(ctx, beatKey{}, b)
}

// beatOf returns nil unless ctx comes from [Keep].
func beatOf(ctx context.Context) *beat {
	b, _ := ctx.Value(beatKey{}).(*beat)
	return b
}

func (b *beat) nextAct() time.Time    { return Next(*b.began.Load(), Step) }
func (b *beat) nextIntake() time.Time { return Next(b.began.Load().Add(intake-Step), Step) }

// Start waits for a round that begins at t, and has the beat count from there. It reports
// whether ctx lasted that long.
func Start(ctx context.Context, t time.Time) bool {
	lasted := Rest(ctx, t)
	if b := beatOf(ctx); b != nil && lasted {
		b.began.Store(&t)
	}
	return lasted
}

// Rest is [Until] for a wait in which secrets are worked on. It collects the garbage shortly
// before t, if there is time. What that work has left would otherwise decide whether a
// collection falls into the requests that follow.
func Rest(ctx context.Context, t time.Time) bool {
	if early := t.Add(-collectLead); time.Until(early) > 0 && Sleep(ctx, early) {
		runtime.GC()
	}
	return Until(ctx, t)
}
