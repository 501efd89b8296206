package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// ErrInDoubt marks the failure of a write that may have taken effect. Writing
// the message again could destroy it: [Client.Inquire] first. After any other
// failure but [ErrLate], the write did not take effect and never will.
var ErrInDoubt = errors.New("it is not known whether the write took effect")

// ErrLate marks a write that both servers confirmed only after its card's date. The
// mailbox may have been retired by then (section 21.4). Do not write it again.
var ErrLate = errors.New("the card expired before the servers confirmed the write, so the message may not have arrived")

// A Receipt names an attempt at a write. It says nothing of the address or the
// contents, and but for the date holds only what both servers have seen.
type Receipt struct {
	Table    spec.Table
	ID       spec.ID
	Seed     spec.Seed
	Position uint64
	Expires  int64 `json:",omitempty"` // the date of the card given to [Client.Send], if it has one
}

// confirmed returns the outcome of a write for which both servers have just sent Written.
func confirmed(expires int64) error {
	if (&spec.Card{Expires: expires}).ExpiredAt(time.Now()) {
		return ErrLate
	}
	return nil
}

// Send seals a message and writes it to mailbox i of a card. See [Client.Write]
// for keep. It refuses a card whose date has come with [spec.ErrExpired].
//
// The owner of a card with several mailboxes expects parts of documents (section 18).
// To such a card, a message that is no result of [spec.Messaging.Split] is sent as a
// document of one part, whose header takes [spec.PartOverhead] bytes of the mailbox.
// Package home sends longer documents, and keeps track of which mailboxes are used.
func (c *Client) Send(ctx context.Context, card *spec.Card, i int, message []byte, keep func(Receipt) error) error {
	address, _, err := c.express.Slot(card, i)
	if err != nil {
		return err
	}
	if err := c.deployment.Offers(card.Table); err != nil {
		return err
	}
	if card.ExpiredAt(time.Now()) {
		return spec.ErrExpired.Errorf("the card expired on %s; ask its owner for a new one", time.Unix(card.Expires, 0).UTC().Format("2006-01-02 at 15:04 UTC"))
	}
	if message, err = asPart(card, message); err != nil {
		return err
	}
	contents, err := c.express.Seal(card, i, message, rand.Reader)
	if err != nil {
		return err
	}
	err = c.WriteTo(ctx, card.Table, address, card.PositionOf(i), contents, func(receipt Receipt) error {
		if receipt.Expires = card.Expires; keep == nil {
			return nil
		}
		return keep(receipt)
	})
	if err != nil {
		return err
	}
	return confirmed(card.Expires)
}

// asPart returns a message in the form that the card's owner can gather.
func asPart(card *spec.Card, message []byte) ([]byte, error) {
	if _, err := fast.Default().Gather(card, spec.Assembly{}, message); err == nil {
		return message, nil
	}
	if room := card.Table.Size - spec.SealOverhead - spec.PartOverhead; len(message) > room {
		return nil, spec.ErrLimit.Errorf("the message has %d bytes, and one of this card's mailboxes has room for %d", len(message), max(room, 0))
	}
	var id spec.DocumentID
	if _, err := rand.Read(id[:]); err != nil {
		return nil, err
	}
	parts, err := fast.Default().Split(card, id, message)
	if err != nil {
		return nil, err
	}
	return parts[0], nil
}

// CoverCard is [Client.CoverCardIn] for the table that [Client.Register] would use.
func (c *Client) CoverCard(size int) (*spec.Card, error) {
	table, err := c.tableWith(size)
	if err != nil {
		return nil, err
	}
	return c.CoverCardIn(table)
}

// CoverCardIn returns a fresh card for the dummy mailbox of a table. A cover write
// is [Client.Send] of an empty message to it, so no code can treat it apart.
func (c *Client) CoverCardIn(table spec.Table) (*spec.Card, error) {
	if err := c.deployment.Offers(table); err != nil {
		return nil, err
	}
	dummy, err := c.express.DummyAddress(table)
	if err != nil {
		return nil, err
	}
	card := &spec.Card{Table: table, Count: 1, Assigned: &dummy}
	_, err = rand.Read(card.Secret[:])
	return card, err
}

// Write is Algorithm 51 (Deliver): it adds contents, once, to the mailbox at
// address in the suite 1 table of that size. The address must be registered (G10).
//
// If keep is not nil, it is given each attempt's receipt before the attempt can
// take effect. A new receipt replaces the last, and an error stops the write.
func (c *Client) Write(ctx context.Context, address spec.Address, contents []byte, keep func(Receipt) error) error {
	table, err := c.deployment.Table(len(contents))
	if err != nil {
		return err
	}
	return c.WriteTo(ctx, table, address, 0, contents, keep)
}

// WriteTo is [Client.Write] for a table of either suite. In suite 2 the position must be
// the mailbox's own (G10), and suite 1 ignores it. A card's date is left to the caller.
func (c *Client) WriteTo(ctx context.Context, table spec.Table, address spec.Address, position int, contents []byte, keep func(Receipt) error) error {
	if err := c.deployment.Offers(table); err != nil {
		return err
	}
	return c.deliver(ctx, tableOf(table), func() ([2]*spec.WriteRequest, spec.Write, error) {
		return c.express.BeginWriteAt(table, address, position, contents, rand.Reader)
	}, keep)
}

// A keyMaker begins an attempt at a write. Each call returns fresh keys.
type keyMaker func() ([2]*spec.WriteRequest, spec.Write, error)

func (c *Client) deliver(ctx context.Context, to target, begin keyMaker, keep func(Receipt) error) error {
	table := spec.Table{Deployment: c.deployment.ID(), Size: to.size, Suite: to.suite}
	var doubt error
	again := func(err error) bool {
		return doubt == nil && (repeatable(err) || errors.Is(err, spec.ErrAborted))
	}
	err := c.retry(ctx, again, func() error {
		proofs, err := c.prove(ctx, to, begin)
		if err != nil {
			return err
		}
		proof := proofs[spec.A]
		receipt := Receipt{Table: table, ID: proof.ID, Seed: proof.Challenge.Seed, Position: proof.Challenge.Position}
		if keep != nil {
			if err := keep(receipt); err != nil {
				return err
			}
		}
		if err = c.conclude(ctx, to, proofs, receipt); errors.Is(err, ErrInDoubt) {
			doubt = err
		}
		return err
	})
	if doubt != nil {
		return doubt
	}
	return err
}

// prove is steps 1 to 3 of Deliver. It does not return the write's keys, so nothing can
// send them again once there is a proof.
func (c *Client) prove(ctx context.Context, to target, begin keyMaker) (proofs [2]*spec.ProofRequest, _ error) {
	requests, write, err := begin()
	if err != nil {
		return proofs, err
	}
	var challenges [2]*spec.Challenge
	var challenged atomic.Bool
	again := func(err error) bool {
		return errors.Is(err, spec.ErrBusy) || (errors.Is(err, errPending) && !challenged.Load())
	}
	err = atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, again, func() error {
			reply, err := c.exchange(ctx, b, to, requests[b])
			if challenges[b], err = expect[*spec.Challenge](b, reply, err); err == nil {
				challenged.Store(true)
			}
			return err
		})
	})
	if err != nil {
		return proofs, err
	}
	proofs, err = write.Finish(challenges, rand.Reader)
	if errors.Is(err, spec.ErrDiverged) {
		// Honest servers differ too, if one restarted in between. No proof was made.
		err = spec.ErrAborted.Errorf("the servers sent different challenges")
	}
	return proofs, err
}

// conclude is steps 5 and 6 of Deliver.
func (c *Client) conclude(ctx context.Context, to target, proofs [2]*spec.ProofRequest, receipt Receipt) error {
	replies, refusal := settle[*spec.Written](ctx, c, to, proofs)
	if !denied(refusal) || replies != [2]*spec.Written{} {
		return outcome(replies, refusal)
	}
	// The server that refused may have had the write applied all the same, so that
	// the next one would cancel it (G17).
	if err := c.inquire(ctx, to, receipt); !errors.Is(err, spec.ErrAborted) {
		return err
	}
	return refusal
}

// Inquire is Algorithm 52. It returns nil if the write took effect, and
// [spec.ErrAborted] once both servers say that it never will. A write that is
// still pending is withdrawn, if that is possible. Once the receipt's date has
// come, a write that took effect gives [ErrLate].
func (c *Client) Inquire(ctx context.Context, receipt Receipt) error {
	if err := c.deployment.Offers(receipt.Table); err != nil {
		return fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	if err := c.inquire(ctx, tableOf(receipt.Table), receipt); err != nil {
		return err
	}
	return confirmed(receipt.Expires)
}

func (c *Client) inquire(ctx context.Context, to target, receipt Receipt) error {
	blank := &spec.ProofRequest{ID: receipt.ID, Challenge: spec.Challenge{Seed: receipt.Seed, Position: receipt.Position}}
	var replies [2]*spec.Written
	err := atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, repeatable, func() error {
			reply, err := c.exchange(ctx, b, to, blank)
			if errors.Is(err, spec.ErrUnauthorized) {
				return spec.ErrBusy.Errorf("server %v has not finished with the interrupted write", b)
			} else if denied(err) {
				return nil // the other server must still have its say
			}
			replies[b], err = expect[*spec.Written](b, reply, err)
			return err
		})
	})
	if err == nil && replies == [2]*spec.Written{} {
		return spec.ErrAborted.Errorf("both servers say that the write did not take effect")
	}
	return outcome(replies, err)
}

// denied reports whether a server says that a write never takes effect.
func denied(err error) bool { return errors.Is(err, spec.ErrAborted) || errors.Is(err, spec.ErrAudit) }

// outcome applies the table of section 10.2. The caller has dealt with a write that both
// servers deny.
func outcome(replies [2]*spec.Written, err error) error {
	if a, b := replies[spec.A], replies[spec.B]; a != nil && b != nil && *a == *b {
		return nil
	}
	if err == nil || denied(err) {
		err = spec.ErrDiverged.Errorf("the servers disagree about the write, so one is faulty")
	}
	return fmt.Errorf("%w: %w", ErrInDoubt, err)
}
