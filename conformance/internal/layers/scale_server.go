package layers

import (
	"fmt"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// servers adds a run in which the port plays these servers, and no client.
func (s scale) servers(name, section, comment string, parties []string, run func(*suite.Case)) {
	s.Case(name+"/"+strings.Join(parties, "-"), section, comment, func(c *suite.Case) {
		run(c)
		c.Only(parties...)
	})
}

var bothServers = []string{"A", "B"}

func (s scale) mailbox(size int) {
	s.servers(fmt.Sprint("server/size-", size), "Algorithms 25, 27 and 46", "A write and a read cover every byte. Keys that differ in their last byte are different writes.", bothServers, func(c *suite.Case) {
		w := newWorld(c, size, nil)
		box := w.register(nil)
		x := w.write(box)
		w.read(box)
		if size < spec.MaxSize {
			w.drop(serverB, ask[*spec.Pending](w, serverB, changed(x.keys[serverB], func(r *spec.WriteRequest) { r.Key.W[size-1] ^= 1 })).ID)
			w.check()
		}
	})
}

// readyRegistrations makes n registrations ready at both servers.
func (w *world) readyRegistrations(n int) (all [][2]*spec.RegisterRequest, attempts []spec.Attempt) {
	for range n {
		var requests [2]*spec.RegisterRequest
		w.Quietly(func() { requests = w.registration(suite.Pick(w.Case, nil, new(spec.Address(w.Block())))) })
		all, attempts = append(all, requests), append(attempts, w.pair(submit(w, requests)))
	}
	return all, attempts
}

// nearPower reports whether i is next to a power of two.
func nearPower(i int) bool { return i&(i+1) == 0 || i&(i-1) == 0 || (i-1)&(i-2) == 0 }

// table fills a table of n mailboxes, and reads those next to a power of two and
// the last. A write costs a slow port several milliseconds for each mailbox.
func (s scale) table(n int, write bool, parties ...string) {
	comment := "The table fills up. Early and late mailboxes are found, counted and read."
	if write {
		comment += " A write is audited over them all, and reaches them all."
	}
	s.servers(fmt.Sprint("server/mailboxes-", n), "section 11", comment, parties, func(c *suite.Case) {
		w := newWorld(c, 5, in{"capacity": n, "pending": 64, "window": past256})
		for count := 1; count < n; {
			batch, _ := w.readyRegistrations(min(50, n-count))
			if count+len(batch) == n {
				w.readyRegistrations(1) // finds no room
			}
			w.commit(slices.Repeat([]bool{true}, len(batch))...)
			for _, requests := range batch {
				if nearPower(count) || count == n-1 {
					w.confirm(requests)
				}
				count++
			}
		}
		last := w.boxes[len(w.boxes)-1]
		bothRefuse(w, spec.ErrFull, w.registration(nil))
		for _, box := range []*owned{w.boxes[0], last} {
			askBoth[*spec.Registered](w, w.registrationOf(box))
			bothRefuse(w, spec.ErrDuplicate, w.registration(&box.Address))
		}
		read := w.reading(last, 1)
		accept := w.offer(submit(w, read))
		for _, count := range append(suite.NearInt(n, suite.Full), 255, 65535) {
			if count > 0 && count <= spec.MaxMailboxes {
				w.refusesPeer(serverA, spec.ErrDiverged, changed(accept, func(m *spec.Accept) { m.Count = count }))
			}
		}
		w.toA(accept)
		w.commit(true)
		w.collect(last, read)
		if write {
			w.write(last)
		}
		w.check()
	})
}

func (s scale) proposals() {
	s.servers("server/full-proposal", "Algorithms 44 and 45", "More operations are ready than a proposal holds. B has lost some, and the last entries are a write and a read.", bothServers, func(c *suite.Case) {
		w := newWorld(c, 5, in{"capacity": 2000, "pending": 2000, "window": 1100})
		box := w.register(nil)
		requests, attempts := w.readyRegistrations(spec.MaxEntries - 2)
		x, read := w.upToProof(box).proved().queried().answered(), w.reading(box, 1)
		w.pair(submit(w, read))
		w.readyRegistrations(3)

		flags := slices.Repeat([]bool{true}, spec.MaxEntries)
		for _, i := range []int{1, 66, 258, 1020} {
			w.drop(serverB, attempts[i].ID)
			flags[i] = false
		}
		proposal := as[*spec.Proposal](w, w.propose())
		w.restart(serverA)
		decision := w.decide(proposal, flags...)
		for _, i := range []int{0, 64, 512, 1023} {
			w.refusesPeer(serverB, spec.ErrDiverged, changed(proposal, func(m *spec.Proposal) { m.Entries[i].Seed[15] ^= 1 }))
			w.refusesPeer(serverA, spec.ErrDiverged, changed(decision, func(m *spec.Decision) { m.Applied[i] = false }))
		}
		w.toA(w.decide(proposal, flags...))
		x.written(box)
		w.collect(box, read)
		for _, i := range []int{0, 63, 64, 255, 256, 1021} {
			w.confirm(requests[i])
		}
		w.check()
	})
	s.servers("server/left-over", "Algorithm 44, step 2", "What a full proposal leaves stays ready, in its order, even if it would not fit behind those taken.", []string{"A"}, func(c *suite.Case) {
		w := &world{Case: c, table: newTableID(c, 5)}
		w.start(serverA, in{"capacity": 1 + spec.MaxEntries, "pending": 2000})
		w.start(serverB, in{"capacity": 1, "pending": 2000})
		for range spec.MaxEntries + 2 {
			id := ask[*spec.Pending](w, serverA, w.registration(nil)[serverA]).ID
			w.toA(&spec.Accept{Offer: *as[*spec.Offer](w, w.advance(id)), Count: 1})
		}
		w.commit(make([]bool, spec.MaxEntries)...)
		w.commit(false, false)
		w.status(serverA)
	})
	s.servers("server/far-apart", "Algorithm 45, step 3", "In a full proposal, an entry and an address come again after hundreds of others.", []string{"B"}, func(c *suite.Case) {
		w := newWorld(c, 5, in{"capacity": 2000, "pending": 2000})
		box := w.register(nil)
		read := w.pair(submit(w, w.reading(box, 1)))
		_, entries := w.readyRegistrations(past256)
		entries = append(entries, read, w.pair(submit(w, w.registration(nil))))
		flags := slices.Repeat([]bool{true}, len(entries))
		twin := w.pair(submit(w, w.registration(new(spec.Address(w.hash("assigned address", entries[past256+1].Seed[:]))))))
		entries = slices.Concat(entries, make([]spec.Attempt, spec.MaxEntries-len(entries)-3), []spec.Attempt{entries[0], read, twin})
		w.impose(entries, append(flags, make([]bool, spec.MaxEntries-len(flags))...)...)
		box.reads++
		w.check()
	})
}

// logAtB plays A, which lets B's log grow by a thousand entries a step.
func (s scale) logAtB() {
	s.servers("server/long-log", "Algorithms 38, 42 and 46", "Skipped entries take the position past 2^17, and a write's result through a window of more than 2^16.", []string{"B"}, func(c *suite.Case) {
		w := newWorld(c, 5, in{"window": past64Ki})
		box := w.register(nil)
		skip := func(n int) {
			for ; n > 0; n -= spec.MaxEntries {
				w.impose(make([]spec.Attempt, min(n, spec.MaxEntries)), make([]bool, min(n, spec.MaxEntries))...)
			}
		}
		pair := func(request spec.Message) *spec.Accept {
			return toB[*spec.Accept](w, &spec.Offer{ID: ask[*spec.Pending](w, serverB, request).ID})
		}
		skip(1<<16 - 2)
		w.checkAtB(box)
		box.reads++
		skip(3)

		x := w.begin(box.Address)
		x.attempt = w.attemptOf(pair(x.keys[serverB]))
		x.start = *ask[*spec.Challenge](w, serverB, x.keys[serverB])
		x.finished()
		ask[*spec.Pending](w, serverB, x.proofs[serverB])
		x.query = &spec.Query{Attempt: x.attempt, T: must(spec.DecodeElement(anyLeaf(c)))}
		c.Quietly(func() {
			addresses := []spec.Address{*dummyOf(w.table), box.Address}
			leaves := x.leaves(w.locate(addresses[0]), w.locate(addresses[1]))[serverA]
			sums := auditSketch.Call(c, in{"party": serverA, "seed": x.start.Seed, "leaves": leaves, "addresses": addresses}).Sums
			x.query.Opening = auditQuery.Call(c, in{"sums": sums, "share": x.proofs[serverA].Share, "t": x.query.T}).Opening
		})
		toB[*spec.Answer](w, x.query)
		w.impose([]spec.Attempt{x.attempt}, true)

		skip(past64Ki - 2)
		ask[*spec.Written](w, serverB, x.proofs[serverB])
		lost := changed(x.proofs[serverB], func(r *spec.ProofRequest) { r.ID[0] ^= 1 })
		skip(1)
		ask[*spec.Written](w, serverB, x.proofs[serverB])
		w.refuses(serverB, spec.ErrAborted, lost)
		skip(1)
		w.refuses(serverB, spec.ErrExpired, x.proofs[serverB])

		status := w.status(serverB)
		for _, position := range suite.NearU64(status.Position, suite.Full) {
			w.refusesPeer(serverB, spec.ErrDiverged, &spec.Proposal{Position: position, Head: status.Head, Entries: []spec.Attempt{x.attempt}})
		}
		read := w.reading(box, 2)[serverB]
		w.impose([]spec.Attempt{w.attemptOf(pair(read))}, true)
		ask[*spec.ReadReply](w, serverB, read)
	})
}

func (s scale) reads(n int, parties ...string) {
	s.servers(fmt.Sprint("server/reads-", n), "Algorithms 37, 39 and 46", "One mailbox is read again and again, so its counter and both logs grow.", parties, func(c *suite.Case) {
		w := newWorld(c, 5, in{"window": 3})
		box := w.register(nil)
		for range n {
			var requests [2]*spec.ReadRequest
			box.reads++
			c.Quietly(func() { requests = w.reading(box, box.reads) })
			w.pair(submit(w, requests))
			w.commit(true)
		}
		w.wrongCounters(box)
		w.results(box)
		w.check()
	})
}

func (s scale) crowd(n int) {
	s.servers(fmt.Sprint("server/pending-", n), "Algorithm 37, step 5, and Restart", "As many operations are pending as may be. The first is still there, and a restart forgets them all.", bothServers, func(c *suite.Case) {
		w := newWorld(c, 5, in{"pending": n})
		first := w.registration(nil)
		id := submit(w, first)
		for range n - 1 {
			submit(w, w.registration(nil))
		}
		bothRefuse(w, spec.ErrBusy, w.registration(nil))
		w.pair(id)
		w.commit(true)
		w.confirm(first)
		for _, b := range servers {
			w.status(b)
			w.restart(b)
		}
		w.check()
	})
}

func (s scale) board(depth int, parties ...string) {
	s.servers(fmt.Sprint("board/depth-", depth), "section 17.5", "A post to the last row is audited over every row, and reaches them all.", parties, func(c *suite.Case) {
		w := newBoardWorld(c, depth, nil)
		w.post(len(w.rows) - 1)
		w.open(w.close())
		if depth < 10 {
			w.post(len(w.rows) / 2)
			w.open(w.close())
		}
	})
}

func (s scale) greatestBoard() {
	s.servers("board/pairing-depth-16", "Algorithms 40, 42 and 68", "A count of 2^16 mailboxes goes into an accept and a seed.", []string{"B"}, func(c *suite.Case) {
		w := newBoardWorld(c, spec.MaxBoardDepth, in{"retained": 64})
		x := w.begin(0).held().paired()
		ask[*spec.Challenge](w.world, serverB, x.keys[serverB])
		w.status(serverB)
	})
}

func (s scale) epochs(n int) {
	s.servers(fmt.Sprint("board/epochs-", n), "Algorithms 69 to 72", "So many epochs pass, and all but the first are kept.", bothServers, func(c *suite.Case) {
		w := newBoardWorld(c, 1, in{"retained": n - 1})
		for i := range n {
			w.post(i % 2)
			w.open(w.close())
		}
		w.stands(spec.EpochReply{Epoch: uint64(n + 1), Opened: uint64(n), Oldest: 2})
		bothRefuse(w.world, spec.ErrExpired, w.shareRequests(1))
		askBoth[*spec.ShareReply](w.world, w.shareRequests(2))
	})
	s.servers(fmt.Sprint("board/writes-", n), "Algorithms 70 and 72", "An epoch needs so many writes, and gets them.", bothServers, func(c *suite.Case) {
		w := newBoardWorld(c, 1, in{"quorum": n})
		for i := range n {
			w.tend(serverA, true, 0)
			w.post(i % 2)
		}
		w.open(w.close())
	})
}
