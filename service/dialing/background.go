package dialing

import (
	"context"
	"time"

	"github.com/express/express/service/internal/pace"
)

// graceTime is how long a client that was told to stop waits for its output.
const graceTime = 2 * time.Second

// A background runs a job in a goroutine of its own, once after each call to poke, so
// that a slow disk or a blocked terminal cannot hold up the requests (G20). Pokes that
// come while the job is running count as one.
type background struct {
	poked, ending, ended chan struct{}
	err                  error // of the job's last run
}

func startBackground(job func() error) *background {
	b := &background{poked: make(chan struct{}, 1), ending: make(chan struct{}), ended: make(chan struct{})}
	go func() {
		defer close(b.ended)
		for last := false; !last; {
			select {
			case <-b.poked:
			case <-b.ending:
				last = true
			}
			b.err = job()
		}
	}()
	return b
}

// poke has the job run again, and never waits.
func (b *background) poke() {
	select {
	case b.poked <- struct{}{}:
	default:
	}
}

// finish runs the job for the last time, and returns its error. Once ctx has ended,
// it waits no longer than graceTime.
func (b *background) finish(ctx context.Context) error {
	close(b.ending)
	select {
	case <-b.ended:
		return b.err
	case <-ctx.Done():
	}
	select {
	case <-b.ended:
		return b.err
	case <-time.After(graceTime):
		return context.Cause(ctx)
	}
}

// sleep waits for d, or returns why ctx ended first.
func sleep(ctx context.Context, d time.Duration) error {
	pace.Until(ctx, time.Now().Add(d))
	return context.Cause(ctx)
}
