package home

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

// An Event is something that a client on a schedule tells its user.
type Event struct {
	Time    time.Time `json:"time"`
	Kind    EventKind `json:"event"`
	Mailbox string    `json:"mailbox,omitempty"` // its name in the home
	Text    string    `json:"text"`              // for people, and safe on a terminal
	Saved   string    `json:"saved,omitempty"`   // the path of what was saved
}

// An EventKind says what an [Event] is about.
type EventKind string

// The kinds of event.
const (
	EventMessage    EventKind = "message"    // a whole document was saved
	EventIncomplete EventKind = "incomplete" // parts came, and others are missing
	EventAbandoned  EventKind = "abandoned"  // an unfinished document had to make room
	EventDamaged    EventKind = "damaged"    // a mailbox held no intact message
	EventRejected   EventKind = "rejected"   // an intact message was not a valid part
	EventCover      EventKind = "cover"      // a cover write was made
	EventSent       EventKind = "sent"       // something of the user's reached its mailbox
	EventRetired    EventKind = "retired"    // a card has come to its end
	EventNotice     EventKind = "notice"
	EventError      EventKind = "error" // something failed, and the schedule goes on
)

func newEvent(kind EventKind, mailbox, format string, args ...any) Event {
	return Event{Time: time.Now().UTC(), Kind: kind, Mailbox: mailbox, Text: fmt.Sprintf(format, args...)}
}

// maxWaitingEvents is how many events wait for a slow reader. Later ones are only
// counted: what they are about is on disk.
const maxWaitingEvents = 4096

// A reporter passes events on from a goroutine of its own, so that a terminal
// or a pipe that blocks cannot hold up a schedule.
type reporter struct {
	events  chan Event
	dropped atomic.Int64
	done    chan struct{}
}

func newReporter(report func(Event)) *reporter {
	r := &reporter{events: make(chan Event, maxWaitingEvents), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		for event := range r.events {
			report(event)
			if len(r.events) == 0 && r.dropped.Load() > 0 {
				report(newEvent(EventNotice, "", "%d more events were not shown, because the output was blocked", r.dropped.Swap(0)))
			}
		}
	}()
	return r
}

func (r *reporter) post(event Event) {
	select {
	case r.events <- event:
	default:
		r.dropped.Add(1)
	}
}

// failure posts err, unless it is nil, and returns it.
func (r *reporter) failure(mailbox string, err error) error {
	if err != nil {
		r.post(newEvent(EventError, mailbox, "%v", err))
	}
	return err
}

// close waits for the events so far to be reported.
func (r *reporter) close(ctx context.Context) {
	close(r.events)
	awaitOutput(ctx, r.done)
}

// awaitOutput waits for done, but only briefly once ctx has ended.
func awaitOutput(ctx context.Context, done <-chan struct{}) {
	patience, cancel := Schedule{}.limit(ctx)
	defer cancel()
	select {
	case <-done:
	case <-patience.Done():
	}
}
