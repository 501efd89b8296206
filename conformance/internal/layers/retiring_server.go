package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func (w *world) retiring(box *owned, counter uint64) [2]*spec.RetireRequest {
	return clientRetire.Call(w.client(), in{"mailbox": box.Mailbox, "counter": counter}).Requests
}

// collectLast fetches the result of a committed retirement, which must be the model's.
func (w *world) collectLast(box *owned, requests [2]*spec.RetireRequest) {
	w.collectAny(box, messages(requests))
	box.retired = true
}

// retire retires a mailbox, and does not acknowledge that.
func (w *world) retire(box *owned) [2]*spec.RetireRequest {
	requests := w.retiring(box, box.reads+1)
	w.pair(submit(w, requests))
	w.commit(true)
	w.collectLast(box, requests)
	return requests
}

func (w *world) acknowledge(box *owned) { askBoth[*spec.Acked](w, w.acking(box, box.reads)) }

// retirements adds one owner's retirement, and what comes after it.
func (s scenarios) retirements() {
	const onRetire = "Algorithm 96, step "
	s.add("retire/whole", "section 21.3", "A retirement is a last read, under an id of its own (R2). A late write is audited and confirmed, and changes no other mailbox (R1).", func(w *world, box *owned) {
		w.register(nil)
		w.write(box)
		requests := w.retiring(box, 1)
		id := submit(w, requests)
		w.Require(id == spec.ID(w.hash("retire id", w.table.Bytes(), box.Address[:], bigEndian(1, 8))), "the id is wrong")
		w.pair(id)
		w.commit(true)
		w.collectLast(box, requests)
		w.acknowledge(box)
		w.write(box)
		status := w.status(serverA)
		w.Require(status.Mailboxes == 3 && status.Retired == 1, "the status is %+v", status)
	})
	s.add("retire/reply-kept", onRetire+"3", "Until it is acknowledged, the reply is kept through a restart and an earlier acknowledgement. A read with its counter gets it too.", func(w *world, box *owned) {
		w.read(box)
		requests := w.retire(box)
		first := askBoth[*spec.ReadReply](w, requests)
		askBoth[*spec.Acked](w, w.acking(box, 1))
		for _, b := range servers {
			w.restart(b)
			for _, request := range []spec.Message{requests[b], w.reading(box, 2)[b]} {
				ask[*spec.ReadReply](w, b, request)
				w.Returned(in{"message": first[b]})
			}
		}
	})
	s.add("retire/other-counters", onRetire+"4", "A retired mailbox that still has its key takes no later read or retirement, and an earlier one is a replay.", func(w *world, box *owned) {
		w.read(box)
		w.retire(box)
		for _, counter := range []uint64{3, 4} {
			bothRefuse(w, spec.ErrUnauthorized, w.retiring(box, counter))
			bothRefuse(w, spec.ErrUnauthorized, w.reading(box, counter))
		}
		bothRefuse(w, spec.ErrReplay, w.retiring(box, 1))
		bothRefuse(w, spec.ErrReplay, w.reading(box, 1))
		bothRefuse(w, spec.ErrOrder, w.acking(box, 3))
	})
	s.add("retire/key-forgotten", onRetire+"2", "After the acknowledgement nothing is authorized, neither by the old key nor by one of zeros.", func(w *world, box *owned) {
		w.retire(box)
		w.acknowledge(box)
		for _, owner := range []*owned{box, {Mailbox: spec.Mailbox{Table: w.table, Address: box.Address}}} {
			bothRefuse(w, spec.ErrUnauthorized, w.retiring(owner, 1))
			bothRefuse(w, spec.ErrUnauthorized, w.reading(owner, 1))
			bothRefuse(w, spec.ErrUnauthorized, w.acking(owner, 1))
		}
	})
	s.add("retire/address-kept", "section 21.3", "A retired mailbox's address is never registered again, with its own key or another, before the acknowledgement or after (R1).", func(w *world, box *owned) {
		assigned := w.registration(nil)
		w.pair(submit(w, assigned))
		w.commit(true)
		w.retire(w.confirm(assigned))
		bothRefuse(w, spec.ErrDuplicate, assigned)
		w.retire(box)
		again := [][2]spec.Message{messages(w.registrationOf(box)), messages(w.registration(&box.Address))}
		if w.Suite() == spec.Suite2 {
			run := w.registerRun(2)
			w.retire(run[1])
			again = append(again, messages(w.runAgain(box)), messages(w.runAgain(run...)))
		}
		for _, meanwhile := range []func(*owned){w.acknowledge, func(*owned) {}} {
			for _, requests := range again {
				bothRefuse(w, spec.ErrDuplicate, requests)
			}
			meanwhile(box)
		}
	})
	s.add("retire/tag-of-read", onRetire+"2", "A read's tag retires nothing, and a retirement's tag reads and acknowledges nothing (R2).", func(w *world, box *owned) {
		w.refuses(serverB, spec.ErrUnauthorized, (*spec.RetireRequest)(w.reading(box, 1)[serverB]))
		w.refuses(serverB, spec.ErrUnauthorized, (*spec.ReadRequest)(w.retiring(box, 1)[serverB]))
		w.refuses(serverB, spec.ErrUnauthorized, (*spec.AckRequest)(w.retiring(box, 0)[serverB]))
	})
	s.withDummy("retire/dummy", onRetire+"2", "The dummy cannot be retired, even with the key that the server drew for it.", func(w *world, dummy *owned) {
		bothRefuse(w, spec.ErrUnauthorized, w.retiring(dummy, 1))
	})
	s.add("retire/after-read", onRetire+"3", "A read has used the counter. Its reply is not given to a retirement, and once it is acknowledged the counter is a replay.", func(w *world, box *owned) {
		w.read(box)
		bothRefuse(w, spec.ErrConflict, w.retiring(box, 1))
		bothRefuse(w, spec.ErrReplay, w.retiring(box, 0))
		bothRefuse(w, spec.ErrOrder, w.retiring(box, 3))
		w.acknowledge(box)
		bothRefuse(w, spec.ErrReplay, w.retiring(box, 1))
	})
	s.add("retire/strays", onRetire+"1", "A retirement is for the other server or another size, or comes from the peer.", func(w *world, box *owned) {
		requests := w.retiring(box, 1)
		w.refuses(serverB, spec.ErrMismatch, requests[serverA])
		w.refuses(serverB, spec.ErrMismatch, changed(requests[serverB], func(r *spec.RetireRequest) { r.Table.Size++ }))
		w.refusesPeer(serverB, spec.ErrOrder, requests[serverB])
	})
	s.add("retire/dropped", "section 21.3", "B loses a retirement before its proposal. The mailbox stays live at both servers.", func(w *world, box *owned) {
		w.drop(serverB, w.pair(submit(w, w.retiring(box, 1))).ID)
		w.commit(false)
	})
	s.add("retire/between-writes", "section 21.3", "One proposal has a write, the retirement and another write. The last read has the first alone.", func(w *world, box *owned) {
		w.register(nil)
		first, late := w.upToProof(box).proved().queried().answered(), w.upToProof(box).proved().queried()
		requests := w.retiring(box, 1)
		w.pair(submit(w, requests))
		late.answered()
		w.commit(true, true, true)
		first.written(box)
		late.written(nil)
		w.collectLast(box, requests)
	})
	s.add("retire/still-counted", "section 21.3", "B would leave the number of retired mailboxes out of an attempt's count (R1).", func(w *world, box *owned) {
		w.retire(box)
		w.refusesPeer(serverA, spec.ErrDiverged, changed(w.offer(submit(w, w.registration(nil))), func(m *spec.Accept) { m.Count-- }))
	})
	if !s.Dialect().Has(suite.Suite2) {
		s.Case("retire/at-a-board", "Algorithm 96", "A board has no mailbox to retire.", func(c *suite.Case) {
			w := newBoardWorld(c, 1, nil)
			d, _ := retireType.draft(c, 0)
			w.refuses(serverA, spec.ErrOrder, d.bytes())
		})
	}
}

// rivals adds a read and a retirement that have the same counter.
func (s scenarios) rivals() {
	s.add("rivals/halves", "Algorithm 96", "A gets a retirement and B a read. They never meet (R2).", func(w *world, box *owned) {
		id := ask[*spec.Pending](w, serverA, w.retiring(box, 1)[serverA]).ID
		ask[*spec.Pending](w, serverB, w.reading(box, 1)[serverB])
		w.refusesPeer(serverB, spec.ErrUnknown, w.advance(id).Message)
	})
	for first, name := range []string{"read", "retirement"} {
		add := func(how, comment string, run func(w *world, box *owned, winner [2]spec.Message, entries []spec.Attempt)) {
			s.add("rivals/"+name+"-first-"+how, "section 21.3", "A read and a retirement are ready, the "+name+" first. "+comment+" (R3).", func(w *world, box *owned) {
				both := [][2]spec.Message{messages(w.reading(box, 1)), messages(w.retiring(box, 1))}
				run(w, box, both[first], []spec.Attempt{w.pair(submit(w, both[first])), w.pair(submit(w, both[1-first]))})
				box.reads, box.retired = 1, first == 1
			})
		}
		add("ready", "A proposes only that", func(w *world, box *owned, winner [2]spec.Message, _ []spec.Attempt) {
			w.commit(true)
			w.collectAny(box, winner)
			w.silent(w.propose())
		})
		add("proposed", "A proposes both, and B refuses the second for itself", func(w *world, _ *owned, winner [2]spec.Message, entries []spec.Attempt) {
			w.impose(entries, true, false)
			ask[*spec.ReadReply](w, serverB, winner[serverB])
		})
		add("later", "A proposes the second in a later proposal, and B refuses it", func(w *world, _ *owned, winner [2]spec.Message, entries []spec.Attempt) {
			w.impose(entries[:1], true)
			w.impose(entries[1:], false)
			ask[*spec.ReadReply](w, serverB, winner[serverB])
		})
	}
}

// room adds what a retirement does for a table's capacity.
func (s scenarios) room() {
	s.with("room/after-commit", "section 21.3", "A full table has room for one more mailbox once a retirement is committed, and not while it is proposed.", in{"capacity": 2}, func(w *world, box *owned) {
		requests := w.retiring(box, 1)
		w.pair(submit(w, requests))
		w.propose()
		bothRefuse(w, spec.ErrFull, w.registration(nil))
		w.commit(true)
		w.collectLast(box, requests)
		w.register(nil)
		bothRefuse(w, spec.ErrFull, w.registration(nil))
	})
	s.with("room/not-in-one-proposal", "section 21.3", "A registration follows a retirement in one proposal. It does not get that room.", in{"capacity": 3}, func(w *world, box *owned) {
		late := submit(w, w.registration(nil))
		w.register(nil)
		w.impose([]spec.Attempt{w.pair(submit(w, w.retiring(box, 1))), w.pair(late)}, true, false)
		box.retired = true
	})
}

func retirementEdges(f *suite.File) {
	s := scenarios{f}
	s.with("room/list-full", "section 21.3", "Mailboxes come and go until the table has 16 times its capacity. Then it has no room, though few are live.", in{"capacity": 3}, func(w *world, box *owned) {
		for range spec.ListFactor*3 - 3 {
			next := w.register(nil)
			w.retire(box)
			w.acknowledge(box)
			box = next
		}
		w.retire(box)
		first, second := w.registration(nil), w.registration(nil)
		if w.Suite() == spec.Suite2 {
			bothRefuse(w, spec.ErrFull, w.run(someAddresses(w.Case, 2)...))
		}
		w.pair(submit(w, first))
		w.pair(submit(w, second))
		w.commit(true)
		w.write(w.confirm(first))
		bothRefuse(w, spec.ErrFull, w.registration(nil))
	})
	s.with("room/many-retired", "section 21.3", "One proposal retires more than 2^8 mailboxes, whose addresses differ in one byte, and has a late rival. They make as much room, and the live ones among them still get their writes.", in{"capacity": past256, "pending": 2 * past256, "window": past256}, func(w *world, box *owned) {
		fill := func(n int, address func(i int) *spec.Address) (boxes []*owned) {
			var batch [][2]*spec.RegisterRequest
			for i := range n {
				batch = append(batch, w.registration(address(i)))
				w.pair(submit(w, batch[i]))
			}
			w.commit(slices.Repeat([]bool{true}, n)...)
			for _, requests := range batch {
				boxes = append(boxes, w.confirm(requests))
			}
			bothRefuse(w, spec.ErrFull, w.registration(nil))
			return boxes
		}
		boxes := fill(past256-2, func(i int) *spec.Address {
			return new(spec.Address(flipped(box.Address[:], i%16, byte(1+i/16))))
		})
		live := boxes[len(boxes)-2]
		gone := slices.DeleteFunc(boxes, func(box *owned) bool { return box == live })
		for _, box := range gone {
			w.pair(submit(w, w.retiring(box, 1)))
			box.retired = true
		}
		w.pair(submit(w, w.reading(gone[len(gone)-1], 1)))
		w.commit(slices.Repeat([]bool{true}, len(gone))...)
		fill(len(gone), func(int) *spec.Address { return nil })
		w.boxes = []*owned{box, live, w.boxes[len(w.boxes)-1]}
		w.write(live)
		w.Only("A", "B")
	})
	if f.Dialect().Has(suite.Suite2) { // where runs make a large table cheap
		s.with("room/far-in-the-table", "section 21.3", "The last of more than 2^12 mailboxes is retired, and makes room for one.", in{"capacity": past4Ki}, func(w *world, _ *owned) {
			for len(w.boxes) < past4Ki-1 {
				w.registerRun(min(spec.MaxCardMailboxes, past4Ki-1-len(w.boxes)))
			}
			w.boxes = w.boxes[past4Ki-3:]
			w.retire(w.boxes[1])
			bothRefuse(w, spec.ErrFull, w.run(someAddresses(w.Case, 2)...))
			w.registerRun(1)
			w.Only("A", "B")
		})
	}
	for _, reads := range []uint64{1<<8 - 1, 1<<16 - 1, 1<<32 - 1, 1 << 53, 1<<63 - 1} {
		s.add(fmt.Sprint("retire/after-reads-", reads), "Algorithm 96", "The counter crosses a power of two. Counters with the right tags miss by a little or by such a power, for a live mailbox and a retired one.", func(w *world, box *owned) {
			for _, b := range servers {
				serverJump.Call(w.Case, w.at(b, in{"position": 1, "head": spec.Head{}, "reads": reads}))
			}
			w.setWindow(2)
			box.reads = reads
			late := submit(w, w.retiring(box, reads+1))
			w.read(box)
			w.pair(late)
			w.silent(w.propose())
			for _, ahead := range []spec.Class{spec.ErrOrder, spec.ErrUnauthorized} {
				for _, counter := range suite.NearU64(box.reads, suite.Full) {
					if counter < box.reads {
						bothRefuse(w, spec.ErrReplay, w.retiring(box, counter))
					} else if counter > box.reads+1 {
						bothRefuse(w, ahead, w.retiring(box, counter))
					}
				}
				if !box.retired {
					w.retire(box)
				}
			}
		})
	}
	for _, b := range servers {
		f.Case(fmt.Sprint("sweep/retire/", b), "section 21.3", "A mailbox is retired after a read, and that is acknowledged. Each message, its near misses and a rival read are tried in each state.", func(c *suite.Case) {
			w := newWorld(c, 24, in{"window": 1})
			box := w.register(nil)
			w.read(box)
			s, requests := newSweep(c, b), w.retiring(box, 2)
			attempt := w.pair(submit(w, requests))
			w.commit(true)
			w.collectLast(box, requests)
			w.acknowledge(box)
			s.run(suite.Full, func() { bothRefuse(w, spec.ErrUnauthorized, requests) }, s.interruptions(attempt, 2), func() {
				for _, other := range [][2]spec.Message{messages(w.reading(box, 2)), messages(w.reading(box, 3)), messages(w.retiring(box, 1)), messages(w.registrationOf(box))} {
					_, _ = serverClient.Try(c, w.at(b, in{"message": other[b]}))
				}
			})
		})
	}
}
