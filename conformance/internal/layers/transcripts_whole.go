package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// whole adds the runs in which every party is honest.
func (s scenarios) whole() {
	verbose := func(name, section, comment string, size int, run func(*world)) {
		s.Case("whole/"+name, section, comment, func(c *suite.Case) {
			w := newWorld(c, size, nil)
			w.verbose = true
			run(w)
			w.check()
		})
	}
	send := func(w *world, card *spec.Card, box *owned, message string) {
		contents := cardSeal.Call(w.client(), in{"card": card, "index": 0, "message": []byte(message)}).Contents
		w.beginWith(box.Address, contents).held().paired().finished().completed(box)
	}
	receive := func(w *world, card *spec.Card, box *owned) in {
		_, contents := w.read(box)
		askBoth[*spec.Acked](w, w.acking(box, box.reads))
		w.client()
		return in{"card": card, "index": 0, "contents": contents}
	}
	derived := func(w *world) (*spec.Card, *owned) {
		card := &spec.Card{Table: w.table, Secret: [32]byte(w.Bytes(32)), Count: 1}
		box := w.register(new(cardSlot.Call(w.client(), in{"card": card, "index": 0}).Address))
		card.Position = box.Position
		return card, box
	}

	verbose("chosen-address", "sections 9 to 12", "Register, seal, write, read, acknowledge and open. The read clears the mailbox.", 64, func(w *world) {
		w.Require(w.status(serverA).Head == spec.Head(w.hash("log start", w.table.Bytes())), "the first head is wrong")
		card, box := derived(w)
		send(w, card, box, "hello")
		cardOpen.Call(w.Case, receive(w, card, box))
		w.Returned(in{"message": []byte("hello")})
	})
	verbose("assigned-address", "sections 9 to 12", "The servers choose the address, and the write leaves the other mailboxes empty.", 50, func(w *world) {
		w.register(nil)
		box := w.register(nil)
		w.register(nil)
		card := &spec.Card{Table: w.table, Secret: [32]byte(w.Bytes(32)), Count: 1, Assigned: &box.Address, Position: box.Position}
		send(w, card, box, "hello")
	})
	verbose("two-writes-collide", "section 9", "Two writes between reads leave their XOR, which opens as damage.", 48, func(w *world) {
		card, box := derived(w)
		send(w, card, box, "one")
		send(w, card, box, "two")
		cardOpen.Fail(w.Case, spec.ErrDamaged, receive(w, card, box))
	})
	verbose("nothing-written", "Algorithm 49, step 2", "A mailbox that no one wrote to opens as empty.", 48, func(w *world) {
		card, box := derived(w)
		cardOpen.Fail(w.Case, spec.ErrEmpty, receive(w, card, box))
	})
	verbose("cover-write", "Algorithm 26", "A write to the dummy changes both shares of a mailbox, and not its contents.", 48, func(w *world) {
		w.register(nil)
		w.begin(clientDummy.Call(w.client(), in{"table": w.table}).Address).held().paired().finished().completed(nil)
	})
	for _, size := range []int{1, 17, 300} {
		s.Case(fmt.Sprint("whole/size-", size), "Algorithm 46", "A write, a read and a write again, at a size that is no multiple of 16.", func(c *suite.Case) {
			w := newWorld(c, size, nil)
			box := w.register(nil)
			w.write(box)
			w.read(box)
			w.write(box)
			w.check()
		})
	}
	s.add("whole/batch", "Algorithm 44, step 2", "One proposal holds a read, a write and a registration in the order they became ready, so the read misses the write.", func(w *world, box *owned) {
		registration, read := w.registration(nil), w.reading(box, 1)
		registerID := submit(w, registration)
		x := w.upToProof(box).proved().queried()
		first := w.pair(submit(w, read))
		x.answered()
		entries := []spec.Attempt{first, x.attempt, w.pair(registerID)}
		proposal := as[*spec.Proposal](w, w.propose())
		w.Require(slices.Equal(proposal.Entries, entries), "the entries are out of order")
		w.toA(w.decide(proposal, true, true, true))
		w.collect(box, read)
		x.written(box)
		w.confirm(registration)
	})
	s.add("whole/batch-write-then-read", "Algorithm 46", "A read that follows a write in one proposal sees it, even if the write's work is put off.", func(w *world, box *owned) {
		x, read := w.upToProof(box).proved().queried().answered(), w.reading(box, 1)
		w.pair(submit(w, read))
		w.commit(true, true)
		x.written(box)
		w.collect(box, read)
	})
	s.add("whole/everything-twice", "section 11", "Requests and A's messages are repeated, and get the same replies. The write takes effect once (G13).", func(w *world, box *owned) {
		same := func(send func() spec.Message) spec.Message {
			first := send()
			send()
			w.Returned(in{"message": first})
			return first
		}
		x := w.begin(box.Address).held().held()
		offer := same(func() spec.Message { return w.advance(x.attempt.ID).Message })
		same(func() spec.Message { return toB[*spec.Accept](w, offer) })
		x.paired().finished()
		w.silent(w.advance(x.attempt.ID))
		x.proved().proved()
		query := same(func() spec.Message { return w.advance(x.attempt.ID).Message })
		w.toA(same(func() spec.Message { return toB[*spec.Answer](w, query) }))
		w.silent(w.advance(x.attempt.ID))
		proposal := same(func() spec.Message { return w.propose().Message })
		x.proved()
		w.toA(same(func() spec.Message { return toB[*spec.Decision](w, proposal) }))
		x.written(box)
		x.written(nil)
	})
	s.add("whole/restart-while-proposed", "section 11", "Both servers restart, and A is told to drop the write, while it is proposed. It still takes effect at both (G12).", func(w *world, box *owned) {
		x := w.upToProof(box).proved().queried().answered()
		w.decide(as[*spec.Proposal](w, w.propose()), true)
		w.drop(serverA, x.attempt.ID)
		w.restart(serverA)
		w.restart(serverB)
		w.Require(w.status(serverA).Pending == 1, "A forgot its proposal")
		w.commit(true)
		w.restart(serverA)
		x.written(box)
	})
}

func (s scenarios) starts() {
	refuse := func(name, comment string, class spec.Class, fault func(*world) in) {
		s.Case("start/"+name, "Algorithm 36", comment, func(c *suite.Case) {
			w := &world{Case: c, table: newTableID(c, 8)}
			serverStart.Fail(c, class, with(w.startInput(serverB), fault(w)))
		})
	}
	refuse("party-2", "The parties are 0 and 1, not 1 and 2.", spec.ErrMalformed, func(*world) in { return in{"party": 2} })
	refuse("randomness", "The source ends inside the dummy's key.", spec.ErrRandomness, func(w *world) in { return in{"rand": w.Bytes(31)} })
	for _, size := range badSizes {
		refuse(size.name, "The size is out of range.", spec.ErrLimit, func(w *world) in { return in{"table": newTableID(w.Case, size.value)} })
	}
	for _, limit := range []named[in]{
		{"capacity-0", in{"capacity": 0}}, {"capacity-above-limit", in{"capacity": spec.MaxMailboxes + 1}},
		{"pending-0", in{"pending": 0}}, {"window-0", in{"window": 0}},
	} {
		refuse(limit.name, "A limit is out of range.", spec.ErrLimit, func(*world) in { return limit.value })
	}
}

// strays adds messages that reach a server which has no algorithm for them.
func (s scenarios) strays() {
	stray := func(w *world, name string) []byte {
		d, _ := typeNamed(name).draft(w, 2)
		return d.bytes()
	}
	for _, route := range []struct {
		b        spec.Party
		fromPeer []string
	}{{serverA, []string{"Offer", "Query", "Proposal", "ProofRequest"}}, {serverB, []string{"Accept", "Answer", "Decision", "ProofRequest"}}} {
		s.add(fmt.Sprint("stray/peer-to-", route.b), "section 11", "The other server sends messages that it may not. It cannot relay a client's proof (G8).", func(w *world, _ *owned) {
			for _, name := range route.fromPeer {
				w.refusesPeer(route.b, spec.ErrOrder, stray(w, name))
			}
		})
		s.add(fmt.Sprint("stray/client-to-", route.b), "section 11", "A client sends messages that are no requests.", func(w *world, _ *owned) {
			for _, name := range []string{"Key", "Written", "Offer", "Accept", "Query", "Answer", "Proposal", "Decision"} {
				w.refuses(route.b, spec.ErrOrder, stray(w, name))
			}
		})
	}
	s.add("stray/b-leads", "section 11", "B is told to advance and to propose.", func(w *world, box *owned) {
		serverAdvance.Fail(w.Case, spec.ErrOrder, w.at(serverB, in{"id": submit(w, w.reading(box, 1))}))
		serverPropose.Fail(w.Case, spec.ErrOrder, w.at(serverB, nil))
	})
	s.add("stray/trailing-byte", "section 8", "A read request has a byte too many.", func(w *world, box *owned) {
		w.refuses(serverA, spec.ErrMalformed, append(encoded(w.Case, w.reading(box, 1)[serverA]), 0))
	})
	s.add("stray/version-2", "section 8", "A read request has version 2.", func(w *world, box *owned) {
		w.refuses(serverA, spec.ErrVersion, edited(encoded(w.Case, w.reading(box, 1)[serverA]), 0, 2))
	})

	for _, wrong := range []named[func(*spec.Table, *spec.Party)]{
		{"deployment", func(t *spec.Table, _ *spec.Party) { t.Deployment[15] ^= 1 }},
		{"size", func(t *spec.Table, _ *spec.Party) { t.Size++ }},
		{"party", func(_ *spec.Table, b *spec.Party) { *b = serverA }},
	} {
		s.add("stray/other-"+wrong.name, "Algorithm 37, step 1", "B gets each kind of request for another "+wrong.name+".", func(w *world, box *owned) {
			for _, request := range []spec.Message{
				changed(w.registration(nil)[serverB], func(r *spec.RegisterRequest) { wrong.value(&r.Table, &r.Party) }),
				changed(w.reading(box, 1)[serverB], func(r *spec.ReadRequest) { wrong.value(&r.Table, &r.Party) }),
				changed(w.acking(box, 0)[serverB], func(r *spec.AckRequest) { wrong.value(&r.Table, &r.Party) }),
				changed(w.begin(box.Address).keys[serverB], func(r *spec.WriteRequest) {
					table := w.table
					wrong.value(&table, &r.Key.Party)
					r.Deployment, r.Key.W = table.Deployment, w.Bytes(table.Size)
				}),
			} {
				w.refuses(serverB, spec.ErrMismatch, request)
			}
		})
	}
}
