package forge

import (
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// A Write is a client's write with any keys and any proof.
type Write struct {
	Keys      [2]*spec.Key
	Challenge spec.Challenge // set by Begin

	pair     *local.Pair
	requests [2]*spec.WriteRequest
	ids      [2]spec.ID
}

// NewWrite prepares a write, and sends nothing.
func NewWrite(pair *local.Pair, keys [2]*spec.Key, rand Rand) *Write {
	w := &Write{Keys: keys, pair: pair}
	for b, key := range keys {
		w.requests[b] = &spec.WriteRequest{Deployment: pair.Table.Deployment, Token: rand.Block(), Key: *key}
	}
	return w
}

// Begin sends the keys, and takes server A's challenge.
func (w *Write) Begin() error {
	for b, server := range w.pair.Servers {
		pending, err := As[*spec.Pending](server.FromClient(w.requests[b]))
		if err != nil {
			return err
		}
		w.ids[b] = pending.ID
	}
	challenges, err := local.Exchange[*spec.Challenge](w.pair, w.requests)
	if err == nil {
		w.Challenge = *challenges[spec.A]
	}
	return err
}

// Finish sends the proof. It returns nil if the write took effect.
func (w *Write) Finish(shares [2]spec.ProofShare) error {
	var proofs [2]*spec.ProofRequest
	for b := range proofs {
		proofs[b] = &spec.ProofRequest{ID: w.ids[b], Token: w.requests[b].Token, Challenge: w.Challenge, Share: shares[b]}
	}
	_, err := local.Exchange[*spec.Written](w.pair, proofs)
	return err
}

// Submit runs a whole write, with the proof that prove makes from the seed.
func Submit(pair *local.Pair, keys [2]*spec.Key, rand Rand, prove func(spec.Seed) [2]spec.ProofShare) error {
	w := NewWrite(pair, keys, rand)
	if err := w.Begin(); err != nil {
		return err
	}
	return w.Finish(prove(w.Challenge.Seed))
}
