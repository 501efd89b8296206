package layers

import (
	"bytes"
	"fmt"

	"github.com/express/express/spec"
)

// pairings uses reads where it can: they pair as writes do, in far fewer bytes.
func (s scenarios) pairings() {
	const pairing = "Algorithm 42"
	s.add("offer/before-request", pairing, "A's offer overtakes the client's request, and is made again.", func(w *world, box *owned) {
		id := ask[*spec.Pending](w, serverA, w.reading(box, 1)[serverA]).ID
		w.refusesPeer(serverB, spec.ErrUnknown, w.advance(id).Message)
	})
	s.add("offer/unknown-id", "Algorithm 41, step 1", "A is told to advance what it does not hold.", func(w *world, _ *owned) {
		serverAdvance.Fail(w.Case, spec.ErrUnknown, w.at(serverA, in{"id": w.Bytes(32)}))
	})
	s.add("offer/zero-nonce", pairing, "An offer whose nonce is zero is not taken for a repeat.", func(w *world, box *owned) {
		id := submit(w, w.reading(box, 1))
		toB[*spec.Accept](w, serverAdvance.Call(w.Case, w.at(serverA, in{"id": id, "rand": small(0)})).Message)
	})
	s.add("offer/randomness", "section 1", "Each server's source fails at its nonce. Nothing changes, and the next try works.", func(w *world, box *owned) {
		id := submit(w, w.reading(box, 1))
		serverAdvance.Fail(w.Case, spec.ErrRandomness, w.at(serverA, in{"id": id, "rand": w.Bytes(15)}))
		offer := w.advance(id).Message
		serverPeer.Fail(w.Case, spec.ErrRandomness, w.at(serverB, in{"message": offer, "rand": w.Bytes(15)}))
	})
	s.add("offer/again-after-audit", "Algorithm 40, step 2", "A offers a write anew, and then with its first nonce. B draws afresh each time, and forgets the proof (G4, G6).", func(w *world, box *owned) {
		x := w.begin(box.Address).held()
		first := w.advance(x.attempt.ID).Message
		x.paired().finished().proved().queried()
		toB[*spec.Answer](w, x.query)
		toB[*spec.Accept](w, &spec.Offer{ID: x.attempt.ID, Nonce: spec.Nonce(w.Block())})
		attempt := w.attemptOf(toB[*spec.Accept](w, first))
		w.refusesPeer(serverB, spec.ErrUnknown, x.query)
		w.refuses(serverB, spec.ErrAborted, x.proofs[serverB])
		w.impose([]spec.Attempt{attempt}, false)
	})

	accept := func(name, comment string, class spec.Class, change func(*spec.Accept)) {
		s.add("accept/"+name, pairing, comment, func(w *world, box *owned) {
			w.refusesPeer(serverA, class, changed(w.offer(submit(w, w.reading(box, 1))), change))
		})
	}
	accept("unknown-id", "A holds no operation with this id.", spec.ErrUnknown, func(m *spec.Accept) { m.Offer.ID[0] ^= 1 })
	accept("other-offer", "The accept answers another offer.", spec.ErrUnknown, func(m *spec.Accept) { m.Offer.Nonce[15] ^= 1 })
	accept("count-too-high", "B counts a mailbox that A never proposed.", spec.ErrDiverged, func(m *spec.Accept) { m.Count++ })
	accept("position-too-high", "B's log has an entry that A never proposed.", spec.ErrDiverged, func(m *spec.Accept) { m.Position++ })
	s.add("accept/count-too-low", pairing, "B would leave the last mailbox out of the audit (G9).", func(w *world, box *owned) {
		x := w.begin(box.Address).held()
		w.refusesPeer(serverA, spec.ErrDiverged, changed(w.offer(x.attempt.ID), func(m *spec.Accept) { m.Count-- }))
		x.paired().finished().completed(box)
	})
	s.add("accept/before-offer", pairing, "A has made no offer, not even one with a zero nonce.", func(w *world, box *owned) {
		w.refusesPeer(serverA, spec.ErrUnknown, &spec.Accept{Offer: spec.Offer{ID: submit(w, w.reading(box, 1))}, Count: 2, Position: 1})
	})
	s.add("accept/twice", pairing, "B tries to change the seed of a paired operation.", func(w *world, box *owned) {
		requests := w.reading(box, 1)
		m := w.offer(submit(w, requests))
		w.toA(m)
		w.refusesPeer(serverA, spec.ErrOrder, changed(m, func(m *spec.Accept) { m.Nonce[0] ^= 1 }))
		w.commit(true)
		w.collect(box, requests)
	})
	s.add("accept/overtakes-decision", pairing, "B's accept counts a mailbox whose decision A has yet to get.", func(w *world, box *owned) {
		registration, read := w.registration(nil), w.reading(box, 1)
		w.pair(submit(w, registration))
		decision := w.decide(as[*spec.Proposal](w, w.propose()), true)
		m := w.offer(submit(w, read))
		w.refusesPeer(serverA, spec.ErrEarly, m)
		w.toA(decision)
		w.toA(m)
		w.commit(true)
		w.collect(box, read)
	})
	s.add("accept/overtaken", pairing, "A mailbox is added while the accept is on its way. The attempt keeps B's count, and the new mailbox's shares stay zero.", func(w *world, box *owned) {
		x := w.begin(box.Address).held()
		w.offer(x.attempt.ID)
		w.register(nil)
		x.paired().finished().completed(box)
	})
}

func (s scenarios) queries() {
	const audit = "Algorithm 43"
	s.add("query/point-redrawn", "Algorithm 41, step 4", "A draws 0, 1, 2 and p, and takes the 3 that follows.", func(w *world, box *owned) {
		x := w.upToProof(box).proved()
		draws := tape(small(0), small(1), small(2), nearP(0), small(3), w.Block())
		x.query = as[*spec.Query](w, serverAdvance.Call(w.Case, w.at(serverA, in{"id": x.attempt.ID, "rand": draws})))
		w.Require(x.query.T.Block() == small(3), "the point is not 3")
		x.answered().committed(box)
	})
	s.add("query/source-stuck", "Algorithm 3, step 2", "A's source gives 16 zero blocks. No query leaves, and a later try works.", func(w *world, box *owned) {
		x := w.upToProof(box).proved()
		draws := append(bytes.Repeat(tape(small(0)), 16), w.Bytes(16)...)
		serverAdvance.Fail(w.Case, spec.ErrRandomness, w.at(serverA, in{"id": x.attempt.ID, "rand": draws}))
		x.queried().answered().committed(box)
	})
	wrong := func(name, comment string, class spec.Class, change func(*spec.Query)) {
		s.add("query/"+name, audit, comment, func(w *world, box *owned) {
			x := w.upToProof(box).proved().queried()
			w.refusesPeer(serverB, class, changed(x.query, change))
			x.answered().committed(box)
		})
	}
	for t := range int64(3) {
		wrong(fmt.Sprint("point-", t), "A asks at an interpolation node. B refuses for itself (G6), and still answers a proper query.", spec.ErrQuery, func(m *spec.Query) {
			m.T = must(spec.DecodeElement(small(t)))
		})
	}
	wrong("other-seed", "The query is for another attempt.", spec.ErrUnknown, func(m *spec.Query) { m.Attempt.Seed[0] ^= 1 })
	s.add("query/point-p-plus-1", "section 8", "A asks at p + 1, which a lenient decoder takes for 1 (G6).", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried()
		w.refusesPeer(serverB, spec.ErrMalformed, edited(encoded(w.Case, x.query), 3+32+16, tape(nearP(1))...))
	})
	s.add("query/before-pairing", audit, "The write has no seed yet, not even zero.", func(w *world, box *owned) {
		x := w.begin(box.Address).held()
		w.refusesPeer(serverB, spec.ErrUnknown, &spec.Query{Attempt: x.attempt, T: must(spec.DecodeElement(w.Block()))})
		w.refusesPeer(serverA, spec.ErrUnknown, &spec.Answer{Attempt: x.attempt})
	})
	s.add("query/for-a-read", audit, "Only a write has an audit.", func(w *world, box *owned) {
		requests := w.reading(box, 1)
		attempt := w.pair(submit(w, requests))
		w.refusesPeer(serverB, spec.ErrUnknown, &spec.Query{Attempt: attempt, T: must(spec.DecodeElement(w.Block()))})
		w.refusesPeer(serverA, spec.ErrUnknown, &spec.Answer{Attempt: attempt})
		w.commit(true)
		w.collect(box, requests)
	})
	s.add("query/before-proof", audit, "B's proof share is missing. B waits for it, and does not audit without.", func(w *world, box *owned) {
		x := w.upToProof(box)
		ask[*spec.Pending](w, serverA, x.proofs[serverA])
		w.refusesPeer(serverB, spec.ErrEarly, x.queried().query)
		x.proved().answered().committed(box)
	})
	for _, part := range []named[func(*spec.Query)]{
		{"point", func(m *spec.Query) { m.T = m.Opening.Out }},
		{"opening", func(m *spec.Query) { m.Opening.Out = m.T }},
	} {
		s.add("query/second-"+part.name, audit, "A asks again with another "+part.name+". B answers once for each proof (G6).", func(w *world, box *owned) {
			x := w.upToProof(box).proved().queried().answered()
			w.refusesPeer(serverB, spec.ErrReplay, changed(x.query, part.value))
			x.committed(box)
		})
	}
	s.add("query/tampered-opening", audit, "A's opening is changed on its way. B rejects, will not hear the right one, and skips the entry that A proposes.", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried()
		w.toA(toB[*spec.Answer](w, changed(x.query, func(m *spec.Query) { m.Opening.Products[1].H = m.T })))
		w.refuses(serverB, spec.ErrAudit, x.proofs[serverB])
		w.refusesPeer(serverB, spec.ErrReplay, x.query)
		w.commit(false)
		bothRefuse(w, spec.ErrAborted, x.proofs)
	})
	s.add("answer/tampered-opening", audit, "B's opening is changed on its way. A rejects, will not hear the right one, and proposes nothing.", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried()
		answer := toB[*spec.Answer](w, x.query)
		w.toA(changed(answer, func(m *spec.Answer) { m.Opening.Out = x.query.T }))
		w.refuses(serverA, spec.ErrAudit, x.proofs[serverA])
		w.refusesPeer(serverA, spec.ErrOrder, answer)
		w.silent(w.propose())
	})
	s.add("answer/before-query", audit, "B answers a query that A has not made.", func(w *world, box *owned) {
		x := w.upToProof(box).proved()
		w.refusesPeer(serverA, spec.ErrOrder, &spec.Answer{Attempt: x.attempt})
		w.silent(w.propose())
	})
	s.add("answer/missing", "Algorithm 44, step 2", "The only answer is for another seed. Without a verdict A proposes nothing.", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried()
		w.refusesPeer(serverA, spec.ErrUnknown, changed(toB[*spec.Answer](w, x.query), func(m *spec.Answer) { m.Attempt.Seed[0] ^= 1 }))
		w.silent(w.propose())
	})
}
