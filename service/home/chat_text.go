package home

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

const (
	// maxLine is the most bytes in a line of a conversation. Longer ones are broken.
	maxLine = 16 << 10
	// maxBacklog is how many bytes may wait in either direction.
	maxBacklog = 64 << 10
)

// errBacklog is reported for a line that has to wait until the other side has
// taken earlier ones.
var errBacklog = errors.New("too much is waiting to be delivered")

// ScanLines is a [bufio.SplitFunc] for a conversation's text. It drops line
// ends, and breaks a line of more than 16 KiB between two characters.
func ScanLines(data []byte, atEOF bool) (advance int, line []byte, _ error) {
	if i := bytes.IndexByte(data[:min(len(data), maxLine+1)], '\n'); i >= 0 {
		return i + 1, bytes.TrimSuffix(data[:i], []byte("\r")), nil
	}
	if len(data) > maxLine {
		n := maxLine
		for n > maxLine-utf8.UTFMax+1 && !utf8.RuneStart(data[n]) {
			n--
		}
		return n, data[:n], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// Say adds a line to what this side sends. It does not wait, and may be called
// from any goroutine. It fails only while too much is waiting to be delivered.
func (c *Chat) Say(line string) (err error) {
	c.update(func() {
		if len(c.side.Outbox)+len(c.typed)+len(line)+1 > maxBacklog {
			err = errBacklog
		} else {
			c.typed = append(append(c.typed, line...), '\n')
		}
	})
	return err
}

// startHelpers starts the goroutines that store and show. The function that it
// returns lets them finish what has arrived, and stops them.
func (c *Chat) startHelpers(ctx context.Context, show func(string) error, events *reporter) (stop func()) {
	stopStoring, stopShowing, shown := make(chan struct{}), make(chan struct{}), make(chan struct{})
	var storing sync.WaitGroup
	var failure error // of show; read once shown is closed
	storing.Go(func() {
		for stopping := false; !stopping; {
			stopping = awaitWork(c.dirty, stopStoring)
			_ = events.failure("", c.store(events.post))
		}
	})
	go func() {
		defer close(shown)
		for stopping := false; !stopping && failure == nil; {
			stopping = awaitWork(c.showable, stopShowing)
			failure = c.show(show)
		}
	}()
	poke(c.dirty)
	return func() {
		close(stopStoring)
		storing.Wait()
		close(stopShowing)
		awaitOutput(ctx, shown)
		select {
		case <-shown:
			_ = events.failure("", failure)
		default:
		}
	}
}

// awaitWork waits for either channel, and reports whether it is time to stop.
func awaitWork(work, stop <-chan struct{}) bool {
	select {
	case <-work:
		return false
	case <-stop:
		return true
	}
}

// store moves typed text to the outbox, and received text to what waits to be shown. It
// saves the result before it changes the state in memory, so that no frame carries or
// acknowledges text that a crash could lose. One goroutine at a time may call it.
func (c *Chat) store(post func(Event)) error {
	c.mu.Lock()
	side, reads, typed, strays, unshown := c.side, c.reads, slices.Clone(c.typed), slices.Clone(c.strays), c.unshown
	c.mu.Unlock()
	taken := side.Inbox[:min(len(side.Inbox), max(0, maxBacklog-len(unshown)))]
	move := func(side *spec.Side, unshown []byte) []byte {
		side.Outbox = slices.Concat(side.Outbox, typed)
		side.Taken, side.Inbox = side.Taken+uint64(len(taken)), side.Inbox[len(taken):]
		return slices.Concat(unshown, taken)
	}

	next := *c.inbox
	unshown = move(&side, unshown)
	next.Conversation = next.Conversation.with(side)
	next.Conversation.Unshown = unshown
	var saved []Event
	for _, message := range strays {
		event := newEvent(EventMessage, c.record.name, "a message came that is not part of the conversation, %s", describe(message))
		var err error
		if event.Saved, err = next.keep(message, today()); err != nil {
			return err
		}
		saved = append(saved, event)
	}
	if err := next.save(); err != nil {
		return err
	}
	*c.inbox = next
	for _, event := range saved {
		post(event)
	}

	c.mu.Lock()
	c.unshown = move(&c.side, c.unshown)
	c.typed, c.strays = c.typed[len(typed):], c.strays[len(strays):]
	c.mu.Unlock()
	poke(c.showable)

	// The read counter is saved last. After a crash, one that is too low is noticed and
	// mended, while one that is ahead of the inbox would lose a frame unnoticed.
	if c.record.Slots[0].Reads == reads {
		return nil
	}
	c.record.Slots[0].Reads = reads
	return c.record.save()
}

// show passes on the whole lines that have been stored. A crash can show one twice.
func (c *Chat) show(show func(string) error) error {
	for {
		c.mu.Lock()
		n, line, _ := ScanLines(c.unshown, false)
		c.mu.Unlock()
		if n == 0 {
			return nil
		}
		// A tab only moves the cursor on, and pasted text is full of them.
		if err := show(plain.Line(strings.ReplaceAll(string(line), "\t", "    "))); err != nil {
			return err
		}
		c.update(func() { c.unshown = c.unshown[n:] })
	}
}
