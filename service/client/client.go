// Package client reaches a pair of Express servers over HTTPS, as section 16.4 of
// the specification says. It keeps nothing on disk; package home adds that.
package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/token"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Options are a client's optional settings.
type Options struct {
	// Tokens are the registration tokens for servers A and B, where they ask
	// for one.
	Tokens [2]string
	// OnRetry, if set, is told of each failure that the client will retry. It
	// may be called from several goroutines at once.
	OnRetry func(error)
	// Proxy is the URL of a socks5, http or https proxy for all connections, or
	// "none". If it is empty, the environment decides: see [Client.Proxy].
	Proxy string

	// Successors are the replacements of the servers' keys that earlier clients have
	// learned of, as [deployment.Deployment.Recall] returns them. A replaced key is refused.
	Successors deployment.Successors
	// OnSuccessors, if set, should pass its argument to [deployment.Deployment.Remember].
	// [Client.Close] calls it, after closing, if the client has learned of more.
	OnSuccessors func(deployment.Successors)
}

// A Client talks to both servers of a deployment (section 16.4). Its methods
// retry until their context ends, so give each a deadline. It is safe for
// concurrent use.
type Client struct {
	deployment *deployment.Deployment
	options    Options
	express    *fast.Implementation
	proxy      remote.Proxy
	keys       *remote.ClientKeyring
	servers    [2]*remote.Server
}

// New returns a client of d. It connects only when it is used.
func New(d *deployment.Deployment, options Options) (*Client, error) {
	if err := d.Check(); err != nil {
		return nil, err
	}
	if err := d.CheckSuccessors(options.Successors); err != nil {
		return nil, err
	}
	proxy, err := remote.ChooseProxy(options.Proxy, d)
	if err != nil {
		return nil, err
	}
	c := &Client{deployment: d, options: options, proxy: proxy, express: fast.Default(), keys: remote.NewClientKeyring(d, options.Successors)}
	for b, text := range options.Tokens {
		if text != "" && !token.Valid(text) {
			return nil, spec.ErrMalformed.Errorf("the token for server %v is not 16 to 256 ASCII characters with no space", spec.Party(b))
		}
		c.servers[b] = remote.New(d, spec.Party(b), c.keys, nil)
		c.servers[b].UseProxy(proxy)
	}
	return c, nil
}

// Deployment returns the client's deployment, which the caller must not change.
func (c *Client) Deployment() *deployment.Deployment { return c.deployment }

// Disconnect is [Client.Close], under the name that package home looks for. A home cannot
// call Close, which may end another implementation of its servers for good.
func (c *Client) Disconnect() { c.Close() }

// Close closes the connections that are not in use. If no call is under way,
// none is open when it returns. The client stays usable: the next call connects again.
//
// A server can time a close. So close right after the last call, before any work
// whose duration depends on a secret, such as opening what was read (G20).
func (c *Client) Close() {
	remote.Close(c.servers[:]...)
	if known, changed := c.keys.News(); changed && c.options.OnSuccessors != nil {
		c.options.OnSuccessors(known)
	}
}

// Traffic returns the protocol bytes that the client has sent to and received
// from both servers: the bodies, without HTTP's headers or TLS.
func (c *Client) Traffic() (sent, received int64) {
	for _, server := range c.servers {
		s, r := server.Traffic()
		sent, received = sent+s, received+r
	}
	return sent, received
}

// Exchange sends one request, once, to server b's suite 1 table of this size. The
// reply may be [spec.Pending]. A refusal is an error of its class, and a transport
// failure is [spec.ErrUnavailable]. The server holds most requests until the
// other has its half, so send the two from two goroutines.
//
// Exchange is for tests and demonstrations. It enforces none of the rules of
// section 10 that protect a writer.
func (c *Client) Exchange(ctx context.Context, b spec.Party, size int, request spec.Message) (spec.Message, error) {
	return c.ExchangeIn(ctx, b, spec.Table{Size: size}, request)
}

// ExchangeIn is [Client.Exchange] with the table of this size and suite.
func (c *Client) ExchangeIn(ctx context.Context, b spec.Party, table spec.Table, request spec.Message) (spec.Message, error) {
	if b > spec.B {
		return nil, spec.ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	if err := table.Check(); err != nil {
		return nil, err
	}
	return c.exchange(ctx, b, tableOf(table), request)
}

// A target is a table as a client addresses it.
type target struct {
	name  string
	size  int
	suite spec.SuiteID
}

func tableOf(table spec.Table) target {
	return target{name: wire.TableName(table), size: table.Size, suite: table.Suite}
}

func (c *Client) exchange(ctx context.Context, b spec.Party, to target, request spec.Message) (spec.Message, error) {
	call := remote.Call{Path: wire.TablePath(to.name), Suite: to.suite, Limit: to.size + wire.Overhead}
	switch request.(type) {
	case *spec.RegisterRequest, *spec.RunRequest:
		call.Token = c.options.Tokens[b]
	}
	return c.servers[b].Exchange(ctx, call, request)
}

// errPending is the reply Pending as an error.
var errPending = errors.New("the operation is still waiting for the other server")

// expect returns server b's reply if it is of the type Reply. Pending gives errPending,
// and a reply of any other type is a transport failure (section 16.3).
func expect[Reply spec.Message](b spec.Party, reply spec.Message, err error) (none Reply, _ error) {
	if err != nil {
		return none, err
	}
	switch reply := reply.(type) {
	case Reply:
		return reply, nil
	case *spec.Pending:
		return none, fmt.Errorf("server %v: %w", b, errPending)
	}
	return none, spec.ErrUnavailable.Errorf("server %v replied with a %T", b, reply)
}

// repeatable reports whether section 16.4 has a request sent again after err.
func repeatable(err error) bool { return transient(err) || errors.Is(err, errPending) }

// retry calls try until it succeeds, or until again returns false for its error. If ctx
// ends first, the error wraps both the last failure and the context's cause.
func (c *Client) retry(ctx context.Context, again func(error) bool, try func() error) error {
	pause := remote.Backoff{Next: 50 * time.Millisecond, Most: 4 * time.Second}
	last := errNoAnswer
	for {
		err := try()
		if err == nil {
			return nil
		}
		if ctx.Err() == nil {
			if !again(err) {
				return err
			}
			if last = err; c.options.OnRetry != nil {
				c.options.OnRetry(err)
			}
			if pause.Wait(ctx) {
				continue
			}
		} else if !repeatable(err) {
			return err // an answer that beat the deadline
		} else if inner, ok := errors.AsType[gaveUp](err); ok && !errors.Is(inner, errNoAnswer) {
			last = inner.last
		}
		return gaveUp{last, context.Cause(ctx)}
	}
}

// errNoAnswer is the last failure of a retry that ended during its first try.
var errNoAnswer = spec.ErrUnavailable.Errorf("the servers had not answered")

// gaveUp is the error of a retry whose context ended.
type gaveUp struct{ last, cause error }

func (e gaveUp) Error() string   { return fmt.Sprintf("%v (gave up: %v)", e.last, e.cause) }
func (e gaveUp) Unwrap() []error { return []error{e.last, e.cause} }

// atBoth runs step for both servers at once. The first failure cancels the other step,
// and is returned. If that failure is only that a server had not answered, the other
// server's is returned instead: one is often silent because the other is in trouble.
func atBoth(ctx context.Context, step func(context.Context, spec.Party) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var errs [2]error
	for _, b := range []spec.Party{spec.A, spec.B} {
		group.Go(func() error { errs[b] = step(ctx, b); return errs[b] })
	}
	first := group.Wait()
	for _, err := range errs {
		if err != nil && errors.Is(first, errNoAnswer) {
			first = err
		}
	}
	return first
}

// settle repeats each request until it has its reply.
// After a failure it returns the reply that did come, if any.
func settle[Reply, Request spec.Message](ctx context.Context, c *Client, to target, requests [2]Request) (replies [2]Reply, _ error) {
	err := atBoth(ctx, func(ctx context.Context, b spec.Party) error {
		return c.retry(ctx, repeatable, func() error {
			reply, err := c.exchange(ctx, b, to, requests[b])
			replies[b], err = expect[Reply](b, reply, err)
			return err
		})
	})
	return replies, err
}
