package pace

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/express/express/spec"
)

const (
	// maxHeld is the most bytes that wait for a step. It is more than any one request has.
	maxHeld = 2 * spec.MaxSize
	// linger is how long a server that does not read can hold up a close.
	linger = 250 * time.Millisecond
)

var errUnread = errors.New("it answers requests that it has not read")

// Control is for [net.Dialer.ControlContext]. It has a socket connect at the next step of
// ctx's beat, if that has one.
func Control(ctx context.Context, _, _ string, _ syscall.RawConn) error {
	if b := beatOf(ctx); b != nil && !b.await(ctx) {
		return context.Cause(ctx)
	}
	return nil
}

// Conn returns a connection that has just been opened, made to keep ctx's beat if that has one.
// Write and Close then return at once, and take effect together at the next step.
func Conn(ctx context.Context, opened net.Conn) net.Conn {
	b := beatOf(ctx)
	if b == nil {
		return opened
	}
	b.mark(time.Now())
	c := &conn{Conn: opened, beat: b, due: make(chan struct{}, 1)}
	go c.run()
	return c
}

type conn struct {
	net.Conn
	beat  *beat
	reads atomic.Int64  // how many have returned
	due   chan struct{} // has a value if there is something for the next step

	mu     sync.Mutex
	held   []byte
	closed bool
}

// run sends what is held at each step that has some, until the connection is closed.
func (c *conn) run() {
	for closed := false; !closed; {
		<-c.due
		// Data that comes meanwhile starts the wait anew. A server could otherwise trickle
		// bytes, and see after which of them the client was ready.
		for reads := int64(-1); reads != c.reads.Load(); {
			reads = c.reads.Load()
			c.beat.await(context.Background())
		}
		var data []byte
		if data, closed = c.take(); len(data) > 0 {
			_, _ = c.Conn.Write(data) // a broken connection shows in Read, after any reply that came
		}
	}
	_ = c.Conn.Close()
}

func (c *conn) take() (data []byte, closed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	data, c.held = c.held, nil
	select {
	case <-c.due:
	default:
	}
	return data, c.closed
}

// change makes a change for the next step, unless the connection is closed.
func (c *conn) change(do func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	select {
	case c.due <- struct{}{}:
	default:
	}
	return do()
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return 0, net.ErrClosed
	}
	c.beat.mark(now)
	c.reads.Add(1)
	return n, err
}

func (c *conn) Write(p []byte) (n int, _ error) {
	err := c.change(func() error {
		if len(c.held)+len(p) > maxHeld {
			return errUnread
		}
		c.held, n = append(c.held, p...), len(p)
		return nil
	})
	return n, err
}

func (c *conn) Close() error {
	return c.change(func() error {
		c.closed = true
		return c.Conn.SetWriteDeadline(time.Now().Add(linger))
	})
}

// Since Write never waits, only reads have deadlines.
func (c *conn) SetDeadline(t time.Time) error    { return c.SetReadDeadline(t) }
func (c *conn) SetWriteDeadline(time.Time) error { return nil }
