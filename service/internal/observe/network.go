package observe

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// A machine is the computer that one client runs on.
type machine struct {
	*World
	watched bool
}

// Jitter depends only on the time in the view, so that both runs of a scenario draw the same,
// in whatever order their goroutines ask.
func (m machine) Jitter(n time.Duration) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Duration(rand.New(rand.NewPCG(uint64(time.Since(m.start)), uint64(n))).Int64N(int64(n)))
}

// Prepare takes a little longer for a later mailbox, so that requests which begin
// together do not race for a connection.
func (m machine) Prepare(b spec.Party, request spec.Message) {
	if m.watched {
		about, _ := m.describe(b, request, false)
		time.Sleep(m.work + time.Duration(10*about.mailbox))
	}
}

// Dial connects to a server as soon as a client's socket would, unless the script says otherwise.
func (m machine) Dial(ctx context.Context, address string) (net.Conn, error) {
	if err := pace.Control(ctx, "tcp", address, nil); err != nil {
		return nil, err
	}
	b := spec.A
	if address == m.Deployment.Servers[spec.B].Address {
		b = spec.B
	}
	near, far := pipe()
	if !m.watched {
		m.running.Go(func() { m.serve(far, b, false) })
		return near, nil
	}

	m.see(b, "open")
	m.mu.Lock()
	if m.contact.IsZero() {
		// A round began one step ago, and will end one step after its last reply.
		m.contact = time.Now().Add(-2 * pace.Step)
	}
	outage := m.script.Outage
	into := time.Since(m.start) - outage.From
	m.mu.Unlock()
	var silence time.Duration
	if b == m.script.Malicious && into >= 0 && into < outage.For {
		if !outage.Silent {
			sleep(ctx, roundTrip)
			return nil, errors.New("connection refused")
		}
		silence = outage.For - into
	}
	m.running.Go(func() {
		if silence > 0 {
			sleep(m.ctx, silence)
		}
		m.serve(far, b, true)
	})
	return &tapped{Conn: near, world: m.World, party: b}, nil
}

// A tapped connection puts what its client does into the view.
type tapped struct {
	net.Conn
	world   *World
	party   spec.Party
	closing sync.Once
}

// alertBytes is the length of the TLS record that announces a close.
const alertBytes = 24

func (c *tapped) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	// The close follows an alert in the same instant, and may overtake it.
	if err == nil && n != alertBytes {
		c.world.see(c.party, "write %d bytes", n)
	}
	return n, err
}

func (c *tapped) Close() error {
	c.closing.Do(func() { c.world.see(c.party, "close") })
	return c.Conn.Close()
}

// An end is one end of a connection in memory. Unlike with [net.Pipe], a write does
// not wait to be read, as with a socket.
type end struct {
	net.Conn // nil: nothing here has an address

	in, out        chan []byte
	rest           []byte
	closed, hungUp chan struct{} // by this end, and by the other
	closing        sync.Once
}

func pipe() (*end, *end) {
	const records = 256
	a := &end{in: make(chan []byte, records), out: make(chan []byte, records), closed: make(chan struct{}), hungUp: make(chan struct{})}
	return a, &end{in: a.out, out: a.in, closed: a.hungUp, hungUp: a.closed}
}

func (e *end) Read(p []byte) (int, error) {
	for len(e.rest) == 0 {
		select {
		case e.rest = <-e.in:
		case <-e.closed:
			return 0, net.ErrClosed
		case <-e.hungUp:
			if len(e.in) == 0 {
				return 0, io.EOF
			}
		}
	}
	n := copy(p, e.rest)
	e.rest = e.rest[n:]
	return n, nil
}

func (e *end) Write(p []byte) (int, error) {
	select {
	case <-e.closed:
	default:
		select {
		case e.out <- bytes.Clone(p):
			return len(p), nil
		case <-e.closed:
		}
	}
	return 0, net.ErrClosed
}

func (e *end) Close() error {
	e.closing.Do(func() { close(e.closed) })
	return nil
}

func (*end) SetWriteDeadline(time.Time) error { return nil }
