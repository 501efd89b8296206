package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// ErrInDoubt marks the failure of a write that may have taken effect. Writing
// the message again could destroy it: [Client.Inquire] first. After any other
// failure, the write did not take effect and never will.
var ErrInDoubt = errors.New("it is not known whether the write took effect")

// A Receipt names an attempt at a write. It says nothing of the address or the
// contents, and holds only what both servers have seen.
type Receipt struct {
	Table    spec.Table
	ID       spec.ID
	Seed     spec.Seed
	Position uint64
}

// Send seals a message and writes it to mailbox i of a card. See [Client.Write]
// for keep.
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
	if message, err = asPart(card, message); err != nil {
		return err
	}
	contents, err := c.express.Seal(card, i, message, rand.Reader)
	if err != nil {
		return err
	}
	return c.Write(ctx, address, contents, keep)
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

// CoverCard returns a fresh card for the dummy mailbox of a table. A cover write
// is [Client.Send] of an empty message to it, so no code can treat it apart.
func (c *Client) CoverCard(size int) (*spec.Card, error) {
	table, err := c.deployment.Table(size)
	if err != nil {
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
// address in the table of that size. The address must be registered (G10).
//
// If keep is not nil, it is given each attempt's receipt before the attempt can
// take effect. A new receipt replaces the last, and an error stops the write.
func (c *Client) Write(ctx context.Context, address spec.Address, contents []byte, keep func(Receipt) error) error {
	table, err := c.deployment.Table(len(contents))
	if err != nil {
		return err
	}
	return c.deliver(ctx, tableOf(table.Size), func() ([2]*spec.WriteRequest, spec.Write, error) {
		return c.express.BeginWrite(table, address, contents, rand.Reader)
	}, keep)
}

// A keyMaker begins an attempt at a write. Each call returns fresh keys.
type keyMaker func() ([2]*spec.WriteRequest, spec.Write, error)

func (c *Client) deliver(ctx context.Context, to target, begin keyMaker, keep func(Receipt) error) error {
	table := spec.Table{Deployment: c.deployment.ID(), Size: to.size}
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
		receipt := Receipt{table, proof.ID, proof.Challenge.Seed, proof.Challenge.Position}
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
// still pending is withdrawn, if that is possible.
func (c *Client) Inquire(ctx context.Context, receipt Receipt) error {
	if err := c.deployment.Offers(receipt.Table); err != nil {
		return fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	return c.inquire(ctx, tableOf(receipt.Table.Size), receipt)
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
