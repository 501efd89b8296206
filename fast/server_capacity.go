package fast

import "github.com/express/express/spec"

// LimitMemory has the server ask allow before its table takes more memory, which
// it does about 2 MiB at a time. While allow says no, the table is full, just
// as if its capacity were reached. The other server need not be told: a
// registration takes effect only if it fits at both (section 11.3).
//
// The server is locked while it asks, so allow must not call it.
func (s *Server) LimitMemory(allow func(bytes int) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mayGrow = allow
}

// Full reports whether a new registration would be refused as full.
func (s *Server) Full() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.hasRoom(1)
}

// hasRoom reports whether n more mailboxes fit, and if so gets their memory now.
// Server A could not refuse them later, once it has proposed them.
func (s *Server) hasRoom(n int) bool {
	return s.withinCapacity(n) && s.table.Reserve(s.registry.Len()+n, s.mayGrow)
}

func (s *Server) withinCapacity(n int) bool {
	all := s.registry.Len() + n
	return all-s.table.Retired() <= s.config.Capacity && all <= spec.MaxMailboxes && (all-1)/spec.ListFactor < s.config.Capacity
}

// needRoom fails with the reason why n more mailboxes do not fit, if they do not.
func (s *Server) needRoom(n int) error {
	switch {
	case s.hasRoom(n):
		return nil
	case s.withinCapacity(n):
		return spec.ErrFull.Errorf("the server has no memory for more mailboxes")
	case s.registry.Len()-s.table.Retired()+n <= s.config.Capacity:
		return spec.ErrFull.Errorf("this table has had as many mailboxes as its capacity allows, counting the retired ones")
	}
	return spec.ErrFull.Errorf("this table holds at most %d mailboxes", s.config.Capacity)
}
