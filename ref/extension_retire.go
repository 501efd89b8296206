package ref

import (
	"slices"

	"github.com/express/express/spec"
)

// Retiring returns the reference implementation of an owner's part in retiring a mailbox.
//
// Spec: section 21. Paper: none.
func Retiring() spec.Retiring { return express{} }

// Retire asks each server for a last read. The label keeps a read's tag from serving (R2).
//
// Spec: Algorithm 95 (Retire). Paper: none.
func (express) Retire(box spec.Mailbox, counter uint64) ([2]*spec.RetireRequest, error) {
	r, err := tagged("retire", box, counter)
	return [2]*spec.RetireRequest{(*spec.RetireRequest)(r[spec.A]), (*spec.RetireRequest)(r[spec.B])}, err
}

// onRetire checks a retirement.
//
// Spec: Algorithm 96 (OnRetire). Paper: none.
func (s *server) onRetire(r *spec.RetireRequest) (spec.Message, error) {
	// Steps 1 and 2.
	box, err := s.authenticate("retire", (*spec.ReadRequest)(r))
	if err != nil {
		return nil, err
	}
	// Step 3. The owner would take a read's reply to mean that the mailbox is retired.
	if r.Counter == box.reads && box.retained != nil && !box.retired {
		return nil, spec.ErrConflict.Errorf("this counter was used for a read")
	}
	id := spec.ID(hash(s.suite, "retire id", r.Table.Bytes(), r.Address[:], u64(r.Counter)))
	return s.answerRead(box, r.Counter, id, r)
}

// reading returns the request of a read or a retirement, or nil if op is neither.
//
// Spec: section 21.3. Paper: none.
func (op *operation) reading() *spec.ReadRequest {
	switch r := op.request.(type) {
	case *spec.ReadRequest:
		return r
	case *spec.RetireRequest:
		return (*spec.ReadRequest)(r)
	}
	return nil
}

// isNextRead reports whether an operation that is no registration fits. A read and a
// retirement can be pending with one counter, and only the first may take effect (R3).
//
// Spec: section 21.3. Paper: none.
func (s *server) isNextRead(op *operation, taken []*operation) bool {
	r := op.reading()
	if r == nil {
		return true
	}
	rival := func(earlier *operation) bool {
		return earlier.reading() != nil && earlier.reading().Address == r.Address
	}
	// A retired mailbox fails this too, as no request has a counter above its last.
	return r.Counter == s.lookUp(r.Address).reads+1 && !slices.ContainsFunc(taken, rival)
}

// applyRetirement reads a mailbox and discards its share. The mailbox stays in the list,
// and so in every audit (R1).
//
// Spec: section 21.3. Paper: none.
func (s *server) applyRetirement(r *spec.RetireRequest) {
	s.applyRead((*spec.ReadRequest)(r))
	box := s.owned(r.Address)
	box.retired, box.D = true, nil
}
