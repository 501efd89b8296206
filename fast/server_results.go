package fast

import "github.com/express/express/spec"

// results are the outcomes of the registrations and writes in the window.
type results struct {
	byID  map[spec.ID]result
	order []spec.ID // oldest first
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

// remembered reports whether every result after start is still held at position.
func remembered(start, position uint64, window int) bool {
	return start >= position || position-start <= uint64(window)
}

// expire forgets what has left the window.
func (r *results) expire(position uint64, window int) {
	for len(r.order) > 0 && !remembered(r.byID[r.order[0]].position-1, position, window) {
		delete(r.byID, r.order[0])
		r.order = r.order[1:]
	}
}
