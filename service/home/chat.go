package home

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/express/express/spec"
)

// A Chat is one side of a conversation (section 19.3), in a mailbox of its own.
//
// One goroutine keeps the schedule, and never waits for the disk or the user.
// Another stores the state, and only then lets typed text be sent and received
// text be acknowledged. A third shows that text. If the last two fall behind, the
// conversation slows down and its traffic stays the same.
type Chat struct {
	record *record
	inbox  *inbox
	unlock func()

	dirty, showable chan struct{}

	mu      sync.Mutex // never held during I/O
	side    spec.Side
	reads   uint64   // the counter of the last read
	typed   []byte   // lines that are not stored yet, and so not in the outbox
	unshown []byte   // text that is stored and taken
	strays  [][]byte // plain messages that came to the mailbox, not stored yet
	hushed  bool     // whether storing waits, because a write or a read is near or under way
}

// OpenChat begins or resumes the conversation in a mailbox, and keeps other
// commands from reading it until [Chat.Close]. theirs is the other side's card.
// It may be nil if that is known from an earlier run, or will come in their frames.
func (h *Home) OpenChat(ctx context.Context, name string, theirs *spec.Card) (_ *Chat, err error) {
	r, unlockRecord, err := h.acquire(ctx, name)
	if err != nil {
		return nil, err
	}
	unlockInbox, err := r.lock(ctx, inboxLock)
	if err != nil {
		unlockRecord()
		return nil, err
	}
	c := &Chat{
		record: r, reads: r.Slots[0].Reads, unlock: func() { unlockInbox(); unlockRecord() },
		dirty: make(chan struct{}, 1), showable: make(chan struct{}, 1),
	}
	if err := c.load(theirs); err != nil {
		c.unlock()
		return nil, err
	}
	return c, nil
}

func (c *Chat) load(theirs *spec.Card) (err error) {
	if err := c.record.usable(); err != nil {
		return err
	}
	if c.record.card.Expires != 0 || (theirs != nil && theirs.Expires != 0) {
		return spec.ErrMismatch.Errorf("a conversation takes no card with a date; make one without --expires")
	}
	if c.inbox, err = c.record.loadInbox(); err != nil {
		return err
	}
	if err := c.inbox.file(func(Event) {}); err != nil {
		return err
	}
	if c.side, err = c.inbox.Conversation.side(c.record.card); err != nil {
		return err
	}
	if known := c.side.Theirs; known == nil {
		c.side.Theirs = theirs
	} else if theirs != nil && (theirs.Secret != known.Secret || theirs.Table != known.Table) {
		return spec.ErrMismatch.Errorf("%q is in a conversation with another card; make a new mailbox for each conversation", c.record.name)
	}
	if c.inbox.Conversation != nil {
		c.unshown = c.inbox.Conversation.Unshown
	}
	return checkSide(c.side)
}

// ChatOptions say how long a chat runs, and where its output goes. Show and
// Report are each called from a goroutine of their own.
type ChatOptions struct {
	Epochs  int           // how many to take part in, or 0 to go on until the context ends
	Timeout time.Duration // for one write or read, or 0 for none
	// Show is given each line from the other side, made safe for a terminal and
	// without its line feed. After an error, the rest waits for the next run.
	Show   func(line string) error
	Report func(Event)
}

// Run makes one write and one read in each of the deployment's epochs. Call it once.
func (c *Chat) Run(ctx context.Context, servers Servers, options ChatOptions) error {
	schedule := Schedule{Every: servers.Deployment().ConversationEpoch(), Rounds: options.Epochs, Timeout: options.Timeout}
	mailbox, err := c.record.mailbox(0)
	write, lacking := writerFor(servers, mailbox.Table.Suite)
	if err = errors.Join(err, lacking, schedule.check(), servers.Deployment().Offers(c.record.card.Table)); err != nil {
		return err
	}
	events := newReporter(options.Report)
	defer events.close(ctx)
	defer c.startHelpers(ctx, options.Show, events)()

	e := &epochs{Chat: c, servers: servers, write: write, mailbox: mailbox, schedule: schedule, rest: schedule.rest() / 2, events: events}
	return schedule.run(ctx, e.first(ctx), 0, e)
}

// update changes the state, and has it stored.
func (c *Chat) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if change(); !c.hushed {
		poke(c.dirty)
	}
}

// maxStrays is how many plain messages wait for a disk that is stuck.
const maxStrays = 64

// hear takes in a read. The caller holds the lock.
func (c *Chat) hear(contents []byte, events *reporter) error {
	before := c.side
	after, err := express.Hear(before, contents)
	if errors.Is(err, spec.ErrOrder) {
		return fmt.Errorf("%w; begin a new conversation, in new mailboxes", err)
	} else if err != nil {
		message, failure := express.Open(before.Mine, 0, contents)
		if failure != nil || len(c.strays) == maxStrays {
			return fmt.Errorf("something came that is not part of the conversation, and was dropped: %w", err)
		}
		c.strays = append(c.strays, message)
		return nil
	}
	c.side = after

	switch {
	case after.Lost && !before.Lost && after.Theirs == nil:
		events.post(newEvent(EventDamaged, "", "what came was damaged, and the other side's card is not known; start again with their card"))
	case after.Lost && !before.Lost:
		events.post(newEvent(EventDamaged, "", "what came was damaged; it will be sent again once both sides are running"))
	case len(before.Seen) == 0 && len(after.Seen) > 0:
		events.post(newEvent(EventNotice, "", "the other side has joined"))
	case before.Lost && !after.Lost:
		events.post(newEvent(EventNotice, "", "the conversation is back in step"))
	}
	if len(before.Outbox) > 0 && len(after.Outbox)+len(c.typed) == 0 {
		events.post(newEvent(EventSent, "", "delivered"))
	}
	return nil
}

// Close stores the conversation and frees its mailbox. It returns how many bytes
// the other side has not acknowledged, which the next run sends.
func (c *Chat) Close() (undelivered int, _ error) {
	defer c.unlock()
	err := c.store(func(Event) {})
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.side.Outbox) + len(c.typed), err
}
