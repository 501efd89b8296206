package remote

import (
	"context"
	"time"

	"github.com/express/express/internal/standin"
)

// A Backoff spaces out attempts: the waits are random, and double up to Most.
type Backoff struct{ Next, Most time.Duration }

// Wait reports whether ctx lasted through the next wait.
func (b *Backoff) Wait(ctx context.Context) bool {
	timer := time.NewTimer(b.Next/2 + standin.Jitter(ctx, b.Next))
	defer timer.Stop()
	b.Next = min(2*b.Next, b.Most)
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
