package fast

import (
	"hash/maphash"
	"iter"

	"github.com/express/express/spec"
)

// results are the outcomes of all registrations and writes above a position. A map that
// loses its oldest entry for each new one would take three times the memory.
//
// They are numbered from 1 as they come, and result n is in ring[n % len(ring)]. Those
// whose ids have the same hash form a chain, newest first, which ends at any number that
// is forgotten.
type results struct {
	horizon uint64 // that position

	forgotten, last uint64
	ring            []result
	chains          []uint64     // the newest number for each hash
	seed            maphash.Seed // keeps clients from choosing ids that crowd together
}

type result struct {
	id       spec.ID
	position uint64
	mailbox  int       // the index that a registration got, or 0 for a write
	seed     spec.Seed // of a write
	next     uint64    // in its chain
}

func (r *results) count() int { return int(r.last - r.forgotten) }

func (r *results) at(n uint64) *result { return &r.ring[n%uint64(len(r.ring))] }

func (r *results) chain(id spec.ID) *uint64 {
	return &r.chains[maphash.Comparable(r.seed, id)%uint64(len(r.chains))]
}

// find returns the result of an operation, if there is one.
func (r *results) find(id spec.ID) (result, bool) {
	if r.count() > 0 {
		for n := *r.chain(id); n > r.forgotten; n = r.at(n).next {
			if r.at(n).id == id {
				return *r.at(n), true
			}
		}
	}
	return result{}, false
}

// all yields the results, oldest first.
func (r *results) all() iter.Seq[*result] {
	return func(yield func(*result) bool) {
		for n := r.forgotten + 1; n <= r.last; n++ {
			if !yield(r.at(n)) {
				return
			}
		}
	}
}

func (r *results) add(outcome result) {
	if r.count() == len(r.ring) {
		old, size := *r, len(r.ring)+len(r.ring)/4+16
		*r = results{horizon: old.horizon, ring: make([]result, size), chains: make([]uint64, size/2), seed: maphash.MakeSeed()}
		for earlier := range old.all() {
			r.add(*earlier)
		}
	}
	r.last++
	chain := r.chain(outcome.id)
	outcome.next, *chain = *chain, r.last
	*r.at(r.last) = outcome
}

// forgetThrough raises the horizon to a position, unless it is higher already.
// Results are forgotten in no other way, so the horizon is always true (G19).
func (r *results) forgetThrough(position uint64) {
	r.horizon = max(r.horizon, position)
	for r.count() > 0 && r.at(r.forgotten+1).position <= r.horizon {
		r.forgotten++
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
