package remote

import (
	"context"
	"maps"
	"net"
	"sync"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/internal/pace"
)

// connections are those that are open to one server. Package http closes some of
// them from goroutines of its own, at a moment that would depend on what the
// client computes next (G20). Knowing them all lets [Close] finish first.
type connections struct {
	mu       sync.Mutex
	open     map[*socket]net.Conn // each with the connection that package http has of it
	requests int                  // under way
}

// A socket is in its set until it is closed.
type socket struct {
	net.Conn
	set    *connections
	closed chan struct{}
}

// dialer returns a dial function whose connections are in the set while they are open.
// They keep the beat of the request that opened them, if that has one.
func (s *connections) dialer(dial standin.Dialer) standin.Dialer {
	s.open = map[*socket]net.Conn{}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := standin.Dial(ctx, dial, network, address)
		if err != nil {
			return nil, err
		}
		c := &socket{conn, s, make(chan struct{})}
		paced := pace.Conn(ctx, c)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.open[c] = paced
		return paced, nil
	}
}

func (c *socket) Close() error {
	err := c.Conn.Close()
	c.set.mu.Lock()
	defer c.set.mu.Unlock()
	if c.set.open[c] != nil {
		delete(c.set.open, c)
		close(c.closed)
	}
	return err
}

// count adds n to the number of requests under way.
func (s *connections) count(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests += n
}

// closeIfUnused begins to close every connection, unless a request is under way. It
// returns a channel for each, which is closed when the connection is.
func (s *connections) closeIfUnused() (closed []<-chan struct{}) {
	var unused map[*socket]net.Conn
	s.mu.Lock()
	if s.requests == 0 {
		unused = maps.Clone(s.open)
	}
	s.mu.Unlock()
	for c, paced := range unused {
		_ = paced.Close() // package http may have been first
		closed = append(closed, c.closed)
	}
	return closed
}
