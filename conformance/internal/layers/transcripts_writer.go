package layers

import (
	"fmt"

	"github.com/express/express/spec"
)

// keys adds writers whose keys are not what BeginWrite makes.
func (s scenarios) keys() {
	last := s.Dialect().Suite().Depth() - 1
	s.add(fmt.Sprint("keys/depth-", last), "Algorithm 37, step 1", fmt.Sprintf("A key of depth %d would cover two points.", last), func(w *world, box *owned) {
		w.refuses(serverA, spec.ErrMismatch, changed(w.begin(box.Address).keys[serverA], func(r *spec.WriteRequest) { r.Key.Corrections = r.Key.Corrections[:last] }))
	})
	for _, part := range []named[func(*spec.Key)]{
		{"first-word", func(k *spec.Key) { k.Corrections[0].S[1] ^= 1 }},
		{"last-word", func(k *spec.Key) { k.Corrections[last].S[15] ^= 1 }},
		{"last-bit", func(k *spec.Key) { k.Corrections[last].T[1] ^= 1 }},
		{"salt", func(k *spec.Key) { k.Salt[0] ^= 1 }},
		{"payload", func(k *spec.Key) { k.W[len(k.W)-1] ^= 1 }},
	} {
		s.add("keys/differ-in-"+part.name, "Algorithm 25", "The two keys have different public parts, so they never meet (G2).", func(w *world, box *owned) {
			x := w.begin(box.Address)
			part.value(&x.keys[serverB].Key)
			pending := askBoth[*spec.Pending](w, x.keys)
			w.refusesPeer(serverB, spec.ErrUnknown, w.advance(pending[serverA].ID).Message)
		})
	}
	for _, part := range []named[func(*spec.WriteRequest)]{
		{"token", func(r *spec.WriteRequest) { r.Token[15] ^= 1 }},
		{"root", func(r *spec.WriteRequest) { r.Key.Root[15] ^= 1 }},
	} {
		s.add("keys/other-"+part.name, "Algorithm 37, step 6", "Someone who knows the public part sends it with another "+part.name+", and gets no challenge (G4, G8).", func(w *world, box *owned) {
			x := w.upToProof(box)
			w.refuses(serverB, spec.ErrConflict, changed(x.keys[serverB], part.value))
			x.completed(box)
		})
	}
	s.add("keys/replayed", "Algorithm 37, step 3", "The keys of a finished write come again. Applied twice they would cancel (G13).", func(w *world, box *owned) {
		bothRefuse(w, spec.ErrReplay, w.write(box).keys)
	})
	s.add("keys/no-early-challenge", "Algorithm 37, step 7", "A releases no seed while its offer is open (G4).", func(w *world, box *owned) {
		x := w.begin(box.Address).held()
		w.advance(x.attempt.ID)
		ask[*spec.Pending](w, serverA, x.keys[serverA])
	})

	s.add("audit/unregistered-address", "section 5", "An honest write to an address that no mailbox has fails the audit.", func(w *world, box *owned) {
		w.write(box)
		w.begin(spec.Address(w.Block())).held().paired().finished().rejected()
	})
	s.add("audit/every-mailbox", "section 5", "The first correction word is spoiled, so the keys differ at every mailbox. The proof is of the true totals.", func(w *world, box *owned) {
		other, x := w.register(nil), w.begin(box.Address)
		for _, request := range x.keys {
			request.Key.Corrections[0].S[7] ^= 1
		}
		x.held().paired()
		var totals spec.Sums
		for _, v := range []spec.Address{spec.Address(w.hash("dummy", w.table.Bytes())[:16]), box.Address, other.Address} {
			totals = addSums(w.Case, fieldAdd, totals, x.statementAt(w.locate(v), v))
		}
		x.claiming(totals).rejected()
	})
	s.add("audit/control-bits-only", "Algorithm 9", "The keys have equal seeds and different control bits everywhere, and the writer claims that nothing differs (G1).", func(w *world, box *owned) {
		x := w.begin(box.Address)
		for _, request := range x.keys {
			request.Key.Root = x.keys[serverA].Key.Root
			for i := range request.Key.Corrections {
				request.Key.Corrections[i] = spec.Correction{T: [2]uint8{1, 1}}
			}
		}
		x.held().paired().claiming(spec.Sums{}).rejected()
	})
	s.add("audit/point-without-address", "Algorithm 15", "The writer has found a mailbox's point, and takes the coefficient from that (G3, G14).", func(w *world, box *owned) {
		x, at := w.begin(box.Address).held().paired(), w.locate(box.Address)
		x.claiming(x.statementAt(at, spec.Address(at))).rejected()
	})
	s.add("audit/key-at-address", "Algorithm 14", "The keys are for the address itself, where no server evaluates (G14).", func(w *world, box *owned) {
		x, at := w.begin(box.Address), spec.Point(box.Address)
		w.Quietly(func() {
			for b, key := range dpfGen.Call(w.Case, in{"depth": 128, "alpha": at, "message": x.contents}).Keys {
				x.keys[b].Key = *key
			}
		})
		x.held().paired().claiming(x.statementAt(at, box.Address)).rejected()
	})
	s.add("audit/mailbox-added-later", "Algorithm 46, step 3", "The writer registers its target after the seed is out. The audit of no change passes, and the new mailbox gets nothing (G4).", func(w *world, _ *owned) {
		v := spec.Address(w.Block())
		x := w.begin(v).held().paired()
		w.register(&v)
		x.claiming(spec.Sums{}).completed(nil)
	})
	s.add("audit/mailbox-added-before-pairing", "Algorithm 42", "A mailbox that is confirmed after the keys arrive, and before the pairing, is audited and written.", func(w *world, _ *owned) {
		v := spec.Address(w.Block())
		x := w.begin(v).held()
		box := w.register(&v)
		x.paired().finished().completed(box)
	})
}

// proofs adds proofs that come from the wrong client, or at the wrong time.
func (s scenarios) proofs() {
	const onProof = "Algorithm 38, step "
	wrong := func(name, step, comment string, class spec.Class, change func(*write, *spec.ProofRequest)) {
		s.add("proof/"+name, onProof+step, comment+" The right proof still works.", func(w *world, box *owned) {
			x := w.upToProof(box)
			w.refuses(serverB, class, changed(x.proofs[serverB], func(r *spec.ProofRequest) { change(x, r) }))
			x.completed(box)
		})
	}
	wrong("token-of-a", "3", "A slips B a share, with the only token that it knows (G8).", spec.ErrUnauthorized, func(x *write, r *spec.ProofRequest) { r.Token = x.keys[serverA].Token })
	wrong("token-last-bit", "3", "One bit of the token is wrong.", spec.ErrUnauthorized, func(_ *write, r *spec.ProofRequest) { r.Token[15] ^= 0x80 })
	wrong("unknown-id", "2", "No write has this id.", spec.ErrAborted, func(_ *write, r *spec.ProofRequest) { r.ID[31] ^= 1 })
	wrong("other-seed", "4", "The proof is for another seed (G7).", spec.ErrAborted, func(_ *write, r *spec.ProofRequest) { r.Challenge.Seed[15] ^= 1 })
	wrong("other-position", "4", "The proof is for another position.", spec.ErrAborted, func(_ *write, r *spec.ProofRequest) { r.Challenge.Position++ })
	s.add("proof/element-p", "section 8", "The last element of the share is p.", func(w *world, box *owned) {
		x := w.upToProof(box)
		proof := encoded(w.Case, x.proofs[serverA])
		w.refuses(serverA, spec.ErrMalformed, edited(proof, len(proof)-16, tape(nearP(0))...))
	})
	s.add("proof/second-share", onProof+"6", "A second share does not replace the first.", func(w *world, box *owned) {
		x := w.upToProof(box).proved()
		w.refuses(serverA, spec.ErrConflict, changed(x.proofs[serverA], func(r *spec.ProofRequest) { r.Share[1].H2 = spec.Element{} }))
		x.queried().answered().committed(box)
	})
	s.add("proof/before-pairing", onProof+"4", "A proof for the zero seed comes before there is a seed.", func(w *world, box *owned) {
		bothRefuse(w, spec.ErrAborted, w.begin(box.Address).held().claiming(spec.Sums{}).proofs)
	})
	s.add("proof/for-a-registration", onProof+"1", "The id is that of a registration, first pending and then finished.", func(w *world, _ *owned) {
		requests := w.registration(nil)
		attempt := w.pair(submit(w, requests))
		proof := &spec.ProofRequest{ID: attempt.ID, Challenge: spec.Challenge{Seed: attempt.Seed, Position: 1}}
		w.refuses(serverA, spec.ErrAborted, proof)
		w.commit(true)
		w.refuses(serverA, spec.ErrAborted, proof)
	})
	s.add("proof/after-restart", onProof+"4", "Both servers restart and the same keys come again. They get a new seed, so the old proof is not taken twice (G4, G6).", func(w *world, box *owned) {
		x := w.upToProof(box).proved()
		w.restart(serverA)
		w.restart(serverB)
		bothRefuse(w, spec.ErrAborted, x.proofs)
		x.held().paired()
		bothRefuse(w, spec.ErrAborted, x.proofs)
	})
	s.add("proof/result-of-other-attempt", onProof+"1", "A write is dropped, and another attempt takes effect under its id. The first is not confirmed (G16). A receipt for the second is.", func(w *world, box *owned) {
		x := w.upToProof(box)
		first := x.proofs
		w.drop(serverA, x.attempt.ID)
		w.drop(serverB, x.attempt.ID)
		x.held().paired().claiming(x.statementAt(w.locate(box.Address), box.Address)).completed(box)
		bothRefuse(w, spec.ErrAborted, first)
		receipt := &spec.ProofRequest{ID: x.attempt.ID, Challenge: x.start}
		askBoth[*spec.Written](w, [2]*spec.ProofRequest{receipt, receipt})
	})
	s.with("proof/window-after-write", onProof+"1", "The result of a write is remembered for exactly the window.", in{"window": 2}, func(w *world, box *owned) {
		x := w.write(box)
		w.read(box)
		x.written(nil)
		w.read(box)
		bothRefuse(w, spec.ErrExpired, x.proofs)
	})
	s.with("proof/window-after-drop", onProof+"8", "A dropped write is aborted for as long as a result would be remembered, and expired after that.", in{"window": 2}, func(w *world, box *owned) {
		x := w.upToProof(box)
		w.drop(serverA, x.attempt.ID)
		w.drop(serverB, x.attempt.ID)
		for range 2 {
			w.read(box)
			bothRefuse(w, spec.ErrAborted, x.proofs)
		}
		w.read(box)
		bothRefuse(w, spec.ErrExpired, x.proofs)
	})
}
