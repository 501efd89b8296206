package layers

import "github.com/express/express/spec"

func (s scenarios) proposals() {
	const decided = "Algorithm 45, step 3"
	for _, stage := range []struct {
		name, comment string
		reach         func(*write) *write
	}{
		{"without-proof", "A proposes a write whose proof B never got.", func(x *write) *write { return x }},
		{"without-query", "A leaves out its query, and proposes a write that B has not verified.", (*write).proved},
	} {
		s.add("proposal/"+stage.name, decided, stage.comment, func(w *world, box *owned) {
			x := stage.reach(w.upToProof(box))
			w.impose([]spec.Attempt{x.attempt}, false)
			w.refuses(serverB, spec.ErrAborted, x.proofs[serverB])
		})
	}
	s.add("proposal/rejected-write", decided, "A proposes a write that failed the audit.", func(w *world, box *owned) {
		x := w.begin(box.Address).held().paired().claiming(spec.Sums{})
		x.rejected()
		w.impose([]spec.Attempt{x.attempt}, false)
	})
	s.add("proposal/other-seed", decided, "Entries with an unknown id, and with another seed, are skipped. The operation stays pending.", func(w *world, _ *owned) {
		requests := w.registration(nil)
		attempt := w.pair(submit(w, requests))
		w.impose([]spec.Attempt{{ID: attempt.ID}, {Seed: attempt.Seed}}, false, false)
		ask[*spec.Pending](w, serverB, requests[serverB])
	})
	s.add("proposal/unpaired", decided, "An operation that is only held has no seed, not even zero. It stays pending.", func(w *world, _ *owned) {
		w.impose([]spec.Attempt{{ID: submit(w, w.registration(nil))}}, false)
		w.Require(w.status(serverB).Pending == 1, "B forgot the operation")
	})
	s.add("proposal/entry-twice", decided, "A lists one read twice. Applied twice, it would lose the reply.", func(w *world, box *owned) {
		requests := w.reading(box, 1)
		attempt := w.pair(submit(w, requests))
		w.impose([]spec.Attempt{attempt, attempt}, true, false)
		ask[*spec.ReadReply](w, serverB, requests[serverB])
		box.reads++
	})
	s.add("proposal/after-b-restarts", decided, "B restarts between the audit and the proposal. The write takes effect at neither server (G12).", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried().answered()
		w.restart(serverB)
		w.commit(false)
		bothRefuse(w, spec.ErrAborted, x.proofs)
	})
	s.add("proposal/one-at-a-time", "Algorithm 44, step 1", "What becomes ready while a proposal is open waits for the next.", func(w *world, box *owned) {
		requests := w.reading(box, 1)
		w.pair(submit(w, requests))
		w.propose()
		registration := w.registration(nil)
		w.pair(submit(w, registration))
		w.commit(true)
		w.commit(true)
		w.silent(w.propose())
		w.collect(box, requests)
	})

	wrong := func(name, comment string, change func(*spec.Proposal)) {
		s.add("proposal/"+name, "Algorithm 45, step 2", comment, func(w *world, box *owned) {
			w.interrupt(box, func(proposal *spec.Proposal) {
				w.refusesPeer(serverB, spec.ErrDiverged, changed(proposal, change))
			})
		})
	}
	wrong("other-position", "The proposal skips a position.", func(m *spec.Proposal) { m.Position++ })
	wrong("other-head", "The proposal continues another log (G12).", func(m *spec.Proposal) { m.Head[31] ^= 1 })
	s.add("proposal/changed-after-decision", "Algorithm 45, step 1", "Only the very same proposal gets the last decision again.", func(w *world, box *owned) {
		w.interrupt(box, func(proposal *spec.Proposal) {
			w.decide(proposal, true)
			w.refusesPeer(serverB, spec.ErrDiverged, changed(proposal, func(m *spec.Proposal) { m.Entries[0].Seed[0] ^= 1 }))
		})
	})
	s.add("proposal/older-than-last", "Algorithm 45, step 2", "A proposal comes again after a later one was decided.", func(w *world, box *owned) {
		var old *spec.Proposal
		w.interrupt(box, func(proposal *spec.Proposal) { old = proposal })
		w.read(box)
		w.refusesPeer(serverB, spec.ErrDiverged, old)
	})
}

// interrupt runs a read, and calls meanwhile when its proposal is open.
func (w *world) interrupt(box *owned, meanwhile func(*spec.Proposal)) {
	requests := w.reading(box, box.reads+1)
	w.pair(submit(w, requests))
	meanwhile(as[*spec.Proposal](w, w.propose()))
	w.commit(true)
	w.collect(box, requests)
}

func (s scenarios) decisions() {
	wrong := func(name, step, comment string, class spec.Class, change func(*spec.Decision)) {
		s.add("decision/"+name, "Algorithm 45 at A, step "+step, comment, func(w *world, box *owned) {
			w.interrupt(box, func(proposal *spec.Proposal) {
				w.refusesPeer(serverA, class, changed(w.decide(proposal, true), change))
			})
		})
	}
	wrong("other-position", "1", "The decision is for another proposal.", spec.ErrOrder, func(m *spec.Decision) { m.Position++ })
	wrong("extra-flag", "2", "There are more flags than entries.", spec.ErrDiverged, func(m *spec.Decision) { m.Applied = append(m.Applied, true) })
	wrong("other-head", "2", "The head is not where the flags lead (G12).", spec.ErrDiverged, func(m *spec.Decision) { m.Head[31] ^= 1 })
	wrong("flag-flipped", "2", "The flag is not the one that went into the head.", spec.ErrDiverged, func(m *spec.Decision) { m.Applied[0] = false })
	s.add("decision/missing-flag", "Algorithm 45 at A, step 2", "There are fewer flags than entries, and the head is right for those that there are.", func(w *world, _ *owned) {
		w.pair(submit(w, w.registration(nil)))
		w.pair(submit(w, w.registration(nil)))
		m := as[*spec.Proposal](w, w.propose())
		head := w.hash("log", m.Head[:], m.Entries[0].ID[:], m.Entries[0].Seed[:], []byte{1})
		w.refusesPeer(serverA, spec.ErrDiverged, &spec.Decision{Position: m.Position, Head: spec.Head(head), Applied: []bool{true}})
		w.commit(true, true)
	})
	s.add("decision/twice", "Algorithm 45 at A, step 1", "A decision comes again, and is not applied again.", func(w *world, box *owned) {
		var decision *spec.Decision
		w.interrupt(box, func(proposal *spec.Proposal) { decision = w.decide(proposal, true) })
		w.refusesPeer(serverA, spec.ErrOrder, decision)
	})
	s.add("decision/without-proposal", "Algorithm 45 at A, step 1", "B decides at the right position, and A has proposed nothing.", func(w *world, _ *owned) {
		status := w.status(serverA)
		w.refusesPeer(serverA, spec.ErrOrder, &spec.Decision{Position: status.Position, Head: status.Head, Applied: []bool{false}})
	})
}
