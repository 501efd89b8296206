package pace

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// Step is the time from one chance to act to the next. It is well above what a
	// client computes between two acts, of which a TLS handshake is the most.
	Step = 5 * time.Millisecond
	// collectLead is how long before a round the garbage is collected.
	collectLead = 20 * time.Millisecond
)

// A beat is what one run of a client counts its steps from: the latest start of a round,
// opening of a connection or arrival of data.
type beat struct{ last atomic.Pointer[time.Time] }

type beatKey struct{}

// Keep returns a context under which the connections that a client opens keep a beat.
func Keep(ctx context.Context) context.Context {
	b := &beat{}
	b.mark(time.Now())
	return context.WithValue(ctx, beatKey{}, b)
}

// beatOf returns nil unless ctx comes from [Keep].
func beatOf(ctx context.Context) *beat {
	b, _ := ctx.Value(beatKey{}).(*beat)
	return b
}

func (b *beat) mark(t time.Time) { b.last.Store(&t) }

func (b *beat) await(ctx context.Context) bool { return Until(ctx, Next(*b.last.Load(), Step)) }

// Start waits for a round that begins at t, and has the beat count from there. It reports
// whether ctx lasted that long.
func Start(ctx context.Context, t time.Time) bool {
	if b := beatOf(ctx); b != nil {
		defer b.mark(t)
	}
	return Rest(ctx, t)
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
