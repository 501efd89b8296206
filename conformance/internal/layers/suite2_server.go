package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// run asks for mailboxes at these addresses.
func (w *world) run(addresses ...spec.Address) [2]*spec.RunRequest {
	return runRegister.Call(w.client(), in{"table": w.table, "addresses": addresses, "rand": w.Bytes(64 * len(addresses))}).Requests
}

// runAgain asks for these mailboxes with their own keys.
func (w *world) runAgain(boxes ...*owned) [2]*spec.RunRequest {
	var addresses []spec.Address
	var keys []byte
	for _, box := range boxes {
		addresses, keys = append(addresses, box.Address), slices.Concat(keys, box.Keys[0][:], box.Keys[1][:])
	}
	return runRegister.Call(w.client(), in{"table": w.table, "addresses": addresses, "rand": keys}).Requests
}

func (w *world) confirmRun(requests [2]*spec.RunRequest) (boxes []*owned) {
	replies := askBoth[*spec.Registered](w, requests)
	for _, box := range runConfirm.Call(w.client(), in{"requests": requests, "replies": replies}).Mailboxes {
		boxes = append(boxes, &owned{Mailbox: box, contents: make([]byte, w.table.Size)})
	}
	w.boxes = append(w.boxes, boxes...)
	return boxes
}

// registerRun registers n fresh addresses as one run.
func (w *world) registerRun(n int) []*owned {
	requests := w.run(someAddresses(w.Case, n)...)
	w.pair(submit(w, requests))
	w.commit(true)
	return w.confirmRun(requests)
}

// stranger returns a mailbox that no server has.
func (w *world) stranger() *owned { return &owned{Mailbox: newMailbox(w.Case, w.table.Size)} }

// runs adds the registration of several mailboxes at once.
func (s scenarios) runs() {
	const onRequest = "section 20.4, step "
	s.add("run/whole", "sections 20.2 and 20.4", "A run is one entry of the log, under the id of all its addresses (S2). Its mailboxes follow the table's last, in order.", func(w *world, _ *owned) {
		v := someAddresses(w.Case, 3)
		requests := w.run(v...)
		id := submit(w, requests)
		w.Require(id == spec.ID(w.hash("run id", w.table.Bytes(), bigEndian(3, 2), v[0][:], v[1][:], v[2][:])), "the id is wrong")
		w.pair(id)
		w.commit(true)
		boxes := w.confirmRun(requests)
		w.Require(boxes[0].Position == 2 && w.register(nil).Position == 5, "the positions are wrong")
		w.write(boxes[1])
	})
	s.add("run/lists-differ", "section 20.2", "B gets the addresses in another order, and then one fewer. Neither half meets A's (S2).", func(w *world, _ *owned) {
		v := someAddresses(w.Case, 3)
		id := ask[*spec.Pending](w, serverA, w.run(v...)[serverA]).ID
		ask[*spec.Pending](w, serverB, w.run(v[0], v[2], v[1])[serverB])
		ask[*spec.Pending](w, serverB, w.run(v[:2]...)[serverB])
		w.refusesPeer(serverB, spec.ErrUnknown, w.advance(id).Message)
	})
	s.with("run/address-twice", onRequest+"1", "A run lists an address twice (S5). That is seen before the table's lack of room.", in{"capacity": 3}, func(w *world, _ *owned) {
		v := someAddresses(w.Case, 2)
		for _, list := range [][]spec.Address{{v[0], v[0]}, {v[0], v[1], v[0]}, {v[0], v[1], v[1]}} {
			bothRefuse(w, spec.ErrDuplicate, w.run(list...))
		}
	})
	s.with("run/repeated", onRequest+"2", "Any neighbours are confirmed again with their own keys, however they were registered, in a full table and after the window.", in{"capacity": 5, "window": 1}, func(w *world, box *owned) {
		boxes := w.registerRun(3)
		w.read(box)
		for _, part := range [][]*owned{boxes, boxes[1:], boxes[2:], {box, boxes[0]}} {
			askBoth[*spec.Registered](w, w.runAgain(part...))
			w.Returned(in{"message": &spec.Registered{Address: part[0].Address, Position: part[0].Position}})
		}
		w.Require(askBoth[*spec.Registered](w, w.registrationOf(boxes[1]))[0].Position == 3, "the position is wrong")
	})
	for _, taken := range []struct {
		name, comment string
		list          func(w *world, boxes []*owned) []*owned
	}{
		{"first-taken", "The run starts at the table's last mailbox, and goes on past it.", func(w *world, b []*owned) []*owned { return []*owned{b[2], w.stranger()} }},
		{"last-taken", "Only the run's last address is taken.", func(w *world, b []*owned) []*owned { return []*owned{w.stranger(), b[0]} }},
		{"not-neighbours", "The mailboxes are the owner's, and have another between them.", func(_ *world, b []*owned) []*owned { return []*owned{b[0], b[2]} }},
		{"backwards", "The mailboxes are the owner's, in the wrong order.", func(_ *world, b []*owned) []*owned { return []*owned{b[1], b[0]} }},
		{"other-key", "The last mailbox has another key.", func(w *world, b []*owned) []*owned {
			other := w.stranger()
			other.Address = b[1].Address
			return []*owned{b[0], other}
		}},
	} {
		s.Case("run/"+taken.name, onRequest+"2", taken.comment+" Nothing is registered (S5).", func(c *suite.Case) {
			w := newWorld(c, 8, nil)
			bothRefuse(w, spec.ErrDuplicate, w.runAgain(taken.list(w, w.registerRun(3))...))
			w.Require(w.status(serverA).Pending == 0, "the run is pending")
		})
	}
	s.withDummy("run/dummy", onRequest+"2", "No run starts at the dummy, even with the key that the server drew for it.", func(w *world, dummy *owned) {
		bothRefuse(w, spec.ErrDuplicate, w.runAgain(dummy))
		bothRefuse(w, spec.ErrDuplicate, w.runAgain(dummy, w.boxes[0]))
	})
	s.add("run/conflict", "Algorithm 37, step 6", "A second owner asks for a pending run's addresses with other keys.", func(w *world, _ *owned) {
		v := someAddresses(w.Case, 2)
		submit(w, w.run(v...))
		bothRefuse(w, spec.ErrConflict, w.run(v...))
	})
	s.with("run/full", onRequest+"3", "The table has room for two mailboxes and not for three. A run that is pending is still answered once the room is gone.", in{"capacity": 4}, func(w *world, _ *owned) {
		bothRefuse(w, spec.ErrFull, w.run(someAddresses(w.Case, 3)...))
		requests := w.run(someAddresses(w.Case, 2)...)
		id := submit(w, requests)
		w.register(nil)
		submit(w, requests)
		w.pair(id)
		w.silent(w.propose())
		w.refuses(serverA, spec.ErrFull, requests[serverA])
	})
	// overlapping makes ready a run, one that ends in its last address, a registration of
	// that address, a run that would overfill the table, and one that just fills it.
	overlapping := func(w *world) (first, last [2]*spec.RunRequest, entries []spec.Attempt) {
		v := someAddresses(w.Case, 6)
		first, last = w.run(v[0], v[1]), w.run(v[2], v[3])
		for _, requests := range [][2]spec.Message{messages(first), messages(w.run(v[2], v[1])), messages(w.registration(&v[1])), messages(w.run(v[3:]...)), messages(last)} {
			entries = append(entries, w.pair(submit(w, requests)))
		}
		return first, last, entries
	}
	s.with("run/overlap-ready", "section 20.4", "Of five ready registrations, A takes those that share no address and still have room (S5). The others claim nothing.", in{"capacity": 6}, func(w *world, _ *owned) {
		first, last, _ := overlapping(w)
		w.commit(true, true)
		w.confirmRun(first)
		w.Require(w.confirmRun(last)[0].Position == 4, "the position is wrong")
	})
	s.with("run/overlap-proposed", "section 20.4", "A proposes all five. B refuses for itself those that do not fit, each of them whole (S5).", in{"capacity": 6}, func(w *world, _ *owned) {
		_, last, entries := overlapping(w)
		w.impose(entries, true, false, false, false, true)
		w.Require(ask[*spec.Registered](w, serverB, last[serverB]).Position == 4, "the position is wrong")
	})
	s.add("run/overlap-later", "section 20.4", "A proposes a run whose last address was taken while it was ready (S5).", func(w *world, _ *owned) {
		_, _, entries := overlapping(w)
		w.impose(entries[:1], true)
		w.impose(entries[1:3], false, false)
	})
	s.add("run/other-table", "Algorithm 37, step 1", "B gets A's half of a run, and one for another size.", func(w *world, _ *owned) {
		requests := w.run(someAddresses(w.Case, 2)...)
		w.refuses(serverB, spec.ErrMismatch, requests[serverA])
		w.refuses(serverB, spec.ErrMismatch, changed(requests[serverB], func(r *spec.RunRequest) { r.Table.Size++ }))
		w.refusesPeer(serverB, spec.ErrOrder, requests[serverB])
	})
}

// positions adds writes and reads that would be right but for a position or the suite.
func (s scenarios) positions() {
	wrong := func(name, comment string, at func(box, other *owned) (spec.Address, int)) {
		s.add("position/"+name, "section 20.6", comment+" The audit fails (G3).", func(w *world, box *owned) {
			v, position := at(box, w.register(nil))
			w.beginAt(v, position, w.Bytes(8)).held().paired().finished().rejected()
		})
	}
	wrong("of-a-neighbour", "The writer knows one mailbox's address, and writes at the next position.", func(box, other *owned) (spec.Address, int) { return box.Address, other.Position })
	wrong("beyond-the-table", "The position is right in its low bits.", func(box, _ *owned) (spec.Address, int) { return box.Address, box.Position + 1<<29 })
	s.add("position/unaudited", "section 20.6", "The keys differ only at the position after the last, and the writer proves that nothing changes. That passes, and a mailbox that comes there later is empty (G4).", func(w *world, _ *owned) {
		w.begin(spec.Address(w.Block())).held().paired().claiming(spec.Sums{}).completed(nil)
		w.register(nil)
	})
	s.add("position/depths", "section 20.4", "A key has depth 31, and then suite 1's.", func(w *world, box *owned) {
		request := w.begin(box.Address).keys[serverA]
		for _, depth := range []int{31, 128} {
			w.refuses(serverA, spec.ErrMismatch, changed(request, func(r *spec.WriteRequest) { r.Key.Corrections = make([]spec.Correction, depth) }))
		}
	})
	s.add("suite/read-of-suite-1", "section 20.1", "A read is made in suite 1, with this mailbox's address and keys. It is refused, with its own header and with suite 2's (S1).", func(w *world, box *owned) {
		r := w.reading(box, 1)[serverB]
		key := derive(spec.Suite1, box.Keys[serverB][:], "mailbox authentication")
		r.Tag = spec.Tag(derive(spec.Suite1, key, "read", w.table.Bytes(), []byte{1}, box.Address[:], bigEndian(1, 8)))
		w.refuses(serverB, spec.ErrVersion, edited(encoded(w.Case, r), 1, 1))
		w.refuses(serverB, spec.ErrUnauthorized, r)
	})
	s.add("suite/board-messages", "section 20.1", "A board's own messages do not exist in suite 2.", func(w *world, _ *owned) {
		for _, m := range dialTypes[2:] {
			d, _ := m.draft(w, 1)
			w.refuses(serverA, spec.ErrMalformed, d.bytes())
		}
	})
}

// positions has a client write at each position next to a power of two.
func (s scale) positions() {
	s.Case("client/positions", "Algorithm 92", "The position is next to each power of two, up to the last. Both keys are evaluated there and at its neighbours.", func(c *suite.Case) {
		for k := 1; k <= spec.PositionDepth; k++ {
			for position := 1<<k - 1; position <= min(1<<k, spec.MaxMailboxes-1); position++ {
				requests := clientBegin.Call(c, with(beginInput(c, 3), in{"position": position})).Requests
				clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, 1)})
				for _, r := range requests {
					dpfEval.Call(c, in{"key": &r.Key, "points": []spec.Point{pointAt(position - 1), pointAt(position), pointAt((position + 1) % spec.MaxMailboxes)}})
				}
			}
		}
	})
}

// tableOfRuns fills a table of n mailboxes with the longest runs. It writes at the given
// positions and the last, and reads the mailboxes there and beside them.
func (s scale) tableOfRuns(n int, positions ...int) {
	comment := fmt.Sprintf("Runs of 256 fill the table. Writes go to the last position and to %v, where a server that expands the tree in tiles changes from one to the next.", positions)
	s.servers(fmt.Sprint("server/runs-", n), "section 20.4", comment, bothServers, func(c *suite.Case) {
		w := newWorld(c, 5, in{"capacity": n})
		for len(w.boxes) < n-1 {
			w.registerRun(min(spec.MaxCardMailboxes, n-1-len(w.boxes)))
		}
		all, last := w.boxes, w.boxes[n-1-spec.MaxCardMailboxes:]
		bothRefuse(w, spec.ErrFull, w.run(someAddresses(c, 1)...))
		w.Require(askBoth[*spec.Registered](w, w.runAgain(last...))[0].Position == n-spec.MaxCardMailboxes, "the position is wrong")
		if n < past64Ki {
			askBoth[*spec.Registered](w, w.runAgain(all[100:200]...))
		}
		for _, i := range []int{0, 255} {
			twice := someAddresses(c, spec.MaxCardMailboxes)
			twice[255-i] = last[255].Address
			bothRefuse(w, spec.ErrDuplicate, w.run(twice...))
			twice[255-i] = twice[254]
			bothRefuse(w, spec.ErrDuplicate, w.run(twice...))
		}
		w.refuses(serverB, spec.ErrDuplicate, changed(w.runAgain(last...)[serverB], func(r *spec.RunRequest) { r.Mailboxes[255].Key[31] ^= 1 }))
		written := append(positions[:len(positions):len(positions)], n-1)
		w.boxes = slices.DeleteFunc(slices.Clone(all), func(box *owned) bool {
			return !slices.ContainsFunc(written, func(position int) bool { return max(position-box.Position, box.Position-position) <= 1 })
		})
		for _, position := range written {
			w.write(all[position-1])
		}
		w.check()
	})
}

func (s scale) proposalOfRuns() {
	s.servers("server/proposal-of-runs", "section 20.4", "One proposal has full runs and many short ones. Late in it, runs end in the last address of an earlier one, and one finds no room.", []string{"B"}, func(c *suite.Case) {
		const short, room = 70, 2*spec.MaxCardMailboxes + 71
		w := newWorld(c, 5, in{"capacity": 1 + room, "pending": 100})
		var entries []spec.Attempt
		var flags []bool
		add := func(fits bool, addresses ...spec.Address) [2]*spec.RunRequest {
			requests := w.run(addresses...)
			entries, flags = append(entries, w.pair(submit(w, requests))), append(flags, fits)
			return requests
		}
		v := someAddresses(c, room+1)
		add(true, v[:256]...)
		for i := range short {
			add(true, v[256+i])
		}
		for _, taken := range []int{255, 256 + short - 1} {
			add(false, append(someAddresses(c, 255), v[taken])...)
		}
		add(true, v[256+short:512+short]...)
		add(false, v[room-1:]...)
		last := add(true, v[room])
		w.impose(entries, flags...)
		w.Require(ask[*spec.Registered](w, serverB, last[serverB]).Position == room, "the position is wrong")
	})
}
