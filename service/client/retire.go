package client

import (
	"context"
	"errors"

	"github.com/express/express/spec"
)

// What both servers can say of a retirement (section 21.2). If only one says it, the
// error is none of these.
var (
	// ErrReadFirst means that another copy of the owner made a read with this counter.
	// Make that read, store its result, and retire with the next counter.
	ErrReadFirst = errors.New("another copy of the owner has read the mailbox, and that result is still waiting")
	// ErrGone means that another copy of the owner retired the mailbox, or that the
	// servers were restored from a backup that lacks it.
	ErrGone = errors.New("the servers no longer have this mailbox")
	// ErrNoRetirement means that the servers do not offer retirement. Nothing has
	// happened, and the owner may go on reading.
	ErrNoRetirement = errors.New("the servers cannot retire mailboxes; their operators must upgrade them")
)

var retirementRefusals = meanings{
	spec.ErrReplay: ErrOutOfStep, spec.ErrOrder: ErrOutOfStep,
	spec.ErrConflict: ErrReadFirst, spec.ErrUnauthorized: ErrGone, spec.ErrMalformed: ErrNoRetirement,
}

// Retire is a last [Client.Read], after which both servers free the mailbox. Later
// writes to it are confirmed and lost. Finish any read that may have been sent, and
// store that the mailbox is being retired, before the first call. Store the result
// before [Client.AckRetired].
//
// After any failure but [ErrOutOfStep], [ErrReadFirst], [ErrGone] and
// [ErrNoRetirement], retire again with the same counter.
func (c *Client) Retire(ctx context.Context, mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	if err := c.deployment.Offers(mailbox.Table); err != nil {
		return nil, err
	}
	requests, err := c.express.Retire(mailbox, counter)
	if err != nil {
		return nil, err
	}
	return c.take(ctx, mailbox, counter, [2]spec.Message{requests[spec.A], requests[spec.B]}, retirementRefusals)
}

// AckRetired lets the servers discard the result of a retirement, and the mailbox's
// keys. It is safe to repeat.
func (c *Client) AckRetired(ctx context.Context, mailbox spec.Mailbox, counter uint64) error {
	if err := c.deployment.Offers(mailbox.Table); err != nil {
		return err
	}
	requests, err := c.express.Ack(mailbox, counter)
	if err != nil {
		return err
	}
	// One server's refusal must not keep the other from forgetting its key.
	var refusals [2]error
	err = atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, repeatable, func() error {
			reply, err := c.exchange(ctx, b, tableOf(mailbox.Table), requests[b])
			if _, err = expect[*spec.Acked](b, reply, err); repeatable(err) {
				return err
			}
			if !errors.Is(err, spec.ErrUnauthorized) { // which is what a server says once it has forgotten the key
				refusals[b] = err
			}
			return nil
		})
	})
	return errors.Join(refusals[spec.A], refusals[spec.B], err)
}
