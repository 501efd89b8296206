package fast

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
	count := s.registry.Len() + n
	return count <= s.config.Capacity && s.table.Reserve(count, s.mayGrow)
}
