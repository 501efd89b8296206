package fast

import (
	"crypto/subtle"
	"io"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

var (
	_ spec.Implementation = (*Implementation)(nil)
	_ spec.Retiring       = (*Implementation)(nil)
)

// encodable fails as the first message that has no encoding would.
func encodable(messages ...spec.Message) (err error) {
	for i := 0; i < len(messages) && err == nil; i++ {
		_, err = spec.Encode(messages[i])
	}
	return err
}

// encodableIn is encodable for messages that need not name a table.
func encodableIn(suite spec.SuiteID, messages ...spec.Message) (err error) {
	for i := 0; i < len(messages) && err == nil; i++ {
		_, err = suite.Encode(messages[i])
	}
	return err
}

// DummyAddress is Algorithm 26.
func (*Implementation) DummyAddress(table spec.Table) (v spec.Address, err error) {
	if err = table.Check(); err == nil {
		v = digest.Short(table.Suite, "dummy", table.Bytes())
	}
	return v, err
}

// Register is Algorithm 29. If address is nil, the servers choose it.
func (*Implementation) Register(table spec.Table, address *spec.Address, rand io.Reader) ([2]*spec.RegisterRequest, error) {
	if err := table.Check(); err != nil {
		return [2]*spec.RegisterRequest{}, err
	}
	var drawn [80]byte // two mailbox keys, then the name
	n := len(drawn)
	if address != nil {
		n -= copy(drawn[64:], address[:])
	}
	if err := random.Fill(rand, drawn[:n]); err != nil {
		return [2]*spec.RegisterRequest{}, err
	}
	a := spec.RegisterRequest{Table: table, Party: spec.A, Chosen: address != nil, Name: [16]byte(drawn[64:]), Key: spec.MailboxKey(drawn[:32])}
	b := a
	b.Party, b.Key = spec.B, spec.MailboxKey(drawn[32:64])
	return [2]*spec.RegisterRequest{&a, &b}, nil
}

// Confirm is Algorithm 30.
func (*Implementation) Confirm(requests [2]*spec.RegisterRequest, replies [2]*spec.Registered) (spec.Mailbox, error) {
	a, b := requests[spec.A], requests[spec.B]
	if err := encodable(a, b); err != nil {
		return spec.Mailbox{}, err
	}
	if err := encodableIn(a.Table.Suite, replies[spec.A], replies[spec.B]); err != nil {
		return spec.Mailbox{}, err
	}
	want := replies[spec.A].Address
	if a.Chosen {
		want = a.Name
	}
	for party, reply := range replies {
		if subtle.ConstantTimeCompare(reply.Address[:], want[:]) != 1 {
			return spec.Mailbox{}, spec.ErrDiverged.Errorf("server %v registered another address", spec.Party(party))
		}
	}
	position := replies[spec.A].Position
	if replies[spec.B].Position != position {
		return spec.Mailbox{}, errPositions
	}
	return spec.Mailbox{Table: a.Table, Address: want, Keys: [2]spec.MailboxKey{a.Key, b.Key}, Position: position}, nil
}

// Read is Algorithm 33.
func (*Implementation) Read(box spec.Mailbox, counter uint64) ([2]*spec.ReadRequest, error) {
	if err := box.Table.Check(); err != nil {
		return [2]*spec.ReadRequest{}, err
	}
	return [2]*spec.ReadRequest{signed(mailbox.Read, &box, spec.A, counter), signed(mailbox.Read, &box, spec.B, counter)}, nil
}

// Ack is Algorithm 35.
func (*Implementation) Ack(box spec.Mailbox, counter uint64) (acks [2]*spec.AckRequest, err error) {
	if err = box.Table.Check(); err == nil {
		for b := range acks {
			acks[b] = (*spec.AckRequest)(signed(mailbox.Ack, &box, spec.Party(b), counter))
		}
	}
	return acks, err
}

// Retire is Algorithm 95.
func (*Implementation) Retire(box spec.Mailbox, counter uint64) (requests [2]*spec.RetireRequest, err error) {
	if err = box.Table.Check(); err == nil {
		for b := range requests {
			requests[b] = (*spec.RetireRequest)(signed(mailbox.Retire, &box, spec.Party(b), counter))
		}
	}
	return requests, err
}

func signed(purpose mailbox.Purpose, box *spec.Mailbox, b spec.Party, counter uint64) *spec.ReadRequest {
	request := &spec.ReadRequest{Table: box.Table, Party: b, Address: box.Address, Counter: counter}
	request.Tag = mailbox.Tag(box.Keys[b], purpose, request)
	return request
}

// Combine is Algorithm 34.
func (*Implementation) Combine(box spec.Mailbox, counter uint64, replies [2]*spec.ReadReply) ([]byte, error) {
	a, b := replies[spec.A], replies[spec.B]
	if err := box.Table.Check(); err != nil {
		return nil, err
	}
	if err := encodable(a, b); err != nil {
		return nil, err
	}
	size := box.Table.Size
	if a.Counter != counter || b.Counter != counter || len(a.Ciphertext) != size || len(b.Ciphertext) != size {
		return nil, spec.ErrMismatch.Errorf("a server answered with another counter or size than was asked for")
	}
	if a.Head != b.Head {
		return nil, spec.ErrDiverged.Errorf("the two shares are from different points in the log")
	}
	contents := make([]byte, size)
	subtle.XORBytes(contents, a.Ciphertext, b.Ciphertext)
	for _, key := range box.Keys {
		mailbox.CryptReply(box.Table.Suite, key, a.Head, contents)
	}
	return contents, nil
}
