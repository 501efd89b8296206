package fast

import (
	"crypto/subtle"
	"encoding/binary"
	"io"
	"slices"

	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

var _ spec.Positional = (*Implementation)(nil)

var errPositions = spec.ErrDiverged.Errorf("the servers gave the mailbox different positions")

// PrimitivesOf returns the building blocks with a suite's domain.
func (f *Implementation) PrimitivesOf(suite spec.SuiteID) spec.Primitives {
	return &Implementation{f.engine, suite}
}

// RegisterRun is Algorithm 90.
func (*Implementation) RegisterRun(table spec.Table, addresses []spec.Address, rand io.Reader) (requests [2]*spec.RunRequest, _ error) {
	n := len(addresses)
	switch err := table.Check(); {
	case err != nil:
		return requests, err
	case table.Suite != spec.Suite2:
		return requests, spec.ErrMismatch.Errorf("a table of %v takes one registration for each mailbox", table.Suite)
	case n < 1 || n > spec.MaxCardMailboxes:
		return requests, spec.ErrLimit.Errorf("there are %d addresses, and a run has from 1 to %d", n, spec.MaxCardMailboxes)
	}
	const width = len(spec.MailboxKey{})
	drawn := make([]byte, 2*n*width)
	if err := random.Fill(rand, drawn); err != nil {
		return requests, err
	}
	for b := range requests {
		requests[b] = &spec.RunRequest{Table: table, Party: spec.Party(b), Mailboxes: make([]spec.RunItem, n)}
		for i, address := range addresses {
			requests[b].Mailboxes[i] = spec.RunItem{Address: address, Key: spec.MailboxKey(drawn[(2*i+b)*width:])}
		}
	}
	return requests, nil
}

// ConfirmRun is Algorithm 91.
func (*Implementation) ConfirmRun(requests [2]*spec.RunRequest, replies [2]*spec.Registered) ([]spec.Mailbox, error) {
	a, b := requests[spec.A], requests[spec.B]
	if err := encodableIn(spec.Suite2, a, b, replies[spec.A], replies[spec.B]); err != nil {
		return nil, err
	}
	sameAddress := func(x, y spec.RunItem) bool { return equal(x.Address[:], y.Address[:]) }
	if a.Table != b.Table || !slices.EqualFunc(a.Mailboxes, b.Mailboxes, sameAddress) {
		return nil, spec.ErrMismatch.Errorf("the requests for A and B name different mailboxes")
	}
	first := replies[spec.A].Position
	for party, reply := range replies {
		if !equal(reply.Address[:], a.Mailboxes[0].Address[:]) {
			return nil, spec.ErrDiverged.Errorf("server %v registered another address", spec.Party(party))
		}
	}
	if replies[spec.B].Position != first {
		return nil, errPositions
	}
	if first > spec.MaxMailboxes-len(a.Mailboxes) {
		return nil, spec.ErrDiverged.Errorf("the servers put the run beyond the end of any table")
	}
	boxes := make([]spec.Mailbox, len(a.Mailboxes))
	for i, item := range a.Mailboxes {
		boxes[i] = spec.Mailbox{Table: a.Table, Address: item.Address, Keys: [2]spec.MailboxKey{item.Key, b.Mailboxes[i].Key}, Position: first + i}
	}
	return boxes, nil
}

// BeginWriteAt is Algorithm 92. Its time depends on neither the address nor the position.
func (f *Implementation) BeginWriteAt(table spec.Table, address spec.Address, position int, contents []byte, rand io.Reader) (none [2]*spec.WriteRequest, _ spec.Write, _ error) {
	if table.Suite == spec.Suite1 {
		return f.BeginWrite(table, address, contents, rand)
	}
	dummy, err := f.DummyAddress(table)
	switch {
	case err != nil:
		return none, nil, err
	case uint(position) >= spec.MaxMailboxes:
		return none, nil, spec.ErrLimit.Errorf("a position must be below %d", spec.MaxMailboxes)
	case len(contents) != table.Size:
		return none, nil, spec.ErrMismatch.Errorf("%d bytes do not fill a mailbox of %d", len(contents), table.Size)
	case subtle.ConstantTimeEq(int32(position), 0) != subtle.ConstantTimeCompare(address[:], dummy[:]):
		return none, nil, spec.ErrMismatch.Errorf("the card has no position, or is a cover card with one")
	}
	var point spec.Point
	binary.BigEndian.PutUint32(point[12:], uint32(position))
	return f.begin(table, spec.PositionDepth, point, address, contents, rand)
}
