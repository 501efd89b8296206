package deployment

import (
	"crypto/subtle"

	"github.com/express/express/spec"
)

var writeChecks = []check{
	{"write/concurrent", "11.3", "Concurrent writes each apply once, at positions of their own.", func(p *probe) {
		b := p.box(0)
		var writes [6]*write
		var positions [len(writes)]uint64
		p.together(len(writes), func(p *probe, i int) {
			writes[i] = p.prove(p.begin(b.Mailbox))
			positions[i] = p.finish(writes[i])
		})
		sum, seen := make([]byte, p.Size), map[uint64]bool{}
		for i, w := range writes {
			subtle.XORBytes(sum, sum, w.contents)
			seen[positions[i]] = true
		}
		if p.holds(b, sum); len(seen) != len(writes) {
			fail("the writes have the positions %v", positions)
		}
	}},
	{"write/cover", "9", "A write to the dummy is accepted, and changes no other mailbox.", func(p *probe) {
		b := p.box(0)
		p.write(spec.Mailbox{Address: must(express.DummyAddress(p.Table))})
		p.holds(b, nil)
	}},
	{"write/replay", "11.1", "A repeated proof gets the same reply, repeated keys are refused, and the write applies once (G13).", func(p *probe) {
		w := p.prove(p.begin(p.box(0).Mailbox))
		if first, second := p.finish(w), p.finish(w); first != second {
			fail("the write was applied at position %d, and then at %d", first, second)
		}
		refused(p, w.keys, spec.ErrReplay)
		p.holds(p.box(0), w.contents)
	}},
	{"write/inquire", "16.4", "A receipt tells a write that took effect from one that is pending or never will.", func(p *probe) {
		pending := p.prove(p.begin(p.box(0).Mailbox)).proofs
		atEach(func(p *probe, b spec.Party) {
			reply := p.ask(b, &spec.ProofRequest{ID: pending[b].ID, Challenge: pending[b].Challenge})
			if refusal, ok := reply.(*spec.Refusal); ok && refusal.Class == spec.ErrAborted { // withdrawn, and so for good
				wantRefusal(b, p.ask(b, pending[b]), spec.ErrAborted)
			} else {
				wantRefusal(b, reply, spec.ErrUnauthorized)
			}
		})(p)

		w := p.prove(p.begin(p.box(0).Mailbox))
		blank := &spec.ProofRequest{ID: w.proofs[spec.A].ID, Challenge: w.proofs[spec.A].Challenge}
		inquiry := [2]*spec.ProofRequest{blank, blank}
		p.finish(w)
		both[*spec.Written](p, inquiry)
		blank.Challenge.Seed[0] ^= 1 // another attempt with the same id (G16)
		refused(p, inquiry, spec.ErrAborted)
		blank.Challenge.Seed[0] ^= 1
		blank.ID[0] ^= 1
		refused(p, inquiry, spec.ErrAborted)
		p.holds(p.box(0), w.contents)
	}},
	{"write/unequal-keys", "9", "Keys whose public parts differ get no challenge (G2, G4).", func(p *probe) {
		w := p.begin(p.box(0).Mailbox)
		w.keys[spec.B].Key.W[p.Size-1] ^= 1
		atEach(func(p *probe, b spec.Party) {
			p.silent("a server answered a key that the other does not have", func(p *probe) { p.ask(b, w.keys[b]) })
		})(p)
	}},
	{"write/depth", "11.1", "A key of another depth is refused.", func(p *probe) {
		refused(p, altered(p.begin(p.box(0).Mailbox).keys, func(r *spec.WriteRequest) { r.Key.Corrections = r.Key.Corrections[1:] }), spec.ErrMismatch)
	}},
	{"write/hijack", "11.1", "Nobody else can replace a write's key or prove for it, and the attempt survives (G7, G8).", func(p *probe) {
		w := p.prove(p.begin(p.box(0).Mailbox))
		refused(p, altered(w.keys, func(r *spec.WriteRequest) { r.Token[15] ^= 1 }), spec.ErrConflict)
		refused(p, altered(w.proofs, func(r *spec.ProofRequest) { r.Token[15] ^= 1 }), spec.ErrUnauthorized)
		refused(p, altered(w.proofs, func(r *spec.ProofRequest) { r.Challenge.Seed[15] ^= 1 }), spec.ErrAborted)
		p.finish(w)
		p.holds(p.box(0), w.contents)
	}},
	{"write/false-proof", "5", "A false proof is rejected, and cannot be followed by the true one (G6).", func(p *probe) {
		w := p.prove(p.begin(p.box(0).Mailbox))
		forged := altered(w.proofs, func(r *spec.ProofRequest) { r.Share[1].H2 = r.Share[0].H2 })
		refused(p, forged, spec.ErrAudit)
		atEach(func(p *probe, b spec.Party) {
			// A server may forget a rejected write at any time (section 11).
			reply := p.ask(b, w.proofs[b])
			if refusal, ok := reply.(*spec.Refusal); !ok || refusal.Class != spec.ErrAborted {
				wantRefusal(b, reply, spec.ErrConflict)
			}
		})(p)
		p.holds(p.box(0), nil)
	}},
	{"write/everywhere", "5", "Keys that differ at every mailbox are rejected, and change none.", func(p *probe) {
		bystander := p.box(1)
		w := p.begin(p.box(0).Mailbox)
		w.keys[spec.B].Key.Root[1] ^= 1
		refused(p, p.prove(w).proofs, spec.ErrAudit)
		p.holds(p.box(0), nil)
		p.holds(bystander, nil)
	}},
	{"write/no-mailbox", "5", "A write to an address that is not registered is rejected.", func(p *probe) {
		refused(p, p.prove(p.begin(spec.Mailbox{Address: spec.Address(random(16)), Position: p.box(0).Position})).proofs, spec.ErrAudit)
	}},
	{"write/stalled", "11", "A writer that stalls before its proof holds up nobody, and can go on.", func(p *probe) {
		other := p.box(1)
		stalled := p.prove(p.begin(p.box(0).Mailbox))
		p.holds(other, p.write(other.Mailbox).contents)
		p.finish(stalled)
		p.holds(p.box(0), stalled.contents)
	}},
}

func deliver(p *probe) {
	target, bystander := p.box(0), p.box(1)
	w := p.write(target.Mailbox)
	p.holds(bystander, nil)
	p.holds(target, w.contents)
	p.holds(target, nil)
}
