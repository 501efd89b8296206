package ref

import (
	"io"

	"github.com/express/express/spec"
)

// A write is what a writer remembers between sending its keys and its proof.
type write struct {
	express
	id       spec.ID
	v        spec.Address
	alpha    spec.Point
	f        [2]*spec.Key
	tokens   [2]spec.Token
	finished bool
}

// BeginWrite shares the point function f_{v,m} between the servers.
//
// Spec: Algorithm 31 (BeginWrite). Paper: section 5.
func (express) BeginWrite(table spec.Table, v spec.Address, m []byte, rand io.Reader) (requests [2]*spec.WriteRequest, _ spec.Write, err error) {
	if err := table.Check(); err != nil {
		return requests, nil, err
	}
	if table.Suite != spec.Suite1 {
		return requests, nil, spec.ErrMismatch.Errorf("a write in %v needs the mailbox's position", table.Suite)
	}
	if len(m) != table.Size {
		return requests, nil, spec.ErrMismatch.Errorf("the contents have %d bytes, and the mailbox has %d", len(m), table.Size)
	}
	w := &write{v: v, alpha: express{}.Locate(v)}
	return w.begin(table, spec.MaxDepth, m, rand)
}

// begin makes the keys and the requests: steps 2 to 4. A post to a board uses it too.
//
// Spec: Algorithm 31 (BeginWrite). Paper: section 5.
func (w *write) begin(table spec.Table, depth int, m []byte, rand io.Reader) (requests [2]*spec.WriteRequest, _ spec.Write, err error) {
	w.suite = table.Suite
	if w.f, err = w.Gen(depth, w.alpha, m, rand); err != nil {
		return requests, nil, err
	}
	if err := random(rand, w.tokens[spec.A][:], w.tokens[spec.B][:]); err != nil {
		return requests, nil, err
	}
	w.id = writeID(table, w.f[spec.A])
	for b := range requests {
		requests[b] = must(received(w.suite, &spec.WriteRequest{Deployment: table.Deployment, Token: w.tokens[b], Key: *w.f[b]}))
	}
	return requests, w, nil
}

// Finish answers the servers' seed with the proof (π_A, π_B).
//
// Spec: Algorithm 32 (FinishWrite). Paper: section 4.1, section 5.
func (w *write) Finish(challenges [2]*spec.Challenge, rand io.Reader) (requests [2]*spec.ProofRequest, err error) {
	if err := wellFormed(challenges[spec.A], challenges[spec.B]); err != nil {
		return requests, err
	}
	// Step 1.
	if w.finished {
		return requests, spec.ErrReplay.Errorf("a write proves itself once; begin a new one")
	}
	w.finished = true

	// Step 2. If the proof were made for another seed than the honest server's, the
	// failed audit would reveal the mailbox (G7).
	challenge := *challenges[spec.A]
	if *challenges[spec.B] != challenge {
		return requests, spec.ErrDiverged.Errorf("the servers sent different challenges")
	}

	// Steps 3 and 4.
	totals, err := w.statement(w.f, challenge.Seed, w.v, w.alpha)
	if err != nil {
		return requests, err
	}
	pi, err := w.Prove(totals, rand)
	if err != nil {
		return requests, err
	}
	for b := range requests {
		requests[b] = &spec.ProofRequest{ID: w.id, Token: w.tokens[b], Challenge: challenge, Share: pi[b]}
	}
	return requests, nil
}
