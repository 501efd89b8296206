package remote

import (
	"context"
	"maps"
	"net"
	"slices"
	"sync"

	"github.com/express/express/internal/standin"
)

// connections are those that are open to one server. Package http closes some of
// them from goroutines of its own, at a moment that would depend on what the
// client computes next (G20). Knowing them all lets [Server.Close] finish first.
type connections struct {
	mu       sync.Mutex
	open     map[*connection]bool
	requests int // under way
}

type connection struct {
	net.Conn
	set *connections
}

// dialer returns a dial function whose connections are in the set while they are open.
func (s *connections) dialer(dial standin.Dialer) standin.Dialer {
	s.open = map[*connection]bool{}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := standin.Dial(ctx, dial, network, address)
		if err != nil {
			return nil, err
		}
		c := &connection{conn, s}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.open[c] = true
		return c, nil
	}
}

func (c *connection) Close() error {
	err := c.Conn.Close()
	c.set.mu.Lock()
	defer c.set.mu.Unlock()
	delete(c.set.open, c)
	return err
}

// count adds n to the number of requests under way.
func (s *connections) count(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests += n
}

// closeIfUnused closes every connection, unless a request is under way.
func (s *connections) closeIfUnused() {
	var unused []*connection
	s.mu.Lock()
	if s.requests == 0 {
		unused = slices.Collect(maps.Keys(s.open))
	}
	s.mu.Unlock()
	for _, c := range unused {
		_ = c.Close() // package http may have been first
	}
}
