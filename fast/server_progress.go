package fast

import "github.com/express/express/spec"

// These tell a caller that holds a write's request what [Server.FromClient] would now
// answer, without the cost of encoding and hashing that request again.

// Challenge returns the challenge of a pending write, or nil if it is not paired.
func (s *Server) Challenge(id spec.ID) *spec.Challenge {
	s.mu.Lock()
	defer s.mu.Unlock()
	if op := s.pending[id]; op != nil && op.write != nil && op.stage >= paired {
		return new(op.challenge())
	}
	return nil
}

// Undecided reports whether a write has passed its audit, and only waits for the log.
func (s *Server) Undecided(id spec.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	op := s.pending[id]
	return op != nil && op.write != nil && op.stage >= ready
}
