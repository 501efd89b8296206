package home

import (
	"context"
	"fmt"
	"time"

	"github.com/express/express/spec"
)

// minEvery is the shortest period of a [Schedule].
const minEvery = 10 * time.Millisecond

// A Schedule says when a client talks to the servers (section 19). The first
// round is at once. A round that runs long costs the rounds that it overlaps.
type Schedule struct {
	Every   time.Duration // from the start of one round to the start of the next
	Rounds  int           // how many to make, or 0 to go on until the context ends
	Timeout time.Duration // for one round's requests, or 0 for none
}

func (s Schedule) check() error {
	if s.Every < minEvery {
		return spec.ErrLimit.Errorf("the time between rounds is %v, and must be at least %v", s.Every, minEvery)
	}
	if s.Rounds < 0 || s.Timeout < 0 {
		return spec.ErrLimit.Errorf("neither the number of rounds nor the time-out can be negative")
	}
	return nil
}

// run calls round at first and at each later time of the schedule that has not
// passed. Before each later one it calls ahead, if set, with the time to come.
//
// A client that was told to stop has not failed. One that made all its rounds
// returns the last failure, so that a script can tell.
func (s Schedule) run(ctx context.Context, first time.Time, ahead, round func(at time.Time) error) (failure error) {
	for at, made := first, 0; sleepUntil(ctx, at); {
		if err := round(at); err != nil {
			failure = err
		}
		if made++; made == s.Rounds && ctx.Err() == nil {
			return failure
		}
		at = at.Add((max(time.Since(at), 0)/s.Every + 1) * s.Every)
		if ahead != nil && ahead(at) != nil {
			break
		}
	}
	return nil
}

// graceTime is how long requests may go on once their client is told to stop. An
// operation that is cut off leaves a doubt for the next run to clear up.
const graceTime = 2 * time.Second

// limit returns the context for one round's requests.
func (s Schedule) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	limited, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	var expired <-chan time.Time
	if s.Timeout > 0 {
		expired = time.After(s.Timeout)
	}
	go func() {
		select {
		case <-limited.Done():
		case <-expired:
			cancel(fmt.Errorf("the time-out is %v", s.Timeout))
		case <-ctx.Done():
			sleepUntil(limited, time.Now().Add(graceTime))
			cancel(context.Cause(ctx))
		}
	}()
	return limited, func() { cancel(nil) }
}

// sleepUntil reports whether ctx lasted until t.
func sleepUntil(ctx context.Context, t time.Time) bool {
	timer := time.NewTimer(time.Until(t))
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// poke wakes the goroutine that receives from c, which has room for one.
func poke(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
