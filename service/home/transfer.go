package home

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// A transfer is one document on its way to a card. Every write that a home makes
// outside a conversation, real or cover, is a [transfer.step].
type transfer struct {
	ledger   *ledger
	card     *spec.Card
	progress *progress
	messages [][]byte
}

// begin starts a document, or takes it up where it was interrupted.
func (l *ledger) begin(card *spec.Card, document []byte) (*transfer, error) {
	name := digest(card, "document", document)
	p := l.find(name)
	if p == nil {
		p = &progress{Document: name, ID: make([]byte, len(spec.DocumentID{}))}
		if _, err := rand.Read(p.ID); err != nil {
			return nil, err
		}
		l.Unfinished = append(l.Unfinished, p)
	}
	messages, err := express.Split(card, spec.DocumentID(p.ID), document)
	return &transfer{l, card, p, messages}, err
}

// left returns the number of messages that are still to be written.
func (t *transfer) left() int { return max(0, len(t.messages)-t.progress.Sent) }

// fits reports whether n more messages would all go to mailboxes that are known
// to be empty.
func (t *transfer) fits(n int) bool {
	_, _, err := express.Place(t.card, spec.Cursor{Next: t.ledger.Next, Unread: t.ledger.Unread}, n)
	return err == nil
}

// step writes the next message to the next mailbox. No write may be pending.
func (t *transfer) step(ctx context.Context, servers Servers) error {
	l := t.ledger
	address, _, err := express.Slot(t.card, l.Next)
	if err != nil {
		return err
	}
	contents, err := express.Seal(t.card, l.Next, t.messages[t.progress.Sent], rand.Reader)
	if err != nil {
		return err
	}
	outcome := servers.Write(ctx, address, contents, func(r client.Receipt) error {
		l.Pending = &pending{t.progress.Document, r.ID[:], r.Seed[:], r.Position}
		return l.save()
	})
	if l.Pending == nil || errors.Is(outcome, client.ErrInDoubt) {
		return outcome
	}
	// If this fails, the receipt stays on disk, and the servers are asked again.
	if err := l.conclude(outcome); outcome == nil && err != nil {
		return errors.Join(errors.New("the write succeeded, but could not be recorded; run the same command again"), err)
	}
	return outcome
}

// finish forgets the document, so that sending it again is a new message.
func (t *transfer) finish() error {
	l := t.ledger
	l.Unfinished = slices.DeleteFunc(l.Unfinished, func(p *progress) bool { return p == t.progress })
	return l.save()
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
