package home

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// ErrMayBeUnread is reported, before anything is written, when a document would
// go to a mailbox whose last message may not have been read.
var ErrMayBeUnread = errors.New("an earlier message may still be unread, and writing over it would destroy both")

// What a card's date means for a sender (section 21.4).
var (
	// ErrCardExpired is reported for a document that is not sent, or not whole, because its
	// card's date has come.
	ErrCardExpired = errors.New("the card expired")
	// ErrLate is reported for a document that may not have arrived, because its last write was
	// not confirmed before the card's date. Nothing more can be found out.
	ErrLate = client.ErrLate
)

// SendOptions say how a document is sent. The zero value is the safe way.
type SendOptions struct {
	// Start is the number, from 1, of the first mailbox to use, for a card that
	// was also used from elsewhere. With 0 the home goes on from its last write.
	Start int
	// Reuse is asked when too few mailboxes are known to be empty, with a warning
	// that wraps [ErrMayBeUnread]. Returning true says that the owner has read
	// everything sent so far.
	Reuse func(warning error) bool
	// Again writes a message even if an earlier attempt may have delivered it.
	Again bool
	// Timeout, unless it is 0, limits each write, and the wait for another command.
	// Prefer it to a deadline of the context: that starts earlier, and so shows a server
	// that stalls how long the document took to prepare.
	Timeout time.Duration

	// Progress, if set, is called after each write but the last. It must not block.
	Progress func(sent, parts int)
	// Delivered, if set, is called on success, while a repeat is still safe.
	Delivered func(Delivery)
}

// A Delivery describes a document that has reached its mailboxes.
type Delivery struct {
	Parts   int
	Earlier int // how many of them an interrupted call had written
	Next    int // the number, from 1, of the mailbox to use next
	Free    int // how many of the card's mailboxes are known to be empty
}

// Send writes a document to a card, in as many parts as it takes. After a failure
// or a crash, calling it again with the same card and document goes on where it
// stopped and writes no part twice, or reports [client.ErrInDoubt]. It does the
// same for a document that [Home.Queue] left, and takes that out of the queue.
//
// It first asks the servers about every write to the table that the home has left in
// doubt, to whichever card. Like [Home.Cover], it waits a tenth of a second before it connects.
func (h *Home) Send(ctx context.Context, servers Servers, card *spec.Card, document []byte, options SendOptions) error {
	ctx, began := pace.Keep(ctx), time.Now()
	t, err := h.beginSend(ctx, servers.Deployment(), card, document, options.Timeout)
	if err != nil {
		return err
	}
	l, p := t.ledger, t.progress
	options.Reuse = askOnce(options.Reuse, func() { began = time.Now() })
	if _, err = writerFor(servers, card.Table.Suite); err == nil {
		err = t.dated()
	}
	if err == nil {
		err = t.foresee(options)
	}
	if err != nil {
		l.unlock()
		return err
	}
	ledgers := append(h.unsettled(card.Table), l)
	defer func() {
		for _, l := range ledgers {
			_ = l.release() // a failure leaves the old mark, which is still valid
		}
	}()
	if err := l.warmUp(ctx, began); err != nil {
		return err
	}
	inquiring, cancel := within(ctx, options.Timeout)
	defer cancel()
	err = settle(inquiring, servers, card.Table, ledgers, options.Again)
	if err != nil && (l.Pending == nil || l.Pending.Document != p.Document) {
		// Not wrapped: there is no doubt about this document.
		return fmt.Errorf("nothing was sent, because an earlier write is not settled: %s", err.Error())
	} else if err != nil {
		return err
	}
	if p.InDoubt && !options.Again {
		return fmt.Errorf("%w: %w", client.ErrInDoubt, spec.ErrExpired.Errorf("the servers can no longer say"))
	}
	if err := t.makeRoom(0, options); err != nil {
		return err
	}

	earlier := p.Sent
	for t.left() > 0 {
		if err := t.dated(); err != nil {
			disconnect(servers)
			return err
		}
		if err := t.step(ctx, servers, options.Timeout); err != nil {
			if p.Sent > 0 && t.left() > 0 {
				err = fmt.Errorf("after %d of %d parts: %w", p.Sent, len(t.messages), err)
			}
			return err
		}
		if options.Progress != nil && t.left() > 0 {
			options.Progress(p.Sent, len(t.messages))
		}
	}
	if err := t.dated(); err != nil {
		return err
	}
	if options.Delivered != nil {
		options.Delivered(Delivery{Parts: len(t.messages), Earlier: earlier, Next: l.Next + 1, Free: card.Count - l.Unread})
	}
	// The queued copy is removed before the ledger forgets the document. In the other
	// order, a crash would leave a copy that looks unsent.
	if err = h.unqueue(card, document); err == nil {
		err = t.finish()
	}
	if err != nil {
		return fmt.Errorf("the message was delivered, but that could not be recorded: %w", err)
	}
	return nil
}

// beginSend is begin for [Home.Send]. It waits for another Send, but not for [Home.Cover].
// That holds a card only around a real write, for as long as a server likes, so a send
// that connected just afterwards would show that the write was real.
func (h *Home) beginSend(ctx context.Context, d *deployment.Deployment, card *spec.Card, document []byte, timeout time.Duration) (*transfer, error) {
	t, err := h.begin(atOnce, d, card, document)
	if !errors.Is(err, errLocked) {
		return t, err
	}
	if h.Covering(card.Table) {
		return nil, fmt.Errorf("%w while cover is running, and nothing was sent; use --queue, or try again later", err)
	}
	waiting, cancel := within(ctx, timeout)
	defer cancel()
	return h.begin(waiting, d, card, document)
}

// askOnce returns a function that calls ask and then asked the first time, and gives the
// same answer from then on. If ask is nil, the answer is no.
func askOnce(ask func(error) bool, asked func()) func(error) bool {
	var answer bool
	return func(warning error) bool {
		if ask != nil {
			answer, ask = ask(warning), nil
			asked()
		}
		return answer
	}
}

// foresee tries makeRoom on a copy, for each outcome that the pending write can have. The
// user is thus asked before the servers are. A question or a refusal after the inquiry
// would show a server that this send has the same card as that write.
func (t *transfer) foresee(options SendOptions) error {
	for _, outcome := range []error{nil, spec.ErrAborted, client.ErrInDoubt} {
		l, p := *t.ledger, *t.progress
		if l.Unfinished = []*progress{&p}; l.Pending != nil {
			l.apply(outcome)
		}
		if p.InDoubt && !options.Again {
			continue // nothing would be written
		}
		if err := (&transfer{&l, t.card, &p, t.messages}).makeRoom(0, options); err != nil {
			return err
		}
	}
	return nil
}

// step writes the next message.
func (t *transfer) step(ctx context.Context, servers Servers, timeout time.Duration) error {
	w, err := t.next()
	if err != nil {
		return err
	}
	ctx, cancel := within(ctx, timeout)
	defer cancel()
	return w.deliver(ctx, servers, t.left() > 1)
}

// begin returns the transfer of a document, with its ledger locked.
func (h *Home) begin(ctx context.Context, d *deployment.Deployment, card *spec.Card, document []byte) (*transfer, error) {
	if _, _, err := express.Slot(card, 0); err != nil {
		return nil, err
	}
	if err := cmp.Or(d.Offers(card.Table), checkPlaced(card)); err != nil {
		return nil, err
	}
	l, err := h.openLedger(ctx, ledgerName(card), card.Count)
	if err != nil {
		return nil, err
	}
	if l.Pending != nil { // version 1 did not store these
		l.Pending.Table, l.Pending.Count = tableName(card.Table), card.Count
	}
	t, err := l.begin(card, document)
	if err != nil {
		l.unlock()
		return nil, err
	}
	return t, nil
}

// makeRoom checks that enough mailboxes are known to be empty for the rest of the document
// and for ahead queued parts before it. If not, it asks whether they may be reused.
func (t *transfer) makeRoom(ahead int, options SendOptions) error {
	l, need := t.ledger, ahead+t.left()
	if options.Start < 0 || options.Start > l.count {
		return spec.ErrLimit.Errorf("the card's mailboxes are numbered from 1 to %d, so there is none to start at %d", l.count, options.Start)
	}
	if options.Start > 0 && t.progress.Sent == 0 && !t.progress.InDoubt {
		l.skip((options.Start - 1 - l.Next + l.count) % l.count)
	}
	if need == 0 || t.fits(need) {
		return nil
	}
	warning := fmt.Errorf("this card's only mailbox has been written to before: %w", ErrMayBeUnread)
	if l.count > 1 {
		warning = fmt.Errorf("the card has %d of its %d mailboxes unused, and this takes %d: %w", l.count-l.Unread, l.count, need, ErrMayBeUnread)
	}
	if options.Reuse == nil || !options.Reuse(warning) {
		return warning
	}
	l.Unread = 0
	return nil
}
