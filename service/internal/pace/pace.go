// Package pace waits for the times at which a client sends (G20).
//
// A plain timer is not enough for that. Go's runtime sleeps for whole milliseconds,
// counted from the last time that it had work. How late a timer fires thus shows, to a
// fraction of a millisecond, when the work on a secret ended.
package pace

import (
	"context"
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
		}
	}
	return Sleep(ctx, t)
}

// Pad waits until a whole number of steps has passed since began. It hides how long the
// work since then took, as long as that was less than one step.
func Pad(ctx context.Context, began time.Time, step time.Duration) bool {
	return Until(ctx, began.Add((time.Since(began)/step+1)*step))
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
