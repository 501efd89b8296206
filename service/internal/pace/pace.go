// Package pace keeps the times at which a client acts from depending on its secrets (G20).
//
// Doing the same work for every secret is not enough. How long that work takes depends, by
// some tenths of a millisecond, on what the process did earlier: on its heap, its threads and
// the processor's caches. So a client that keeps a beat divides each round into steps. It takes
// in what has arrived at one point of a step, and opens, writes and closes only at the end of one.
//
// Nor is a plain timer enough to wait for that moment. Go's runtime sleeps for whole
// milliseconds, counted from the last time that it had work, so how late a timer fires shows
// when the work on a secret ended.
package pace

import (
	"context"
	"runtime"
	"time"
)

const (
	// approach is the last part of a wait, which is spent reading the clock.
	approach = 2 * time.Millisecond
	// stillReads is how many equal readings show that the clock is coarse or simulated.
	stillReads = 256
)

// Until waits until t, and reports whether ctx lasted that long. When it returns does not
// depend on when it was called, if that was at least two milliseconds before t.
func Until(ctx context.Context, t time.Time) bool {
	if !Sleep(ctx, t.Add(-approach)) {
		return false
	}
	for last, still := time.Until(t), 0; last > 0 && still < stillReads; still++ {
		if left := time.Until(t); left != last {
			last, still = left, 0
			runtime.Gosched() // many may be waiting, and must not keep others from their work
		}
	}
	return Sleep(ctx, t)
}

// Next returns the first time to come at which a whole number of steps has passed since
// began.
func Next(began time.Time, step time.Duration) time.Time {
	return began.Add((time.Since(began)/step + 1) * step)
}

// Pad waits for [Next]. It hides how long the work since began took, if that was less than one step.
func Pad(ctx context.Context, began time.Time, step time.Duration) {
	Until(ctx, Next(began, step))
}

// Sleep is like [Until], for a time that no server sees.
func Sleep(ctx context.Context, t time.Time) bool {
	if wait := time.Until(t); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
