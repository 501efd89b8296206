package pace

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/express/express/spec"
)

const (
	// maxHeld is the most bytes that wait to be sent. It is more than any one request has.
	maxHeld = 2 * spec.MaxSize
	// At most maxArrivals reads of arrivalBytes wait to be taken in.
	maxArrivals, arrivalBytes = 64, 16 << 10
	// linger is how long a server that does not read can hold up a close.
	linger = 50 * Step
)

var errUnread = errors.New("it answers requests that it has not read")

// Conn returns a connection that has just been opened, made to keep ctx's beat if that has one.
// Write and Close then return at once, and take effect at the next step. What arrives can be
// read from the next intake on.
func Conn(ctx context.Context, opened net.Conn) net.Conn {
	b := beatOf(ctx)
	if b == nil {
		return opened
	}
	taken, feed := net.Pipe()
	c := &conn{Conn: opened, beat: b, taken: taken}
	c.due.L = &c.mu
	arrivals := make(chan piece, maxArrivals)
	open, closed := context.WithCancel(context.Background())
	go c.receive(arrivals)
	go takeIn(open, arrivals, feed)
	go func() {
		defer closed()
		c.send()
	}()
	return c
}

type conn struct {
	net.Conn
	beat  *beat
	taken net.Conn // has what was taken in

	mu      sync.Mutex
	due     sync.Cond
	pieces  []piece // to be sent
	held    int     // their bytes
	closed  bool    // after the last of them
	failure error   // that ended the arrivals
}

// A piece is data that waits for its time.
type piece struct {
	at   time.Time
	data []byte
}

// receive reads the socket until that is closed, whatever the client does. How much is left
// unread at the close would show.
func (c *conn) receive(arrivals chan<- piece) {
	defer close(arrivals)
	var err error
	for buffer := make([]byte, arrivalBytes); err == nil; {
		var n int
		n, err = c.Conn.Read(buffer)
		arrivals <- piece{c.beat.nextIntake(), bytes.Clone(buffer[:n])}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.failure = err
}

// takeIn passes each arrival on at its time, while the socket is open.
func takeIn(open context.Context, arrivals <-chan piece, feed net.Conn) {
	for arrival := range arrivals {
		if Sleep(open, arrival.at) && len(arrival.data) > 0 {
			_, _ = feed.Write(arrival.data) // fails only after Close
		}
	}
	_ = feed.Close()
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.taken.Read(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return 0, net.ErrClosed
	case errors.Is(err, io.EOF):
		return n, c.failure
	}
	return n, err
}

// send writes each piece at its time, until the connection is closed.
func (c *conn) send() {
	for last := false; !last; {
		c.mu.Lock()
		for len(c.pieces) == 0 {
			c.due.Wait()
		}
		c.mu.Unlock()
		at := c.beat.nextAct() // later than the piece's time, if the last write was held up
		Until(context.Background(), at)

		var data []byte
		if data, last = c.take(at); len(data) > 0 {
			_, _ = c.Conn.Write(data) // a broken connection shows in Read, after any reply that came
		}
	}
	_ = c.Conn.Close()
}

// take returns the data that is due at a step, and whether the close follows it.
func (c *conn) take(at time.Time) (data []byte, last bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pieces) > 0 && !c.pieces[0].at.After(at) {
		data = append(data, c.pieces[0].data...)
		c.pieces = slices.Delete(c.pieces, 0, 1)
	}
	c.held -= len(data)
	return data, c.closed && len(c.pieces) == 0
}

// hold adds data to the piece for the next step, and returns that step. The caller holds c.mu.
func (c *conn) hold(data []byte) time.Time {
	at := c.beat.nextAct()
	if n := len(c.pieces); n == 0 || !c.pieces[n-1].at.Equal(at) {
		c.pieces = append(c.pieces, piece{at: at})
		c.due.Signal()
	}
	next := &c.pieces[len(c.pieces)-1]
	next.data, c.held = append(next.data, data...), c.held+len(data)
	return at
}

func (c *conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return 0, net.ErrClosed
	case c.held+len(p) > maxHeld:
		return 0, errUnread
	}
	c.hold(p)
	return len(p), nil
}

func (c *conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	c.closed = true
	return errors.Join(c.Conn.SetWriteDeadline(c.hold(nil).Add(linger)), c.taken.Close())
}

// Since Write never waits, only reads have deadlines.
func (c *conn) SetDeadline(t time.Time) error     { return c.SetReadDeadline(t) }
func (c *conn) SetReadDeadline(t time.Time) error { return c.taken.SetReadDeadline(t) }
func (c *conn) SetWriteDeadline(time.Time) error  { return nil }
