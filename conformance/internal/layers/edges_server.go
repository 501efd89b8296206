package layers

import (
	"fmt"
	"math"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// wrongCounters sends reads and acknowledgements whose tags are right and whose
// counters are not, after a read that has not been acknowledged.
func (w *world) wrongCounters(box *owned) {
	for _, counter := range slices.Concat(suite.NearU64(box.reads, suite.Full), suite.NearU64(box.reads+1, suite.Full)) {
		var read [2]*spec.ReadRequest
		var ack [2]*spec.AckRequest
		w.Quietly(func() { read, ack = w.reading(box, counter), w.acking(box, counter) })
		switch {
		case counter < box.reads:
			bothRefuse(w, spec.ErrReplay, read)
			askBoth[*spec.Acked](w, ack)
		case counter > box.reads+1:
			bothRefuse(w, spec.ErrOrder, read)
			fallthrough
		case counter > box.reads:
			bothRefuse(w, spec.ErrOrder, ack)
		}
	}
	askBoth[*spec.ReadReply](w, w.reading(box, box.reads))
	askBoth[*spec.Acked](w, w.acking(box, box.reads))
	bothRefuse(w, spec.ErrReplay, w.reading(box, box.reads))
}

// results follows a registration and a write out of a window of 3.
func (w *world) results(box *owned) {
	requests := w.registration(nil)
	id := submit(w, requests)
	w.pair(id)
	w.commit(true)
	x := w.write(box)
	w.read(box)
	askBoth[*spec.Registered](w, requests)
	w.read(box)
	w.forget(submit(w, requests))
	x.written(nil)
	bothRefuse(w, spec.ErrReplay, x.keys)
	w.read(box)
	bothRefuse(w, spec.ErrExpired, x.proofs)
	w.forget(submit(w, x.keys))
	position := w.status(serverA).Position
	for _, start := range append(suite.NearU64(position-3, suite.Full), position-3) {
		class, inquiry := spec.ErrAborted, &spec.ProofRequest{Challenge: spec.Challenge{Position: start}}
		if start < position-3 {
			class = spec.ErrExpired
		}
		bothRefuse(w, class, [2]*spec.ProofRequest{inquiry, inquiry})
	}
}

func (w *world) forget(id spec.ID) {
	w.drop(serverA, id)
	w.drop(serverB, id)
}

// closePoints returns two addresses whose points have the same four bytes from at on.
func closePoints(at int) [2]spec.Address {
	seen := map[[4]byte]spec.Address{}
	for i := 0; ; i++ {
		v := rowAddress(i)
		point := locate(v)
		if u, ok := seen[[4]byte(point[at:])]; ok {
			return [2]spec.Address{u, v}
		}
		seen[[4]byte(point[at:])] = v
	}
}

func rowAddress(i int) spec.Address {
	return spec.Address(append(make([]byte, 12), bigEndian(i, 4)...))
}

func requestEdges(f *suite.File) {
	s := scenarios{f}
	f.Case("server/start", "Algorithm 36", "Each setting is at a boundary. The party is checked first, and nothing is drawn before the limits are.", func(c *suite.Case) {
		w := &world{Case: c, table: newTableID(c, 8)}
		serverStart.Call(c, w.startInput(serverB))
		c.Vary(suite.Numbers, "capacity", "pending", "window")
		for _, config := range []in{{"capacity": spec.MaxMailboxes}, {"capacity": 1, "pending": 1, "window": 1}} {
			w.start(serverB, config)
			w.status(serverB)
		}
		w.refuses(serverB, spec.ErrFull, w.registration(nil)[serverB])
		for _, party := range []int{2, 128, 255} {
			serverStart.Fail(c, spec.ErrMalformed, with(w.startInput(serverA), in{"party": party, "table": spec.Table{}, "window": 0}))
		}
		serverStart.Fail(c, spec.ErrLimit, with(w.startInput(serverA), in{"pending": 0, "rand": noBytes}))
	})
	for _, n := range []int{1 << 8, 1 << 16, 1 << 24, math.MaxInt32} {
		config := in{"capacity": min(n, spec.MaxMailboxes), "pending": n, "window": n}
		s.with(fmt.Sprint("server/limits-", n), "section 11", "The three limits would be 0 or negative in a narrow integer.", config, func(w *world, box *owned) {
			x := w.write(box)
			w.register(nil)
			x.written(nil)
			bothRefuse(w, spec.ErrAborted, [2]*spec.ProofRequest{{}, {}})
		})
	}
	s.add("server/strays", "section 11", "Every type of message comes from a client and from the peer.", func(w *world, _ *owned) { w.strays(messageTypes, "RegisterRequest", "ReadRequest", "AckRequest") })
	s.add("server/counters", "Algorithms 37 and 39", "Counters with the right tags miss by a little, or by a power of two.", func(w *world, box *owned) {
		for range 2 {
			w.read(box)
			w.wrongCounters(box)
		}
	})
	s.with("server/results", "Algorithms 37 and 38", "A registration and a write leave the window, and a proof's position misses its edge.", in{"window": 3}, (*world).results)
	s.with("server/close-addresses", "section 11", "Addresses that differ in one byte, and points that share 32 bits, are different mailboxes. So are a name that is chosen and one that is not.", in{"capacity": 32}, func(w *world, box *owned) {
		first, last := closePoints(0), closePoints(12)
		addresses := slices.Concat(first[:], last[:])
		for _, x := range suite.Misses(box.Address[:], suite.Full) {
			addresses = append(addresses, spec.Address(x))
		}
		var batch [][2]*spec.RegisterRequest
		for _, v := range addresses {
			batch = append(batch, w.registration(&v))
		}
		for _, name := range []spec.Address{box.Address, first[0]} {
			batch = append(batch, clientRegister.Call(w.client(), in{"table": w.table, "address": nil, "rand": append(w.Bytes(64), name[:]...)}).Requests)
		}
		for _, requests := range batch {
			w.pair(submit(w, requests))
		}
		w.commit(slices.Repeat([]bool{true}, len(batch))...)
		for _, requests := range batch {
			w.confirm(requests)
		}
		w.write(w.boxes[2])
	})
	s.add("server/zero-address", "Algorithm 37, step 2.1", "A mailbox has the address and the key of all zeros. A registration without a result is not taken for it.", func(w *world, _ *owned) {
		requests := clientRegister.Call(w.client(), in{"table": w.table, "address": spec.Address{}, "rand": make([]byte, 64)}).Requests
		w.pair(submit(w, requests))
		w.commit(true)
		w.write(w.confirm(requests))
		w.register(nil)
	})
	s.add("server/two-owners", "Algorithms 37, 39 and 46", "One mailbox's key, counter and acknowledgement do nothing to another.", func(w *world, box *owned) {
		other := w.register(nil)
		w.write(other)
		first, _ := w.read(box)
		bothRefuse(w, spec.ErrUnauthorized, w.reading(&owned{Mailbox: spec.Mailbox{Table: w.table, Address: other.Address, Keys: box.Keys}}, 1))
		w.read(other)
		askBoth[*spec.Acked](w, w.acking(other, 1))
		askBoth[*spec.ReadReply](w, first)
		askBoth[*spec.Registered](w, w.registrationOf(box))
	})
	s.with("server/full-and-busy", "Algorithm 37", "At a server that is full and busy, each earlier step still gives its own answer.", in{"capacity": 2, "pending": 1}, func(w *world, box *owned) {
		x := w.write(box)
		read, _ := w.read(box)
		for _, stall := range []func(*write){
			func(*write) {},
			func(y *write) { y.paired().claiming(spec.Sums{}).rejected() },
		} {
			y := w.begin(box.Address).held()
			stall(y)
			askBoth[*spec.Registered](w, w.registrationOf(box))
			bothRefuse(w, spec.ErrDuplicate, w.registration(&box.Address))
			bothRefuse(w, spec.ErrFull, w.registration(nil))
			bothRefuse(w, spec.ErrReplay, x.keys)
			x.written(nil)
			askBoth[*spec.ReadReply](w, read)
			bothRefuse(w, spec.ErrOrder, w.reading(box, 3))
			bothRefuse(w, spec.ErrBusy, w.reading(box, 2))
			bothRefuse(w, spec.ErrBusy, w.begin(box.Address).keys)
			w.refuses(serverA, spec.ErrConflict, changed(y.keys[serverA], func(r *spec.WriteRequest) { r.Token[0] ^= 1 }))
			askBoth[*spec.Acked](w, w.acking(box, 0))
			w.forget(y.attempt.ID)
		}
		w.interrupt(box, func(*spec.Proposal) { bothRefuse(w, spec.ErrBusy, w.begin(box.Address).keys) })
	})
	s.add("server/restart-forgets-all", "section 11", "Operations in every state meet a restart. Only those that are proposed stay.", func(w *world, box *owned) {
		read := w.reading(box, 1)
		w.pair(submit(w, read))
		w.pair(submit(w, w.registration(nil)))
		w.propose()
		w.pair(submit(w, w.registration(nil)))
		w.offer(submit(w, w.registration(nil)))
		submit(w, w.registration(nil))
		w.upToProof(box)
		w.restart(serverA)
		w.Require(w.status(serverA).Pending == 2, "A should keep its proposal alone")
		w.restart(serverB)
		w.Require(w.status(serverB).Pending == 0, "B should keep nothing")
		w.commit(false, false)
	})
}

// strays sends each server those of these types that it has no algorithm for. It
// takes writes and proofs from a client, and the types named.
func (w *world) strays(types []messageType, taken ...string) {
	taken = append(taken, "WriteRequest", "ProofRequest")
	fromPeer := [2][]string{{"Accept", "Answer", "Decision", "Pledge"}, {"Offer", "Query", "Proposal", "Pledge"}}
	for _, m := range types {
		d, _ := m.draft(w, 2)
		x := d.bytes()
		for _, b := range servers {
			if !slices.Contains(taken, m.name) {
				w.refuses(b, spec.ErrOrder, x)
			}
			if !slices.Contains(fromPeer[b], m.name) {
				w.refusesPeer(b, spec.ErrOrder, x)
			}
			w.refuses(b, spec.ErrMalformed, append(x[:len(x):len(x)], 0))
			w.refusesPeer(b, spec.ErrMalformed, x[:len(x)-1])
			w.refusesPeer(b, spec.ErrVersion, edited(x, 1, 3-x[1]))
		}
	}
}

func attemptEdges(f *suite.File) {
	s := scenarios{f}
	s.add("attempt/zero-token", "Algorithm 38, step 3", "A token that starts with zeros is compared to its end, and one of all zeros is a token like any other.", func(w *world, box *owned) {
		x := w.begin(box.Address)
		x.keys[serverA].Token, x.keys[serverB].Token = spec.Token{}, spec.Token{15: 1}
		x.held().paired().claiming(x.statementAt(w.locate(box.Address), box.Address))
		for _, b := range servers {
			w.refuses(b, spec.ErrUnauthorized, changed(x.proofs[b], func(r *spec.ProofRequest) { r.Token[15] ^= 1 }))
		}
		x.completed(box)
	})
	for _, first := range []named[func(*write)]{
		{"paired", func(*write) {}},
		{"proved", func(x *write) { x.finished().proved() }},
		{"ready", func(x *write) { x.finished().proved().queried().answered() }},
		{"rejected", func(x *write) { x.claiming(spec.Sums{}).rejected() }},
	} {
		s.add("attempt/again-after-"+first.name, "Algorithm 40", "A restarts, a mailbox is added, and the keys come again. B's new attempt keeps nothing of the old one.", func(w *world, box *owned) {
			x := w.begin(box.Address).held().paired()
			first.value(x)
			w.restart(serverA)
			w.register(nil)
			ask[*spec.Pending](w, serverA, x.keys[serverA])
			x.paired().claiming(x.statementAt(w.locate(box.Address), box.Address)).completed(box)
		})
	}
	s.add("attempt/floor", "Algorithms 37 and 42", "The floor is set when a request first arrives, whatever its kind. A count below it is seen before a position that is ahead.", func(w *world, box *owned) {
		requests := w.reading(box, 1)
		old := w.offer(submit(w, requests))
		w.register(nil)
		submit(w, requests)
		w.toA(old)
		w.propose()
		late := w.offer(submit(w, w.registration(nil)))
		w.refusesPeer(serverA, spec.ErrDiverged, changed(late, func(m *spec.Accept) { m.Count--; m.Position++ }))
		w.commit(true)
		w.collect(box, requests)
	})
	s.with("attempt/outlives-window", "Algorithm 38", "A write that is pending for longer than the window still takes effect. Another seed for it is expired.", in{"window": 1}, func(w *world, box *owned) {
		x := w.upToProof(box)
		for range 3 {
			w.read(box)
		}
		for _, b := range servers {
			w.refuses(b, spec.ErrExpired, changed(x.proofs[b], func(r *spec.ProofRequest) { r.Challenge.Seed[0] ^= 1 }))
		}
		x.completed(box)
	})
	s.add("attempt/query-points", "Algorithm 41, step 4", "A takes a point whose low bits are 0, 1 or 2, and the last of its 16 draws.", func(w *world, box *owned) {
		for _, t := range []spec.Block{small(1 << 32), block(power(64, 1)), block(power(127, 2)), nearP(-1)} {
			x := w.upToProof(box).proved()
			draws := tape(append(slices.Repeat([]spec.Block{small(2)}, 15), t, w.Block())...)
			x.query = as[*spec.Query](w, serverAdvance.Call(w.Case, w.at(serverA, in{"id": x.attempt.ID, "rand": draws})))
			w.Require(x.query.T.Block() == t, "the point is not the last draw")
			x.answered().committed(box)
		}
	})
}

func logEdges(f *suite.File) {
	s := scenarios{f}
	ready := func(w *world, box *owned) *write { return w.upToProof(box).proved().queried().answered() }
	s.add("log/mixed-counts", "Algorithm 46", "One proposal has a registration, then writes that were audited before and after another, with a read between them.", func(w *world, box *owned) {
		early := w.upToProof(box).proved().queried()
		other := w.register(nil)
		late, registration, read := w.upToProof(other).proved().queried(), w.registration(nil), w.reading(box, 1)
		w.pair(submit(w, registration))
		early.answered()
		w.pair(submit(w, read))
		late.answered()
		w.commit(true, true, true, true)
		early.written(box)
		w.collect(box, read)
		late.written(other)
		w.confirm(registration)
	})
	s.add("log/skipped", "Algorithm 46", "B has lost a read and a write in the middle of a proposal. They leave no trace at A, and the read is made again.", func(w *world, box *owned) {
		w.write(box)
		first, read := ready(w, box), w.reading(box, 1)
		w.drop(serverB, w.pair(submit(w, read)).ID)
		lost, last := ready(w, box), ready(w, box)
		w.drop(serverB, lost.attempt.ID)
		w.commit(true, false, false, true)
		first.written(box)
		last.written(box)
		bothRefuse(w, spec.ErrAborted, lost.proofs)
		w.forget(submit(w, lost.keys))
	})
	s.with("log/skipped-in-window", "Algorithm 46", "Skipped entries move the window, and so does each entry of one proposal.", in{"window": 3}, func(w *world, box *owned) {
		x := ready(w, box)
		skip := func() { w.drop(serverB, w.pair(submit(w, w.registration(nil))).ID) }
		skip()
		skip()
		w.commit(true, false, false)
		x.written(box)
		skip()
		w.commit(false)
		bothRefuse(w, spec.ErrExpired, x.proofs)
	})
	s.with("log/fits", "section 11.3", "Only registrations that are taken use up room, and what follows one that does not fit is still taken.", in{"capacity": 4}, func(w *world, box *owned) {
		read, first := w.reading(box, 1), w.registration(nil)
		w.pair(submit(w, read))
		assigned := spec.Address(w.hash("assigned address", new(w.pair(submit(w, first))).Seed[:]))
		second := w.registration(nil)
		for _, requests := range [][2]*spec.RegisterRequest{w.registration(&assigned), second, w.registration(nil)} {
			w.pair(submit(w, requests))
		}
		x := ready(w, box)
		w.commit(true, true, true, true)
		w.collect(box, read)
		w.confirm(first)
		w.confirm(second)
		x.written(box)
	})
	s.with("log/nothing-fits", "Algorithm 44", "The only ready operation has lost its place. A forgets it, and proposes nothing.", in{"capacity": 3}, func(w *world, _ *owned) {
		id := submit(w, w.registration(nil))
		w.register(nil)
		w.pair(id)
		w.silent(w.propose())
	})
	s.with("log/fits-at-b", "Algorithm 45, step 3", "Entries that B skips use up no room, and do not keep a later entry with the right seed from being taken.", in{"capacity": 5}, func(w *world, box *owned) {
		var entries []spec.Attempt
		for range 4 {
			entries = append(entries, w.pair(submit(w, w.registration(nil))))
		}
		twin := w.pair(submit(w, w.registration(new(spec.Address(w.hash("assigned address", entries[1].Seed[:]))))))
		read := w.pair(submit(w, w.reading(box, 1)))
		w.impose([]spec.Attempt{{ID: entries[0].ID}, read, entries[0], entries[0], entries[1], twin, entries[2], entries[3], read},
			false, true, true, false, true, false, true, false, false)
		box.reads++
		w.Require(w.status(serverB).Pending == 0, "B should forget what it skips")
	})
	f.Case("log/write-twice", "Algorithm 45, step 3", "A lists a write twice in one proposal, and again in the next. Applied twice it would cancel.", func(c *suite.Case) {
		w := newWorld(c, 8, nil)
		box := w.register(nil)
		x, read := ready(w, box), w.reading(box, 1)
		attempt := w.pair(submit(w, read))
		w.impose([]spec.Attempt{x.attempt, {}, x.attempt}, true, false, false)
		w.impose([]spec.Attempt{x.attempt, attempt}, false, true)
		ask[*spec.Written](w, serverB, x.proofs[serverB])
		ask[*spec.ReadReply](w, serverB, read[serverB])
	})
}
