package home

import (
	"context"
	"fmt"
	"time"

	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

const (
	// minEvery is the shortest period of a [Schedule].
	minEvery = 10 * time.Millisecond
	// maxRest is the longest that a round must come after the end of the one before.
	maxRest = 5 * time.Second
)

// A Schedule says when a client talks to the servers (section 19). A round that runs
// long costs the rounds that it overlaps, and the next one too if it ends less than a
// quarter of a period, and less than five seconds, before that.
type Schedule struct {
	Every   time.Duration // from the start of one round to the start of the next
	Rounds  int           // how many to make, or 0 to go on until the context ends
	Timeout time.Duration // for one round's requests, or 0 for none
	Margin  time.Duration // from a card's date until [Home.Watch] retires it, or 0 for [DefaultMargin]
}

func (s Schedule) check() error {
	if s.Every < minEvery {
		return spec.ErrLimit.Errorf("the time between rounds is %v, and must be at least %v", s.Every, minEvery)
	}
	if s.Rounds < 0 || s.Timeout < 0 || s.Margin < 0 {
		return spec.ErrLimit.Errorf("the number of rounds, the time-out and the margin cannot be negative")
	}
	return nil
}

// rest is the time that work on secrets gets between two rounds. Without it, a server
// could end one round just before the next, and time that work by how it slows the next.
func (s Schedule) rest() time.Duration { return min(s.Every/4, maxRest) }

// rounds are the two halves of what a client does at each time of its schedule (G20).
type rounds interface {
	// talk makes the requests, and closes the connections. How long it takes must not
	// depend on a secret.
	talk(ctx context.Context, at time.Time) error
	// digest is called once the next time is chosen, with the result of talk, and returns
	// the round's. It may work on secrets, but must leave the disk and the output to other
	// goroutines. After the last round, next is zero.
	digest(next time.Time, err error) error
}

// run makes a round at first, and then at the first time of the schedule that comes more
// than rest after the last round's talk.
//
// A client that was told to stop has not failed. One that made all its rounds
// returns the last failure, so that a script can tell.
func (s Schedule) run(ctx context.Context, first time.Time, rest time.Duration, r rounds) (failure error) {
	ctx = pace.Keep(ctx)
	for at, made := first, 1; pace.Start(ctx, at); made++ {
		err := r.talk(ctx, at)
		at = at.Add((max(time.Since(at)+rest, 0)/s.Every + 1) * s.Every)
		if made == s.Rounds {
			at = time.Time{}
		}
		if err = r.digest(at, err); err != nil {
			failure = err
		}
		if made == s.Rounds && ctx.Err() == nil {
			return failure
		}
	}
	return nil
}

// within returns ctx with a time-out, unless that is 0.
func within(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, timeout, timedOut(timeout))
}

func timedOut(timeout time.Duration) error { return fmt.Errorf("--timeout is %v", timeout) }

// graceTime is how long requests may go on once their client is told to stop. An
// operation that is cut off leaves a doubt for the next run to clear up.
const graceTime = 2 * time.Second

// limit returns the context for one round's requests. It ends at the time-out, or
// graceTime after ctx.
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
			cancel(timedOut(s.Timeout))
		case <-ctx.Done():
			pace.Sleep(limited, time.Now().Add(graceTime))
			cancel(context.Cause(ctx))
		}
	}()
	return limited, func() { cancel(nil) }
}

// poke wakes the goroutine that receives from c, which has room for one.
func poke(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
