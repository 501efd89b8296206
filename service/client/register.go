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

// Register makes a mailbox of size bytes. If address is nil, the servers choose
// it. If Register fails, the mailbox may exist with keys that nobody has: an
// owner that needs a certain address stores its requests and calls
// [Client.Submit].
func (c *Client) Register(ctx context.Context, size int, address *spec.Address) (spec.Mailbox, error) {
	mailboxes, err := c.registerFresh(ctx, size, address, 1)
	if err != nil {
		return spec.Mailbox{}, err
	}
	return mailboxes[0], nil
}

// RegisterMany makes n mailboxes of size bytes, at addresses that the servers
// choose. It passes them to each, if that is not nil, a batch at a time.
func (c *Client) RegisterMany(ctx context.Context, size, n int, each func([]spec.Mailbox)) error {
	group, lasting := errgroup.WithContext(ctx)
	group.SetLimit(3) // one list is on its way while another is being stored
	var reporting sync.Mutex
	for ; n > 0 && lasting.Err() == nil; n -= wire.MaxList {
		count := min(n, wire.MaxList)
		group.Go(func() error {
			mailboxes, err := c.registerFresh(lasting, size, nil, count)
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

func (c *Client) registerFresh(ctx context.Context, size int, address *spec.Address, n int) ([]spec.Mailbox, error) {
	table, err := c.deployment.Table(size)
	if err != nil {
		return nil, err
	}
	requests := make([][2]*spec.RegisterRequest, n)
	for i := range requests {
		if requests[i], err = c.express.Register(table, address, rand.Reader); err != nil {
			return nil, err
		}
	}
	return c.Submit(ctx, requests)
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
		return c.retry(ctx, repeatable, func() error { return c.submitRest(ctx, b, table.Size, requests, replies) })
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
func (c *Client) submitRest(ctx context.Context, b spec.Party, size int, requests [][2]*spec.RegisterRequest, replies [][2]*spec.Registered) error {
	var open []int
	var list []spec.Message
	for i := range requests {
		if replies[i][b] == nil {
			open, list = append(open, i), append(list, requests[i][b])
		}
	}
	server := c.servers[b]
	answers, err := server.ExchangeList(ctx, remote.Call{Path: wire.ListPath(tableOf(size).name), Token: c.options.Tokens[b], Limit: wire.MaxListReply}, list)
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
		} else if errors.Is(err, spec.ErrFull) {
			return fmt.Errorf("%w; ask its operator to raise the limit", err)
		} else if err != nil {
			return err
		}
	}
	return unfinished
}
