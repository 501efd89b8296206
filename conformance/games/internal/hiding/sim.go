package hiding

import (
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Sim is the simulator of section 14.5.
type Sim struct {
	// Lacks names the rules that the scheme being simulated lacks, if any.
	Lacks []variant.Rule
	// ZeroShares makes the honest server's share of every mailbox zero, as the
	// sketch in the paper's appendix A has it. A reader can tell.
	ZeroShares bool
}

// write simulates an honest write. It is told only that one begins: it has no
// target and no contents, and never runs Gen, Statement or Prove. The step
// numbers are those of section 14.5.
func (sim Sim) write(w *World) *Write {
	f, rand := w.Scheme, w.rand

	// Step 1. The honest server gets the same public part, and never uses the rest.
	key := forge.UniformKey(w.Corrupt, w.Table.Size, rand)
	key.Corrections = key.Corrections[:f.Suite.Depth()]
	request := &spec.WriteRequest{Deployment: w.Table.Deployment, Token: rand.Block(), Key: *key}
	placeholder := &spec.WriteRequest{Deployment: w.Table.Deployment, Token: rand.Block(), Key: *key}
	placeholder.Key.Party, placeholder.Key.Root = w.honest(), spec.Block{}
	id := w.submit(placeholder)

	// Step 2.
	var share spec.ProofShare
	for i := range share {
		share[i] = spec.SNIP{F0: rand.Element(), G0: rand.Element(), H0: rand.Element(), H1: rand.Element(), H2: rand.Element()}
	}
	finish := func(challenges [2]*spec.Challenge) (proofs [2]*spec.ProofRequest, err error) {
		if *challenges[spec.A] != *challenges[spec.B] {
			return proofs, spec.ErrDiverged
		}
		proofs[w.Corrupt] = &spec.ProofRequest{ID: id, Token: request.Token, Challenge: *challenges[spec.A], Share: share}
		proofs[w.honest()] = &spec.ProofRequest{ID: id, Token: placeholder.Token, Challenge: *challenges[spec.A]}
		return proofs, nil
	}

	// Step 3. The server does step 4 by itself, and step 5 with Key.
	simulated := variant.Simulated{Key: key, Open: func(seed spec.Seed, audited []spec.Mailbox, t spec.Element) spec.Opening {
		var total spec.Opening
		for i := range total.Products {
			x, y := rand.Element(), rand.Element()
			total.Products[i] = spec.Evaluations{F: x, G: y, H: f.Mul(x, y)}
		}
		return forge.Combine(f.Sub, total, forge.Must(f.Query(f.Sums(key, seed, audited), share, t)))
	}}
	if sim.ZeroShares {
		simulated.Key = nil
	}
	w.Server.(*variant.Server).Simulate(id, simulated)
	return &Write{Request: request, ID: id, world: w, honest: placeholder, finish: finish}
}
