package variant

import (
	"cmp"
	"crypto/subtle"
	"io"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Confirm is Algorithm 30. A reply that has not come is nil.
func (s *Scheme) Confirm(requests [2]*spec.RegisterRequest, replies [2]*spec.Registered) (spec.Mailbox, error) {
	if first := cmp.Or(replies[:]...); !s.keeps(BothConfirm) {
		replies = [2]*spec.Registered{first, first}
	}
	return s.Implementation.Confirm(requests, replies)
}

// Combine is Algorithm 34.
func (s *Scheme) Combine(box spec.Mailbox, counter uint64, replies [2]*spec.ReadReply) ([]byte, error) {
	if s.keeps(OneOrder) {
		return s.Implementation.Combine(box, counter, replies)
	}
	contents := make([]byte, box.Table.Size)
	for b, reply := range replies {
		subtle.XORBytes(contents, contents, forge.CryptReply(box.Keys[b], reply.Head, reply.Ciphertext))
	}
	return contents, nil
}

// writeID is step 2 of Algorithm 25.
func (s *Scheme) writeID(r *spec.WriteRequest) spec.ID {
	if !s.keeps(Digest) {
		return forge.Hash("write id", r.Deployment[:], r.Key.Salt[:])
	}
	return forge.Hash("write id", r.Deployment[:], forge.Must(r.Key.Public()))
}

type write struct {
	*Scheme
	target   spec.Address
	requests [2]*spec.WriteRequest
	finished bool
}

// BeginWrite is Algorithm 31, for contents of the table's size.
func (s *Scheme) BeginWrite(table spec.Table, v spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	w := &write{Scheme: s, target: v}
	keys, err := s.Gen(spec.MaxDepth, s.Locate(v), contents, rand)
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
	shares, err := w.Prove(forge.Totals(w, keys, challenge.Seed, w.target), rand)
	for b, r := range w.requests {
		proofs[b] = &spec.ProofRequest{ID: w.writeID(r), Token: r.Token, Challenge: challenge, Share: shares[b]}
	}
	return proofs, err
}
