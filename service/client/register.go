package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Register makes a mailbox of size bytes, in the table that [deployment.Deployment.Choose]
// gives for that size. If address is nil, the servers choose it. If Register fails,
// the mailbox may exist with keys that nobody has: an owner that needs a certain
// address stores its requests and calls [Client.Submit].
func (c *Client) Register(ctx context.Context, size int, address *spec.Address) (spec.Mailbox, error) {
	table, err := c.tableWith(size)
	if err != nil {
		return spec.Mailbox{}, err
	}
	mailboxes, err := c.registerList(ctx, table, address, 1)
	if err != nil {
		return spec.Mailbox{}, err
	}
	return mailboxes[0], nil
}

// tableWith returns the default table among those of this size.
func (c *Client) tableWith(size int) (spec.Table, error) {
	if size == 0 {
		return c.deployment.Table(size) // which fails, where Choose would take any size
	}
	return c.deployment.Choose(0, size)
}

// RegisterMany is [Client.RegisterIn] for the table that [Client.Register] would use.
func (c *Client) RegisterMany(ctx context.Context, size, n int, each func([]spec.Mailbox)) error {
	table, err := c.tableWith(size)
	if err != nil {
		return err
	}
	return c.RegisterIn(ctx, table, n, each)
}

// RegisterIn makes n mailboxes at random addresses, as runs if the table is of
// suite 2. It passes them to each, if that is not nil, a batch at a time.
func (c *Client) RegisterIn(ctx context.Context, table spec.Table, n int, each func([]spec.Mailbox)) error {
	batch, register := wire.MaxList, func(ctx context.Context, table spec.Table, n int) ([]spec.Mailbox, error) {
		return c.registerList(ctx, table, nil, n)
	}
	if table.Suite == spec.Suite2 {
		batch, register = spec.MaxCardMailboxes, c.registerRun
	}
	group, lasting := errgroup.WithContext(ctx)
	group.SetLimit(3 * wire.MaxList / batch) // some are on their way while others are being stored
	var reporting sync.Mutex
	for ; n > 0 && lasting.Err() == nil; n -= batch {
		count := min(n, batch)
		group.Go(func() error {
			mailboxes, err := register(lasting, table, count)
			if err == nil && each != nil {
				reporting.Lock()
				defer reporting.Unlock()
				each(mailboxes)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil || n <= 0 {
		return err
	}
	return context.Cause(ctx)
}

func (c *Client) registerList(ctx context.Context, table spec.Table, address *spec.Address, n int) (_ []spec.Mailbox, err error) {
	requests := make([][2]*spec.RegisterRequest, n)
	for i := range requests {
		if requests[i], err = c.express.Register(table, address, rand.Reader); err != nil {
			return nil, err
		}
	}
	return c.Submit(ctx, requests)
}

func (c *Client) registerRun(ctx context.Context, table spec.Table, n int) ([]spec.Mailbox, error) {
	addresses := make([]spec.Address, n)
	for i := range addresses {
		if _, err := rand.Read(addresses[i][:]); err != nil {
			return nil, err
		}
	}
	requests, err := c.express.RegisterRun(table, addresses, rand.Reader)
	if err != nil {
		return nil, err
	}
	return c.SubmitRun(ctx, requests)
}

// SubmitRun sends a run, the result of [spec.Positional.RegisterRun], and returns its
// mailboxes once both servers have them at the same positions. After any failure it
// is safe to submit the same requests again.
func (c *Client) SubmitRun(ctx context.Context, requests [2]*spec.RunRequest) ([]spec.Mailbox, error) {
	for b, r := range requests {
		// A request for the wrong party would show one server the other's keys.
		if r == nil || r.Party != spec.Party(b) || r.Table != requests[spec.A].Table {
			return nil, spec.ErrMismatch.Errorf("a run needs a request for A and one for B, both for one table")
		}
	}
	table := requests[spec.A].Table
	if err := c.deployment.Offers(table); err != nil {
		return nil, err
	}
	replies, err := settle[*spec.Registered](ctx, c, tableOf(table), requests)
	if err != nil {
		return nil, advise(err)
	}
	return c.express.ConfirmRun(requests, replies)
}

// advise adds the remedy to a registration's failure, if there is one.
func advise(err error) error {
	if errors.Is(err, spec.ErrFull) {
		return fmt.Errorf("%w; ask its operator to raise the limit", err)
	}
	return err
}

// Submit sends from 1 to 1,024 registrations for one table, each the result of
// [spec.Client.Register], and returns their mailboxes once both servers have
// them all. After any failure it is safe to submit the same requests again.
func (c *Client) Submit(ctx context.Context, requests [][2]*spec.RegisterRequest) ([]spec.Mailbox, error) {
	if len(requests) < 1 || len(requests) > wire.MaxList {
		return nil, spec.ErrLimit.Errorf("there are %d registrations, and a list has from 1 to %d", len(requests), wire.MaxList)
	}
	for _, pair := range requests {
		for b, r := range pair {
			// A request for the wrong party would show one server the other's key.
			if r == nil || r.Party != spec.Party(b) || r.Table != requests[0][spec.A].Table {
				return nil, spec.ErrMismatch.Errorf("each registration needs a request for A and one for B, all for one table")
			}
		}
	}
	table := requests[0][spec.A].Table
	if err := c.deployment.Offers(table); err != nil {
		return nil, err
	}

	replies := make([][2]*spec.Registered, len(requests))
	err := atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, repeatable, func() error { return c.submitRest(ctx, b, tableOf(table), requests, replies) })
	})
	if err != nil {
		return nil, err
	}
	mailboxes := make([]spec.Mailbox, len(requests))
	for i := range mailboxes {
		if mailboxes[i], err = c.express.Confirm(requests[i], replies[i]); err != nil {
			return nil, err
		}
	}
	return mailboxes, nil
}

// submitRest sends server b the requests that it has not confirmed yet, and
// fills in its replies.
func (c *Client) submitRest(ctx context.Context, b spec.Party, to target, requests [][2]*spec.RegisterRequest, replies [][2]*spec.Registered) error {
	var open []int
	var list []spec.Message
	for i := range requests {
		if replies[i][b] == nil {
			open, list = append(open, i), append(list, requests[i][b])
		}
	}
	server := c.servers[b]
	answers, err := server.ExchangeList(ctx, remote.Call{Path: wire.ListPath(to.name), Suite: to.suite, Token: c.options.Tokens[b], Limit: wire.MaxListReply}, list)
	if err != nil {
		return err
	}
	var unfinished error
	for j, answer := range answers {
		var err error
		if refusal, ok := answer.(*spec.Refusal); ok {
			err = server.Refused(refusal)
		}
		if replies[open[j]][b], err = expect[*spec.Registered](b, answer, err); repeatable(err) {
			unfinished = err
		} else if err != nil {
			return advise(err)
		}
	}
	return unfinished
}
