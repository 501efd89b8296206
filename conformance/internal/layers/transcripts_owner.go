package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// withDummy is add for a client that knows the dummy's keys.
func (s scenarios) withDummy(name, section, comment string, run func(*world, *owned)) {
	key := spec.MailboxKey(hash(name))
	s.with(name, section, comment, in{"rand": key}, func(w *world, _ *owned) {
		v := clientDummy.Call(w.client(), in{"table": w.table}).Address
		run(w, &owned{Mailbox: spec.Mailbox{Table: w.table, Address: v, Keys: [2]spec.MailboxKey{key, key}}})
	})
}

// registrationOf asks for a mailbox's address with that mailbox's keys.
func (w *world) registrationOf(box *owned) [2]*spec.RegisterRequest {
	return clientRegister.Call(w.client(), in{"table": w.table, "address": box.Address, "rand": append(box.Keys[0][:], box.Keys[1][:]...)}).Requests
}

func (s scenarios) registrations() {
	const onRequest = "Algorithm 37, step "
	s.add("register/duplicate", onRequest+"2.2", "Someone registers a taken address with other keys (G9). The mailbox keeps its owner and its contents.", func(w *world, box *owned) {
		w.write(box)
		bothRefuse(w, spec.ErrDuplicate, w.registration(&box.Address))
	})
	s.withDummy("register/dummy", onRequest+"2.2", "The dummy cannot be registered, even with the key that the server drew for it.", func(w *world, dummy *owned) {
		bothRefuse(w, spec.ErrDuplicate, w.registrationOf(dummy))
	})
	s.add("register/conflict", onRequest+"6", "A second owner asks for an address whose registration is pending. The first keeps it.", func(w *world, _ *owned) {
		v := spec.Address(w.Block())
		first := w.registration(&v)
		id := submit(w, first)
		bothRefuse(w, spec.ErrConflict, w.registration(&v))
		w.pair(id)
		w.commit(true)
		w.confirm(first)
	})
	s.add("register/name-reused", onRequest+"2.2", "A request repeats the name of a finished registration with another key, and does not learn the address.", func(w *world, _ *owned) {
		requests := w.registration(nil)
		attempt := w.pair(submit(w, requests))
		w.commit(true)
		w.Require(w.confirm(requests).Address == spec.Address(w.hash("assigned address", attempt.Seed[:])[:16]), "the assigned address is wrong")
		w.refuses(serverB, spec.ErrDuplicate, changed(requests[serverB], func(r *spec.RegisterRequest) { r.Key[31] ^= 1 }))
	})
	s.with("register/repeated-after-window", onRequest+"2", "Once the result is forgotten, a chosen address is still confirmed, and an assigned one is a new registration.", in{"window": 1}, func(w *world, box *owned) {
		requests := w.registration(nil)
		w.pair(submit(w, requests))
		w.commit(true)
		w.confirm(requests)
		w.read(box)
		askBoth[*spec.Registered](w, w.registrationOf(box))
		submit(w, requests)
	})
	s.with("register/full", onRequest+"2.3", "The capacity counts the dummy.", in{"capacity": 2}, func(w *world, _ *owned) {
		bothRefuse(w, spec.ErrFull, w.registration(nil))
	})
	s.with("register/race-for-last", "Algorithm 44, step 2", "Two registrations are ready for one place. A forgets the second, which B still holds.", in{"capacity": 3}, func(w *world, _ *owned) {
		first, second := w.registration(nil), w.registration(nil)
		w.pair(submit(w, first))
		w.pair(submit(w, second))
		w.commit(true)
		w.confirm(first)
		w.refuses(serverA, spec.ErrFull, second[serverA])
		ask[*spec.Pending](w, serverB, second[serverB])
	})
	s.Case("register/full-at-b", "Algorithm 45, step 3", "B has less room than A, and skips the entry. It takes effect at neither (G12).", func(c *suite.Case) {
		w := &world{Case: c, table: newTableID(c, 8)}
		w.start(serverA, nil)
		w.start(serverB, in{"capacity": 2})
		first, second := w.registration(nil), w.registration(nil)
		w.pair(submit(w, first))
		w.pair(submit(w, second))
		w.commit(true, false)
		w.confirm(first)
		w.refuses(serverB, spec.ErrFull, second[serverB])
		w.check()
	})
	// Two operations with different ids reach one address: A knows the seed of
	// the first, and so the address that it will be assigned.
	collide := func(w *world) (assigned, chosen [2]*spec.RegisterRequest, entries []spec.Attempt) {
		assigned = w.registration(nil)
		first := w.pair(submit(w, assigned))
		chosen = w.registration(new(spec.Address(w.hash("assigned address", first.Seed[:])[:16])))
		return assigned, chosen, []spec.Attempt{first, w.pair(submit(w, chosen))}
	}
	s.add("register/same-address-ready", "section 11.3", "A chosen and an assigned address are equal, and both are ready. A proposes only the first (G9).", func(w *world, _ *owned) {
		assigned, chosen, _ := collide(w)
		w.commit(true)
		w.confirm(assigned)
		bothRefuse(w, spec.ErrDuplicate, chosen)
	})
	s.add("register/same-address-proposed", "section 11.3", "A proposes two registrations of one address. B refuses the second for itself (G9).", func(w *world, _ *owned) {
		_, chosen, entries := collide(w)
		w.impose(entries, true, false)
		w.refuses(serverB, spec.ErrDuplicate, chosen[serverB])
	})
	s.add("register/same-address-later", "section 11.3", "A proposes a registration of an address that was taken while it was ready (G9).", func(w *world, _ *owned) {
		_, chosen, entries := collide(w)
		w.impose(entries[:1], true)
		w.impose(entries[1:], false)
		w.refuses(serverB, spec.ErrDuplicate, chosen[serverB])
	})
	s.with("register/busy", onRequest+"5", "One operation may be pending. Its repeat is answered, and another is refused until it is dropped.", in{"pending": 1}, func(w *world, box *owned) {
		requests := w.registration(nil)
		id := submit(w, requests)
		bothRefuse(w, spec.ErrBusy, w.reading(box, 1))
		submit(w, requests)
		w.drop(serverA, id)
		w.drop(serverB, id)
	})
}

func (s scenarios) reads() {
	const authenticated = "Algorithm 37, step 4.1"
	s.add("read/without-key", authenticated, "Someone who knows the address, but not the keys, tries to empty the mailbox (G11).", func(w *world, box *owned) {
		w.write(box)
		stranger := *box
		stranger.Keys = newMailbox(w.Case, 8).Keys
		bothRefuse(w, spec.ErrUnauthorized, w.reading(&stranger, 1))
	})
	s.withDummy("read/dummy", authenticated, "The dummy cannot be read, even with the key that the server drew for it.", func(w *world, dummy *owned) {
		bothRefuse(w, spec.ErrUnauthorized, w.reading(dummy, 1))
		bothRefuse(w, spec.ErrUnauthorized, w.acking(dummy, 0))
	})
	forged := func(name, comment string, forge func(w *world, box *owned, r *spec.ReadRequest)) {
		s.add("read/"+name, authenticated, comment, func(w *world, box *owned) {
			w.refuses(serverB, spec.ErrUnauthorized, changed(w.reading(box, 1)[serverB], func(r *spec.ReadRequest) { forge(w, box, r) }))
		})
	}
	forged("tag-last-bit", "The last bit of the tag is wrong.", func(_ *world, _ *owned, r *spec.ReadRequest) { r.Tag[31] ^= 0x80 })
	forged("tag-of-a", "A passes its own tag on to B (G11).", func(w *world, box *owned, r *spec.ReadRequest) { r.Tag = w.reading(box, 1)[serverA].Tag })
	forged("tag-of-ack", "The tag is that of an acknowledgement.", func(w *world, box *owned, r *spec.ReadRequest) { r.Tag = w.acking(box, 1)[serverB].Tag })
	forged("tag-of-other-counter", "The tag is checked before the counter, which a stranger must not learn.", func(_ *world, _ *owned, r *spec.ReadRequest) { r.Counter = 5 })
	forged("no-such-mailbox", "An unknown address gets the same class as a wrong tag.", func(_ *world, _ *owned, r *spec.ReadRequest) { r.Address[0] ^= 1 })

	const counted = "Algorithm 37, step 4.3"
	s.add("read/counter-0", counted, "The first read has counter 1.", func(w *world, box *owned) { bothRefuse(w, spec.ErrReplay, w.reading(box, 0)) })
	s.add("read/counter-skips", counted, "The counter skips a read.", func(w *world, box *owned) { bothRefuse(w, spec.ErrOrder, w.reading(box, 2)) })
	s.add("read/counter-above-32-bits", counted, "Only the low 32 bits of the counter are right.", func(w *world, box *owned) { bothRefuse(w, spec.ErrOrder, w.reading(box, 1<<32+1)) })
	s.add("read/replayed-after-ack", counted, "An acknowledged read is sent again, and must not empty the mailbox of a new message (G11).", func(w *world, box *owned) {
		requests, _ := w.read(box)
		askBoth[*spec.Acked](w, w.acking(box, 1))
		w.write(box)
		bothRefuse(w, spec.ErrReplay, requests)
	})
	s.add("read/replayed-after-next", counted, "A later read lets the servers forget an earlier one.", func(w *world, box *owned) {
		requests, _ := w.read(box)
		w.read(box)
		bothRefuse(w, spec.ErrReplay, requests)
	})
	s.add("read/reply-lost", "Algorithm 37, step 4.2", "A reply is kept through a restart, a write and the acknowledgement of an earlier read (G13).", func(w *world, box *owned) {
		w.read(box)
		w.write(box)
		requests, _ := w.read(box)
		first := askBoth[*spec.ReadReply](w, requests)
		w.write(box)
		askBoth[*spec.Acked](w, w.acking(box, 1))
		for _, b := range servers {
			w.restart(b)
			ask[*spec.ReadReply](w, b, requests[b])
			w.Returned(in{"message": first[b]})
		}
	})
	s.add("ack/repeated", "Algorithm 39", "An acknowledgement of counter 0, or of the same read twice, does no harm.", func(w *world, box *owned) {
		askBoth[*spec.Acked](w, w.acking(box, 0))
		w.read(box)
		askBoth[*spec.Acked](w, w.acking(box, 1))
		askBoth[*spec.Acked](w, w.acking(box, 1))
	})
	s.add("ack/ahead", "Algorithm 39, step 3", "The read has not been made.", func(w *world, box *owned) { bothRefuse(w, spec.ErrOrder, w.acking(box, 1)) })
	s.add("ack/tag-of-read", "Algorithm 39, step 2", "The read's own tag does not acknowledge it, and the reply is kept.", func(w *world, box *owned) {
		requests, _ := w.read(box)
		w.refuses(serverA, spec.ErrUnauthorized, (*spec.AckRequest)(requests[serverA]))
		ask[*spec.ReadReply](w, serverA, requests[serverA])
	})
}
