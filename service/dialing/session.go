package dialing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

const (
	// startStep hides how long loading the state takes, from anyone who knows when the
	// command was started: the first request waits for the clock's next multiple of it.
	startStep = 100 * time.Millisecond
	// maxNotices is how many sentences wait for blocked output. Later ones are dropped.
	maxNotices = 1024
)

// A role is what a source or a journalist does in the epochs.
type role interface {
	// These are called between requests, with the session locked. They use no disk,
	// and do the same work whatever the secrets are.

	// arrive takes the state of the board as the run begins.
	arrive(now spec.EpochReply)
	// backlogged reports whether the role has too much work to take another board.
	backlogged() bool
	// scan takes an epoch's board. rows is nil if the servers have discarded the boards
	// up to and including that epoch's.
	scan(epoch uint64, rows []spec.Row) error
	// row returns what to post in an epoch.
	row(epoch uint64) (spec.Row, error)

	// prepare makes the requests that come between the boards and the post.
	prepare(context.Context)

	// These run in the background, and no request waits for them.

	// store brings the disk up to date.
	store(context.Context) error
	// show passes on what the role has for its user, apart from notices.
	show() error
}

// A cursor records which boards a client has scanned.
type cursor struct {
	Rows int    `json:"rows"` // the board's size; a board of another size numbers its epochs anew
	Next uint64 `json:"next"` // the first epoch not yet scanned, or 0 before any
}

// A session is one client taking part in a run of epochs.
type session struct {
	servers  servers
	settings deployment.DialingSettings
	notify   func(string)
	after    uint64 // how many posts an epoch must have before this client's

	arrived uint64 // the epoch in which the run began, or 0 until that is known
	posted  uint64 // the epoch of the last post, or 0

	disk, output *background

	// mu guards the cursor and the role's state. No one holds it while waiting.
	mu     sync.Mutex
	cursor cursor

	notices  chan string
	troubles sync.Map // for each topic, the last sentence of [session.trouble]
}

func newSession(servers servers, notify func(string)) (*session, error) {
	if _, err := servers.Deployment().Board(); err != nil {
		return nil, err
	}
	return &session{servers: servers, settings: *servers.Deployment().Dialing, notify: notify, notices: make(chan string, maxNotices)}, nil
}

// resume has the session go on from a stored cursor.
func (s *session) resume(c cursor) {
	if s.cursor = c; c.Rows != s.settings.Rows {
		s.cursor = cursor{Rows: s.settings.Rows}
	}
}

// run calls talk, which makes all the requests, with the role's disk and output in
// the background. It closes the connections before it waits for either. The context, and
// talk's, must come from [pace.Keep].
func (s *session) run(ctx context.Context, r role, talk func() error) error {
	lasting := context.WithoutCancel(ctx)
	s.output = startBackground(func() error {
		for len(s.notices) > 0 {
			s.notify(<-s.notices)
		}
		return r.show()
	})
	s.disk = startBackground(func() error {
		err := r.store(lasting)
		s.trouble("disk", "The state cannot be stored", err)
		return err
	})

	runtime.GC() // Start skips its own collection if the loading has left little time
	now := time.Now()
	pace.Start(ctx, now.Add(startStep-time.Duration(now.UnixNano())%startStep))
	err := context.Cause(ctx)
	if err == nil {
		err = talk()
	}
	s.servers.Close()
	stored := s.disk.finish(lasting)
	return cmp.Or(stored, err, s.output.finish(ctx))
}

// say queues a notice for the user and has it shown at once, without waiting for that.
// It is only for what the servers know already.
func (s *session) say(format string, args ...any) {
	s.confide(format, args...)
	s.output.poke()
}

// confide queues a notice that depends on a secret. Unlike say, it does not wake the
// output. The notice is shown when something else does, at the latest when the
// connections are next closed.
func (s *session) confide(format string, args ...any) {
	if s.notify == nil {
		return
	}
	select {
	case s.notices <- fmt.Sprintf(format, args...):
	default:
	}
}

// trouble tells the user of a failure that does not end the run, unless it repeats
// the last failure on that topic. A nil err clears the topic.
func (s *session) trouble(topic, what string, err error) {
	var sentence string
	if err != nil {
		sentence = fmt.Sprintf("%s: %v.", what, err)
	}
	if last, _ := s.troubles.Swap(topic, sentence); err != nil && last != sentence {
		s.say("%s", sentence)
	}
}

// evenly runs work on secrets with the session locked, and then waits until a whole number of
// steps has passed since the call. Unlike with the beat alone, nothing that a server sends can
// move the end of a step into the work.
func (s *session) evenly(ctx context.Context, work func() error) error {
	began := time.Now()
	s.mu.Lock()
	err := work()
	s.mu.Unlock()
	pace.Pad(ctx, began, pace.Step)
	return cmp.Or(context.Cause(ctx), err)
}

// agree returns the state of the board as far as both servers vouch for it, and
// whether they are in one epoch and have opened the one before.
func (s *session) agree(a, b spec.EpochReply) (spec.EpochReply, bool) {
	// The median decides: a board counts as discarded only if two of A, B and the
	// deployment's number of retained boards say so (D13).
	oldest := []uint64{a.Oldest, b.Oldest, a.Epoch - min(a.Epoch, uint64(s.settings.Retained))}
	slices.Sort(oldest)
	now := spec.EpochReply{Epoch: a.Epoch, Writes: min(a.Writes, b.Writes), Oldest: min(max(oldest[1], 1), a.Epoch)}
	return now, a.Epoch == b.Epoch && a.Opened == b.Opened && a.Opened+1 == a.Epoch
}

// await asks the servers until they agree on a state that ready accepts. Once the
// run has begun, no refusal ends it.
func (s *session) await(ctx context.Context, ready func(spec.EpochReply) bool) (spec.EpochReply, error) {
	overdue, told := time.Now().Add(2*s.settings.Epoch()+time.Second), false
	for {
		replies, err := s.servers.Epochs(ctx)
		if err != nil && ctx.Err() != nil && !errors.Is(err, context.Cause(ctx)) {
			err = context.Cause(ctx)
		}
		if err != nil && (s.arrived == 0 || ctx.Err() != nil) {
			return spec.EpochReply{}, err
		}
		if s.trouble("epoch", "The servers do not say which epoch it is", err); err == nil {
			now, agreed := s.agree(*replies[spec.A], *replies[spec.B])
			if agreed && ready(now) {
				return now, nil
			}
			if !told && time.Now().After(overdue) {
				if told = true; agreed && now.Writes < uint64(s.settings.Quorum) {
					s.say("Epoch %d is waiting for others to take part: it has %d of the %d posts that it needs.", now.Epoch, now.Writes, s.settings.Quorum)
				} else {
					s.say("The servers are late in opening a board. A is in epoch %d and B in epoch %d.", replies[spec.A].Epoch, replies[spec.B].Epoch)
				}
			}
		}
		if err := s.rest(ctx); err != nil {
			return spec.EpochReply{}, err
		}
	}
}

// rest waits before the servers are asked the same thing again.
func (s *session) rest(ctx context.Context) error {
	return sleep(ctx, min(max(s.settings.Epoch()/20, 10*time.Millisecond), 30*time.Second).Truncate(pace.Step))
}

// catchUp waits for the epoch of the last post to end, and then gives the role the
// boards that it has not seen, in order. It returns the epoch that has begun.
func (s *session) catchUp(ctx context.Context, r role) (uint64, error) {
	now, err := s.await(ctx, func(now spec.EpochReply) bool { return now.Epoch != s.posted })
	if err != nil {
		return 0, err
	}
	s.mu.Lock()
	if s.arrived == 0 {
		s.arrived = now.Epoch
		r.arrive(now)
	}
	if s.cursor.Next > now.Epoch { // both servers were restored from a backup
		s.cursor.Next = now.Oldest
	}
	next, backlogged := s.cursor.Next, r.backlogged()
	s.mu.Unlock()

	if behind := now.Epoch - max(next, now.Oldest); behind > 1 && !backlogged {
		s.say("Catching up on %d boards.", behind)
	}
	for next < now.Epoch && !backlogged {
		var rows []spec.Row
		epoch := max(next, now.Oldest-1)
		if epoch < now.Oldest {
			s.say("The servers no longer have the boards of epochs %d to %d.", next, epoch)
		} else if rows, err = s.servers.Board(ctx, epoch); ctx.Err() != nil {
			return 0, context.Cause(ctx)
		} else if s.trouble("board", fmt.Sprintf("The board of epoch %d will be asked for again in each epoch, and later boards wait for it", epoch), err); err != nil {
			break // do not skip the board: it may hold a dial or an answer, and one server can withhold it (D13)
		}
		next = epoch + 1
		if err := s.evenly(ctx, func() error {
			if err := r.scan(epoch, rows); err != nil {
				return err
			}
			s.cursor.Next, backlogged = next, r.backlogged()
			return nil
		}); err != nil {
			return 0, err
		}
	}
	return now.Epoch, nil
}

// takePart fetches the boards so far, and then makes one post.
func (s *session) takePart(ctx context.Context, r role) error {
	for {
		epoch, err := s.catchUp(ctx, r)
		if err != nil {
			return err
		}
		r.prepare(ctx)

		// The disk and the output get a fixed time with no connection open. What is not
		// stored by then waits for a later post.
		s.servers.Close()
		end := time.Now().Add(min(s.settings.Epoch()/4, 5*time.Second).Truncate(pace.Step))
		s.disk.poke()
		s.output.poke()
		if !pace.Rest(ctx, end) {
			return context.Cause(ctx)
		}
		// A dial is sealed for one epoch, which may have ended meanwhile.
		now, err := s.await(ctx, func(now spec.EpochReply) bool { return now.Writes >= s.after || now.Epoch != epoch })
		if err != nil {
			return err
		}
		if now.Writes >= s.after {
			return s.post(ctx, r, now.Epoch)
		}
	}
}

func (s *session) post(ctx context.Context, r role, epoch uint64) error {
	var row spec.Row
	if err := s.evenly(ctx, func() (err error) {
		row, err = r.row(epoch)
		return err
	}); err != nil {
		return err
	}
	s.posted = epoch
	// A server can make any post fail, or only say that it failed. Whether the row
	// arrived is seen on the board.
	if err := s.servers.Post(ctx, row); ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		s.say("The post in epoch %d failed: %v.", epoch, err)
	}
	return nil
}
