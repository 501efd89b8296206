package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// A transfer is one document on its way to a card. Every write that a home makes
// outside a conversation, real or cover, comes from one.
type transfer struct {
	ledger   *ledger
	card     *spec.Card
	progress *progress
	messages [][]byte
}

// leadingID ends the id of a document that, as far as its writer knows, follows no unread
// one (section 18.2). It tells the owner of a full card where to start.
const leadingID = "\x00\x00\x00\x00"

// begin starts a document, or takes it up where it was interrupted.
func (l *ledger) begin(card *spec.Card, document []byte) (*transfer, error) {
	name := digest(card, "document", document)
	p := l.find(name)
	if p == nil {
		p = &progress{Document: name, ID: make([]byte, len(spec.DocumentID{}))}
		if _, err := rand.Read(p.ID); err != nil {
			return nil, err
		}
		if l.Unread == 0 {
			copy(p.ID[len(p.ID)-len(leadingID):], leadingID)
		}
		l.Unfinished = append(l.Unfinished, p)
	}
	messages, err := express.Split(card, spec.DocumentID(p.ID), document)
	return &transfer{l, card, p, messages}, err
}

// left returns the number of messages that are still to be written.
func (t *transfer) left() int { return max(0, len(t.messages)-t.progress.Sent) }

// dated returns why the card's date keeps the document from being sent, or from counting as
// delivered, if it does (section 21.4).
func (t *transfer) dated() error {
	p, pending := t.progress, t.ledger.Pending
	unknown := p.InDoubt || (pending != nil && pending.Document == p.Document)
	switch {
	case p.Late && t.left() == 0:
		return ErrLate
	case t.left() == 0 || !t.card.ExpiredAt(time.Now()):
		return nil
	case unknown && t.left() == 1: // it is too late for a Written to count
		return ErrLate
	}
	err := fmt.Errorf("%w on %s; ask its owner for a new one", ErrCardExpired, time.Unix(t.card.Expires, 0).UTC().Format("2006-01-02 at 15:04 UTC"))
	if p.Sent > 0 {
		err = fmt.Errorf("after %d of %d parts: %w", p.Sent, len(t.messages), err)
	}
	return err
}

// fits reports whether n more messages would all go to mailboxes that are known
// to be empty.
func (t *transfer) fits(n int) bool {
	_, _, err := express.Place(t.card, spec.Cursor{Next: t.ledger.Next, Unread: t.ledger.Unread}, n)
	return err == nil
}

// A write is a transfer's next message, sealed for the next mailbox.
type write struct {
	*transfer
	address  spec.Address
	position int
	contents []byte
	table    string
}

// next does all the work on the next message that differs from one message to another.
func (t *transfer) next() (*write, error) {
	address, _, err := express.Slot(t.card, t.ledger.Next)
	if err != nil {
		return nil, err
	}
	contents, err := express.Seal(t.card, t.ledger.Next, t.messages[t.progress.Sent], rand.Reader)
	return &write{t, address, t.card.PositionOf(t.ledger.Next), contents, tableName(t.card.Table)}, err
}

// receiptSteps divides a home's pause into the steps in which a receipt is stored.
const receiptSteps = 5

// deliver makes the write and records its outcome, in the same steps for any card. It
// disconnects in between, unless the write succeeded and more says that another follows.
// No write may be pending.
func (w *write) deliver(ctx context.Context, servers Servers, more bool) error {
	l := w.ledger
	send, err := writerFor(servers, w.card.Table.Suite)
	if err != nil {
		return err
	}
	outcome := send(ctx, w.card.Table, w.address, w.position, w.contents, func(r client.Receipt) error {
		// A server times this, from its challenge to the proof. Replacing one file is never
		// quite as quick as replacing another, so the proof waits for a round time.
		defer pace.Pad(ctx, time.Now(), l.home.pause/receiptSteps)
		l.Pending = &pending{w.progress.Document, r.ID[:], r.Seed[:], r.Position, w.table, l.count, w.card.Expires}
		return l.save()
	})
	if outcome != nil || !more {
		disconnect(servers)
	}
	if l.Pending == nil && errors.Is(outcome, spec.ErrAudit) {
		// No proof was sent, so there was no audit, and nothing is wrong with the card.
		return spec.ErrDiverged.Errorf("a server claims an audit that did not take place (%s)", outcome.Error())
	}
	if l.Pending == nil || errors.Is(outcome, client.ErrInDoubt) {
		return outcome
	}
	if err := l.conclude(outcome); outcome == nil && err != nil {
		disconnect(servers)
		return errors.Join(errors.New("the write succeeded, but could not be recorded; run the same command again"), err)
	}
	return outcome
}

// finish forgets the document, so that sending it again is a new message.
func (t *transfer) finish() error {
	l := t.ledger
	l.Unfinished = slices.DeleteFunc(l.Unfinished, func(p *progress) bool { return p == t.progress })
	l.Queued = slices.DeleteFunc(l.Queued, func(name string) bool { return name == t.progress.Document })
	return l.saveMarked()
}

// Capacity returns the length of the longest document that a card takes
// (section 18). It is negative if the mailboxes are too small for any.
func Capacity(card *spec.Card) int {
	if card.Count == 1 {
		return card.Table.Size - spec.SealOverhead
	}
	if room(card) < 1 {
		return -1
	}
	return int(min(int64(card.Count)*int64(room(card)), spec.MaxDocument))
}

// room returns the bytes of a document in each part but the last.
func room(card *spec.Card) int { return card.Table.Size - spec.SealOverhead - spec.PartOverhead }
