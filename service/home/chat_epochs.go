package home

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// epochs are the rounds of a running [Chat].
//
// A round starts one rest before its write. Speak runs in that time, and so does Hear if
// the last read has only just ended. The time of each request is chosen before either
// runs, and no connection is open while they do (G20).
type epochs struct {
	*Chat
	servers  Servers
	write    writeFunc
	mailbox  spec.Mailbox
	schedule Schedule
	rest     time.Duration
	events   *reporter

	contents []byte // of this round's read, or nil
	counter  uint64
}

// first returns the start of the first round. Its random delay keeps all sides from
// reaching the servers in the same instant.
func (e *epochs) first(ctx context.Context) time.Time {
	now, epoch := time.Now(), e.schedule.Every
	wait := standin.Jitter(ctx, epoch/4) - e.rest - time.Duration(now.UnixNano())%epoch
	for wait < 0 {
		wait += epoch
	}
	return now.Add(wait)
}

// hush keeps the state from being stored until the next call of resume.
func (e *epochs) hush() spec.Side {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.hushed = true
	return e.side
}

// resume changes the state, and has it stored with all that changed during the hush.
func (e *epochs) resume(change func()) {
	e.update(func() {
		change()
		e.hushed = false
	})
}

func (e *epochs) talk(ctx context.Context, at time.Time) error {
	e.contents = nil
	address, contents, after, err := express.Speak(e.hush(), rand.Reader)
	position := positionOf(address, after.Theirs)
	if err != nil || !pace.Start(ctx, at.Add(e.rest)) {
		return e.events.failure("", err)
	}
	writing, cancel := e.schedule.limit(ctx)
	defer cancel()
	failure := e.write(writing, e.mailbox.Table, address, position, contents, nil)
	disconnect(e.servers)

	// The read comes half an epoch after the write began, and at least a rest after it ended.
	at = at.Add(max(e.schedule.Every/2, pace.Next(at, pace.Step).Sub(at)))
	e.resume(func() {
		if failure == nil {
			e.side.Said, e.side.Written = after.Said, after.Written
		} else if errors.Is(failure, client.ErrInDoubt) {
			e.side.Said, e.side.Written = nil, after.Written
		}
	})
	if _ = e.events.failure("", failure); !pace.Sleep(ctx, at) {
		return failure
	}
	if e.hush(); !pace.Start(ctx, at.Add(e.rest)) {
		return failure
	}
	return errors.Join(failure, e.events.failure("", e.read(ctx)))
}

// positionOf returns the table position of an address from Speak: that of theirs, or else
// the dummy's. It takes the same time for both.
func positionOf(address spec.Address, theirs *spec.Card) int {
	if theirs == nil {
		return 0
	}
	target, _, _ := express.Slot(theirs, 0) // it has passed checkSide
	return subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(address[:], target[:]), theirs.PositionOf(0), 0)
}

func (e *epochs) read(ctx context.Context) (err error) {
	reading, cancel := e.schedule.limit(ctx)
	defer cancel()
	skipped := false
	e.contents, e.counter, err = fetch(reading, e.servers, e.mailbox, e.reads, &search{store: func(reads uint64) error {
		skipped = true
		e.update(func() { e.reads, e.side.Lost = reads, true })
		return nil
	}})
	if err == nil && e.record.tree.locked() {
		_ = e.servers.Ack(reading, e.mailbox, e.counter) // so that seized keys cannot fetch it; the next read does that too
	}
	if disconnect(e.servers); skipped {
		e.events.post(newEvent(EventNotice, "", "the servers had counted other reads of this mailbox; unless this follows a crash or a restore, someone else has its keys"))
	}
	return err
}

func (e *epochs) digest(_ time.Time, failure error) (err error) {
	e.resume(func() {
		if e.contents != nil {
			e.reads = e.counter
			err = e.hear(e.contents, e.events)
		}
	})
	return errors.Join(failure, e.events.failure("", err))
}
