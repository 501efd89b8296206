package client

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/express/express/spec"
)

// ErrOutOfStep marks a read whose counter both servers refuse in the same way. The
// error is also [spec.ErrReplay] if the counter is too low, or [spec.ErrOrder] if it is
// too high. Either the owner or the servers were restored from a backup, or another
// copy of the owner has read the mailbox.
var ErrOutOfStep = errors.New("the servers have counted other reads of this mailbox than its owner has")

// Read returns a mailbox's contents and clears it. The counter is 1 for its
// first read. Repeating a read gives the same contents until [Client.Ack] or the
// next read, so store them before either.
//
// After any failure but [ErrOutOfStep], use the same counter again. An honest server
// may be keeping this read's result, and the next read would erase it (G18). If only
// one server refuses the counter, the error is [spec.ErrDiverged].
func (c *Client) Read(ctx context.Context, mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	if err := c.deployment.Offers(mailbox.Table); err != nil {
		return nil, err
	}
	requests, err := c.express.Read(mailbox, counter)
	if err != nil {
		return nil, err
	}
	return c.take(ctx, mailbox, counter, [2]spec.Message{requests[spec.A], requests[spec.B]}, readRefusals)
}

// meanings are the refusals that count only if both servers give them, each with the
// error that it then stands for.
type meanings map[spec.Class]error

var readRefusals = meanings{spec.ErrReplay: ErrOutOfStep, spec.ErrOrder: ErrOutOfStep}

// take sends the two halves of a read or a retirement, and returns the contents.
func (c *Client) take(ctx context.Context, mailbox spec.Mailbox, counter uint64, requests [2]spec.Message, joint meanings) ([]byte, error) {
	var replies [2]*spec.ReadReply
	var refusals [2]error // those in joint
	var refused atomic.Bool
	err := atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, repeatable, func() error {
			reply, err := c.exchange(ctx, b, tableOf(mailbox.Table), requests[b])
			if err != nil && joint[spec.ClassOf(err)] != nil {
				refusals[b] = err
				refused.Store(true)
				return nil // the other server must still have its say
			}
			if replies[b], err = expect[*spec.ReadReply](b, reply, err); errors.Is(err, errPending) && refused.Load() {
				return nil // this server takes the counter, and would wait for ever
			}
			return err
		})
	})
	if refused.Load() {
		return nil, joint.judge(refusals, err)
	}
	if err != nil {
		return nil, err
	}
	return c.express.Combine(mailbox, counter, replies)
}

// judge returns the error of a read that at least one server refused.
// failure says why the other gave no answer, if it gave none.
func (m meanings) judge(refusals [2]error, failure error) error {
	refusal := refusals[spec.A]
	if refusal == nil {
		refusal = refusals[spec.B]
	}
	// A refusal from one server is quoted and not wrapped, so that no caller acts on it.
	switch {
	case failure != nil:
		return fmt.Errorf("one server refused the read (%s), and the other has not confirmed that: %w", refusal.Error(), failure)
	case spec.ClassOf(refusals[spec.A]) != spec.ClassOf(refusals[spec.B]):
		return spec.ErrDiverged.Errorf("the servers disagree about the read (%s)", refusal.Error())
	}
	return fmt.Errorf("%w (%w)", m[spec.ClassOf(refusal)], refusal)
}

// Ack lets the servers discard the result of a read.
func (c *Client) Ack(ctx context.Context, mailbox spec.Mailbox, counter uint64) error {
	if err := c.deployment.Offers(mailbox.Table); err != nil {
		return err
	}
	requests, err := c.express.Ack(mailbox, counter)
	if err != nil {
		return err
	}
	_, err = settle[*spec.Acked](ctx, c, tableOf(mailbox.Table), requests)
	return err
}

// transient reports whether a request may succeed if it is repeated.
func transient(err error) bool {
	return errors.Is(err, spec.ErrBusy) || errors.Is(err, spec.ErrUnavailable)
}
