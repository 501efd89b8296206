package fast

import "github.com/express/express/spec"

// results are the outcomes of all registrations and writes above a position.
type results struct {
	horizon uint64 // that position
	byID    map[spec.ID]result
	order   []spec.ID // oldest first
}

type result struct {
	position uint64
	mailbox  int       // the index that a registration got, or 0 for a write
	seed     spec.Seed // of a write
}

func (r *results) add(id spec.ID, outcome result) {
	r.byID[id] = outcome
	r.order = append(r.order, id)
}

// forgetThrough raises the horizon to a position, unless it is higher already.
// Results are forgotten in no other way, so the horizon is always true (G19).
func (r *results) forgetThrough(position uint64) {
	r.horizon = max(r.horizon, position)
	for len(r.order) > 0 && r.byID[r.order[0]].position <= r.horizon {
		delete(r.byID, r.order[0])
		r.order = r.order[1:]
	}
}

// SetWindow changes the number of log entries for which the server remembers
// results. A larger window does not bring back what is forgotten: a proof from
// that time still gets [spec.ErrExpired] (G19).
func (s *Server) SetWindow(window int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	config := s.config
	config.Window = window
	if err := config.Check(); err != nil {
		return err
	}
	s.config.Window = window
	return nil
}
