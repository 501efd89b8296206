package variant

import (
	"cmp"
	"crypto/subtle"
	"io"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Confirm is Algorithm 30. A reply that has not come is nil.
func (s *Scheme) Confirm(requests [2]*spec.RegisterRequest, replies [2]*spec.Registered) (spec.Mailbox, error) {
	if first := cmp.Or(replies[:]...); !s.keeps(BothConfirm) {
		replies = [2]*spec.Registered{first, first}
	}
	if a, b := replies[spec.A], replies[spec.B]; !s.keeps(BothPlace) && a != nil && b != nil {
		replies[spec.B] = &spec.Registered{Address: b.Address, Position: a.Position}
	}
	return s.Client.Confirm(requests, replies)
}

// Read is Algorithm 33.
func (s *Scheme) Read(box spec.Mailbox, counter uint64) ([2]*spec.ReadRequest, error) {
	return tagged(s, s.Client.Read, box, counter)
}

// Ack is Algorithm 35.
func (s *Scheme) Ack(box spec.Mailbox, counter uint64) ([2]*spec.AckRequest, error) {
	return tagged(s, s.Client.Ack, box, counter)
}

// Retire is Algorithm 95.
func (s *Scheme) Retire(box spec.Mailbox, counter uint64) ([2]*spec.RetireRequest, error) {
	if s.keeps(RetireTag) {
		return tagged(s, s.Retiring.Retire, box, counter)
	}
	r, err := s.Read(box, counter)
	return [2]*spec.RetireRequest{(*spec.RetireRequest)(r[spec.A]), (*spec.RetireRequest)(r[spec.B])}, err
}

// An ownersRequest is one that has a tag.
type ownersRequest interface {
	*spec.ReadRequest | *spec.AckRequest | *spec.RetireRequest
}

// tagged returns an owner's requests. Without [SuiteDomain], their tags are suite 1's.
func tagged[R ownersRequest](s *Scheme, owner func(spec.Mailbox, uint64) ([2]R, error), box spec.Mailbox, counter uint64) ([2]R, error) {
	table := box.Table
	if !s.keeps(SuiteDomain) {
		box.Table.Suite, box.Position = spec.Suite1, 0
	}
	requests, err := owner(box, counter)
	for b := 0; b < len(requests) && err == nil; b++ {
		(*spec.ReadRequest)(requests[b]).Table = table
	}
	return requests, err
}

// Combine is Algorithm 34.
func (s *Scheme) Combine(box spec.Mailbox, counter uint64, replies [2]*spec.ReadReply) ([]byte, error) {
	if s.keeps(OneOrder) {
		return s.Client.Combine(box, counter, replies)
	}
	contents := make([]byte, box.Table.Size)
	for b, reply := range replies {
		subtle.XORBytes(contents, contents, forge.In(box.Table.Suite).CryptReply(box.Keys[b], reply.Head, reply.Ciphertext))
	}
	return contents, nil
}

// writeID is step 2 of Algorithm 25.
func (s *Scheme) writeID(suite spec.SuiteID, r *spec.WriteRequest) spec.ID {
	if !s.keeps(Digest) {
		return forge.In(suite).Hash("write id", r.Deployment[:], r.Key.Salt[:])
	}
	return forge.In(suite).Hash("write id", r.Deployment[:], forge.Must(r.Key.Public()))
}

type write struct {
	*Scheme
	target   spec.Mailbox
	requests [2]*spec.WriteRequest
	finished bool
}

// BeginWrite is Algorithm 31, for contents of the table's size.
func (s *Scheme) BeginWrite(table spec.Table, v spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	return s.BeginWriteAt(table, v, 0, contents, rand)
}

// BeginWriteAt is Algorithm 92, for contents of the table's size.
func (s *Scheme) BeginWriteAt(table spec.Table, v spec.Address, position int, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	w, math := &write{Scheme: s, target: game.Listed(table, v, position)}, game.In(table.Suite, s)
	keys, err := math.Gen(table.Suite.Depth(), math.Point(w.target), contents, rand)
	for b := 0; b < len(keys) && err == nil; b++ {
		w.requests[b] = &spec.WriteRequest{Deployment: table.Deployment, Key: *keys[b]}
		w.requests[b].Token, err = draw(rand)
	}
	return w.requests, w, err
}

// Finish is Algorithm 32.
func (w *write) Finish(challenges [2]*spec.Challenge, rand io.Reader) (proofs [2]*spec.ProofRequest, err error) {
	if w.finished {
		return proofs, spec.ErrReplay
	}
	w.finished = true
	challenge := *challenges[spec.A]
	if w.keeps(CompareSeeds) && challenge != *challenges[spec.B] {
		return proofs, spec.ErrDiverged
	}
	keys := [2]*spec.Key{&w.requests[spec.A].Key, &w.requests[spec.B].Key}
	shares, err := w.Prove(game.In(w.target.Table.Suite, w.Scheme).Totals(keys, challenge.Seed, w.target), rand)
	for b, r := range w.requests {
		proofs[b] = &spec.ProofRequest{ID: w.writeID(w.target.Table.Suite, r), Token: r.Token, Challenge: challenge, Share: shares[b]}
	}
	return proofs, err
}
