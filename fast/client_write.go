package fast

import (
	"io"
	"sync/atomic"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// A writer keeps the two leaves that key generation ended on, so its proof
// needs no second walk.
type writer struct {
	kernel   kernel.Kernel
	address  spec.Address
	leaves   [2]spec.Block
	proofs   [2]spec.ProofRequest // all but the challenge and the share
	finished atomic.Bool
}

// BeginWrite is Algorithm 31. Its time does not depend on the address.
func (f *Implementation) BeginWrite(table spec.Table, address spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	var none [2]*spec.WriteRequest
	if err := table.Check(); err != nil {
		return none, nil, err
	}
	if table.Suite != spec.Suite1 {
		return none, nil, spec.ErrMismatch.Errorf("a write in %v needs the mailbox's position", table.Suite)
	}
	if len(contents) != table.Size {
		return none, nil, spec.ErrMismatch.Errorf("%d bytes do not fill a mailbox of %d", len(contents), table.Size)
	}
	return f.begin(table, spec.MaxDepth, digest.Locate(spec.Suite1, address), address, contents, rand)
}

// begin is the part of Algorithm 31 that a post to a board has too.
func (f *Implementation) begin(table spec.Table, depth int, point spec.Point, address spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	var none, requests [2]*spec.WriteRequest
	keys, leaves, err := dpf.Gen(f.engine.Kernel, table.Suite, depth, point, contents, rand)
	if err != nil {
		return none, nil, err
	}
	id, err := mailbox.WriteID(table, keys[spec.A])
	if err != nil {
		return none, nil, err
	}
	w := &writer{kernel: f.engine.Kernel, address: address, leaves: leaves}
	for b, key := range keys {
		requests[b] = &spec.WriteRequest{Deployment: table.Deployment, Key: *key}
		if err := random.Fill(rand, requests[b].Token[:]); err != nil {
			return none, nil, err
		}
		w.proofs[b] = spec.ProofRequest{ID: id, Token: requests[b].Token}
	}
	return requests, w, nil
}

// Finish is Algorithm 32.
func (w *writer) Finish(challenges [2]*spec.Challenge, rand io.Reader) ([2]*spec.ProofRequest, error) {
	var none [2]*spec.ProofRequest
	a, b := challenges[spec.A], challenges[spec.B]
	switch {
	case a == nil || b == nil:
		return none, spec.ErrMalformed.Errorf("a challenge is missing")
	case w.finished.Swap(true):
		return none, spec.ErrReplay.Errorf("this write was finished before; begin a new one")
	case *a != *b:
		return none, spec.ErrDiverged.Errorf("the servers' challenges differ")
	}
	shares, err := audit.Prove(audit.Statement(w.kernel, w.leaves, a.Seed, w.address), rand)
	if err != nil {
		return none, err
	}
	proofs := w.proofs
	for party := range proofs {
		proofs[party].Challenge, proofs[party].Share = *a, shares[party]
	}
	return [2]*spec.ProofRequest{&proofs[spec.A], &proofs[spec.B]}, nil
}
