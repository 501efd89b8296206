package ref

import (
	"io"

	"github.com/express/express/spec"
)

// Register draws the mailbox keys k_A and k_B and asks for a mailbox.
//
// Spec: Algorithm 29 (Register). Paper: section 2.1, section 6.2.
func (express) Register(table spec.Table, v *spec.Address, rand io.Reader) (requests [2]*spec.RegisterRequest, err error) {
	if err := table.Check(); err != nil {
		return requests, err
	}
	var k [2]spec.MailboxKey
	if err := random(rand, k[spec.A][:], k[spec.B][:]); err != nil {
		return requests, err
	}
	var name [16]byte
	if v != nil {
		name = *v
	} else if err := random(rand, name[:]); err != nil {
		return requests, err
	}
	for b := range requests {
		requests[b] = &spec.RegisterRequest{Table: table, Party: spec.Party(b), Chosen: v != nil, Name: name, Key: k[b]}
	}
	return requests, nil
}

// Confirm returns the mailbox once both servers have it (G10).
//
// Spec: Algorithm 30 (Confirm). Paper: section 4.2.
func (express) Confirm(requests [2]*spec.RegisterRequest, replies [2]*spec.Registered) (spec.Mailbox, error) {
	if err := wellFormed(requests[spec.A], requests[spec.B]); err != nil {
		return spec.Mailbox{}, err
	}
	request := requests[spec.A]
	for _, reply := range replies {
		if _, err := received(request.Table.Suite, reply); err != nil {
			return spec.Mailbox{}, err
		}
	}
	v := replies[spec.A].Address
	if *replies[spec.B] != *replies[spec.A] || (request.Chosen && v != request.Name) {
		return spec.Mailbox{}, spec.ErrDiverged.Errorf("the servers did not both register the expected address")
	}
	k := [2]spec.MailboxKey{requests[spec.A].Key, requests[spec.B].Key}
	return spec.Mailbox{Table: request.Table, Address: v, Keys: k, Position: replies[spec.A].Position}, nil
}

// tagged returns the authenticated request for each server.
//
// Spec: Algorithm 33 (Read), Algorithm 35 (Ack). Paper: section 5.
func tagged(label string, box spec.Mailbox, counter uint64) (requests [2]*spec.ReadRequest, err error) {
	if err := box.Table.Check(); err != nil {
		return requests, err
	}
	for b := range requests {
		r := &spec.ReadRequest{Table: box.Table, Party: spec.Party(b), Address: box.Address, Counter: counter}
		r.Tag = tag(box.Keys[b], label, r)
		requests[b] = r
	}
	return requests, nil
}

// Read asks each server for its share of the mailbox.
//
// Spec: Algorithm 33 (Read). Paper: section 5.
func (express) Read(box spec.Mailbox, counter uint64) ([2]*spec.ReadRequest, error) {
	return tagged("read", box, counter)
}

// Combine decrypts D_Ap and D_Bp, and returns m_Ap + m_Bp.
//
// Spec: Algorithm 34 (Combine). Paper: section 5.
func (express) Combine(box spec.Mailbox, counter uint64, replies [2]*spec.ReadReply) ([]byte, error) {
	if err := box.Table.Check(); err != nil {
		return nil, err
	}
	if err := wellFormed(replies[spec.A], replies[spec.B]); err != nil {
		return nil, err
	}
	var m [2][]byte
	for b, reply := range replies {
		if reply.Counter != counter || len(reply.Ciphertext) != box.Table.Size {
			return nil, spec.ErrMismatch.Errorf("server %v answered another read", spec.Party(b))
		}
		m[b] = crypt(box.Table.Suite, box.Keys[b], "reply", reply.Head, reply.Ciphertext)
	}
	// Shares from different points in the order add up to noise (G12).
	if replies[spec.A].Head != replies[spec.B].Head {
		return nil, spec.ErrDiverged.Errorf("the servers read the mailbox at different points in the log")
	}
	return xor(m[spec.A], m[spec.B]), nil
}

// Ack tells each server that it need not keep the read's result (G13).
//
// Spec: Algorithm 35 (Ack). Paper: none.
func (express) Ack(box spec.Mailbox, counter uint64) ([2]*spec.AckRequest, error) {
	r, err := tagged("ack", box, counter)
	return [2]*spec.AckRequest{(*spec.AckRequest)(r[spec.A]), (*spec.AckRequest)(r[spec.B])}, err
}
