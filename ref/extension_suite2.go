package ref

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/express/express/spec"
)

// Positional returns the reference implementation of what suite 2 adds. It has no state.
//
// Spec: section 20. Paper: none.
func Positional() spec.Positional { return express{} }

// PrimitivesOf returns the building blocks with a suite's domain (S1).
//
// Spec: section 20.1. Paper: none.
func (express) PrimitivesOf(suite spec.SuiteID) spec.Primitives { return express{suite} }

// pointAt returns the integer x as a point.
//
// Spec: section 20.4. Paper: section 3.1.
func pointAt(x int) spec.Point { return spec.Point(append(make([]byte, 12), u32(x)...)) }

// unplaced reports whether a card lacks the position that a write to it needs.
//
// Spec: section 20.1. Paper: none.
func unplaced(card *spec.Card) bool { return card.Table.Suite == spec.Suite2 && card.Position == 0 }

// addressesOf returns a run's addresses, in order.
//
// Spec: section 20.2. Paper: none.
func addressesOf(r *spec.RunRequest) (V []spec.Address) {
	for _, item := range r.Mailboxes {
		V = append(V, item.Address)
	}
	return V
}

// runID names a run by all that it appends to the table (S2).
//
// Spec: section 20.2. Paper: none.
func runID(r *spec.RunRequest) spec.ID {
	x := binary.BigEndian.AppendUint16(r.Table.Bytes(), uint16(len(r.Mailboxes)))
	for _, v := range addressesOf(r) {
		x = append(x, v[:]...)
	}
	return spec.ID(hash(spec.Suite2, "run id", x))
}

// RegisterRun draws two keys for each address, and asks for all the mailboxes at once.
//
// Spec: Algorithm 90 (RegisterRun). Paper: none.
func (express) RegisterRun(table spec.Table, V []spec.Address, rand io.Reader) (none [2]*spec.RunRequest, _ error) {
	// Step 1.
	if err := table.Check(); err != nil {
		return none, err
	}
	if table.Suite != spec.Suite2 {
		return none, spec.ErrMismatch.Errorf("only suite 2 has runs")
	}
	if len(V) < 1 || len(V) > spec.MaxCardMailboxes {
		return none, spec.ErrLimit.Errorf("a run has from 1 to %d mailboxes, not %d", spec.MaxCardMailboxes, len(V))
	}
	// Steps 2 and 3.
	requests := [2]*spec.RunRequest{{Table: table, Party: spec.A}, {Table: table, Party: spec.B}}
	for _, v := range V {
		for _, r := range requests {
			item := spec.RunItem{Address: v}
			if err := random(rand, item.Key[:]); err != nil {
				return none, err
			}
			r.Mailboxes = append(r.Mailboxes, item)
		}
	}
	return requests, nil
}

// ConfirmRun returns the mailboxes once both servers have them at the same positions (S3).
//
// Spec: Algorithm 91 (ConfirmRun). Paper: none.
func (express) ConfirmRun(requests [2]*spec.RunRequest, replies [2]*spec.Registered) (boxes []spec.Mailbox, _ error) {
	A, B := requests[spec.A], requests[spec.B]
	for _, m := range []spec.Message{A, B, replies[spec.A], replies[spec.B]} {
		if _, err := received(spec.Suite2, m); err != nil {
			return nil, err
		}
	}
	// Steps 1 and 2.
	V, reply := addressesOf(A), *replies[spec.A]
	if A.Table != B.Table || !slices.Equal(V, addressesOf(B)) {
		return nil, spec.ErrMismatch.Errorf("the two requests are not of one run")
	}
	if *replies[spec.B] != reply || reply.Address != V[0] || reply.Position+len(V) > spec.MaxMailboxes {
		return nil, spec.ErrDiverged.Errorf("the servers did not both register the run at one position")
	}
	// Step 3.
	for i, v := range V {
		k := [2]spec.MailboxKey{A.Mailboxes[i].Key, B.Mailboxes[i].Key}
		boxes = append(boxes, spec.Mailbox{Table: A.Table, Address: v, Keys: k, Position: reply.Position + i})
	}
	return boxes, nil
}

// BeginWriteAt shares the function that is m at the mailbox's position. The proof will
// still be about v, so knowing a position is not enough to write (G3).
//
// Spec: Algorithm 92 (BeginWriteAt). Paper: section 4.2, section 5.
func (e express) BeginWriteAt(table spec.Table, v spec.Address, position int, m []byte, rand io.Reader) (none [2]*spec.WriteRequest, _ spec.Write, _ error) {
	if table.Suite == spec.Suite1 {
		return e.BeginWrite(table, v, m, rand)
	}
	dummy, err := e.DummyAddress(table)
	switch {
	case err != nil:
		return none, nil, err
	case position < 0 || position >= spec.MaxMailboxes:
		return none, nil, spec.ErrLimit.Errorf("no table has the position %d", position)
	case len(m) != table.Size:
		return none, nil, spec.ErrMismatch.Errorf("the contents have %d bytes, and the mailbox has %d", len(m), table.Size)
	case (position == 0) != (v == dummy):
		return none, nil, spec.ErrMismatch.Errorf("the dummy, and no other mailbox, is at position 0")
	}
	w := &write{v: v, alpha: pointAt(position)}
	return w.begin(table, spec.PositionDepth, m, rand)
}

// onRun checks a run, as onRegister checks one mailbox.
//
// Spec: section 20.4. Paper: none.
func (s *server) onRun(r *spec.RunRequest) (spec.Message, error) {
	if err := s.addressedHere(r.Table, r.Party); err != nil {
		return nil, err
	}
	// Step 1 (S5).
	V := addressesOf(r)
	for i, v := range V {
		if slices.Contains(V[:i], v) {
			return nil, spec.ErrDuplicate.Errorf("the run has an address twice")
		}
	}
	// Step 2.
	if slices.ContainsFunc(V, func(v spec.Address) bool { return s.lookUp(v) != nil }) {
		x := slices.Index(s.mailboxes, s.lookUp(V[0]))
		holds := func(box *mailbox, item spec.RunItem) bool {
			return box.v == item.Address && !box.retired && box.k == item.Key
		}
		if x < 1 || x+len(V) > len(s.mailboxes) || !slices.EqualFunc(s.mailboxes[x:x+len(V)], r.Mailboxes, holds) {
			return nil, spec.ErrDuplicate.Errorf("an address of the run is taken")
		}
		return s.registered(s.mailboxes[x]), nil
	}
	// Step 3.
	id := runID(r)
	if s.pending[id] == nil && !s.hasRoom(len(V)) {
		return nil, errFull
	}
	return s.hold(id, r)
}
