package faulty

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"io"
	"slices"

	"github.com/express/express/spec"
)

func derive(k []byte, label string, x ...[]byte) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write(labelled(label, x...))
	return mac.Sum(nil)
}

// cryptReply is Algorithm 27. The port stores its shares in the clear.
func cryptReply(k spec.MailboxKey, head spec.Head, x []byte) []byte {
	x = slices.Clone(x)
	block := must(aes.NewCipher(derive(k[:], "mailbox encryption")))
	cipher.NewCTR(block, append(hash("reply", head[:])[:12], 0, 0, 0, 0)).XORKeyStream(x, x)
	return x
}

func (p port) writeID(r *spec.WriteRequest) spec.ID {
	if p.has(wordsUncompared) {
		return spec.ID(hash("write id", r.Deployment[:], r.Key.Salt[:], r.Key.W))
	}
	return spec.ID(hash("write id", r.Deployment[:], p.public(&r.Key)))
}

type writer struct {
	port
	address  spec.Address
	requests [2]*spec.WriteRequest
	done     bool
}

// BeginWrite is Algorithm 31.
func (p port) BeginWrite(table spec.Table, v spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	w := &writer{port: p, address: v}
	if err := table.Check(); err != nil {
		return w.requests, nil, err
	}
	if len(contents) != table.Size {
		return w.requests, nil, spec.ErrMismatch
	}
	keys, err := p.Gen(spec.MaxDepth, p.Locate(v), contents, rand)
	var token []byte
	for b := 0; b < 2 && err == nil; b++ {
		if token == nil || !p.has(oneToken) {
			token, err = p.draw(rand, 16)
		}
		w.requests[b] = &spec.WriteRequest{Deployment: table.Deployment, Token: spec.Token(token), Key: *keys[b]}
	}
	return w.requests, w, err
}

// Finish is Algorithm 32.
func (w *writer) Finish(challenges [2]*spec.Challenge, rand io.Reader) (proofs [2]*spec.ProofRequest, _ error) {
	if w.done && !w.has(provesTwice) {
		return proofs, spec.ErrReplay
	}
	w.done = true
	challenge := *challenges[0]
	if challenge != *challenges[1] && !w.has(seedsUncompared) {
		return proofs, spec.ErrDiverged
	}
	var totals spec.Sums
	for b, request := range w.requests {
		leaves, _, err := w.Eval(&request.Key, []spec.Point{w.Locate(w.address)})
		if err != nil {
			return proofs, err
		}
		s := must(w.Sketch(spec.Party(b), challenge.Seed, leaves, []spec.Address{w.address}))
		totals = spec.Sums{M: w.Add(totals.M, s.M), C1: w.Add(totals.C1, s.C1), C2: w.Add(totals.C2, s.C2)}
	}
	shares, err := w.Prove(totals, rand)
	for b, request := range w.requests {
		proofs[b] = &spec.ProofRequest{ID: w.writeID(request), Token: request.Token, Challenge: challenge, Share: shares[b]}
	}
	return proofs, err
}

// Combine is Algorithm 34.
func (p port) Combine(box spec.Mailbox, counter uint64, replies [2]*spec.ReadReply) ([]byte, error) {
	if err := box.Table.Check(); err != nil {
		return nil, err
	}
	contents := make([]byte, box.Table.Size)
	for b, r := range replies {
		if r.Counter != counter || len(r.Ciphertext) != len(contents) {
			return nil, spec.ErrMismatch
		}
		addInto(contents, cryptReply(box.Keys[b], r.Head, r.Ciphertext))
	}
	if replies[0].Head != replies[1].Head && !p.has(headsUncompared) {
		return nil, spec.ErrDiverged
	}
	return contents, nil
}

// Open is Algorithm 49.
func (p port) Open(card *spec.Card, i int, contents []byte) ([]byte, error) {
	message, err := p.Implementation.Open(card, i, contents)
	if p.has(damageTakenAsNone) && spec.ClassOf(err) == spec.ErrDamaged {
		return nil, spec.ErrEmpty
	}
	return message, err
}
