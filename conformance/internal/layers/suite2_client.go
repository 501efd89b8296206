package layers

import (
	"fmt"
	"math"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	runIn struct {
		Table     spec.Table
		Addresses []spec.Address
		Rand      suite.Tape
	}
	runOut       struct{ Requests [2]*spec.RunRequest }
	confirmRunIn struct {
		Requests [2]*spec.RunRequest
		Replies  [2]*spec.Registered
	}
	confirmRunOut struct{ Mailboxes []spec.Mailbox }
)

var (
	runRegister = suite.Define("run.register", "Algorithm 90 (RegisterRun)", func(e spec.Positional, r runIn) (runOut, error) {
		requests, err := e.RegisterRun(r.Table, r.Addresses, r.Rand.Reader())
		return runOut{requests}, err
	}).Only(suite.Suite2)
	runConfirm = suite.Define("run.confirm", "Algorithm 91 (ConfirmRun)", func(e spec.Positional, r confirmRunIn) (confirmRunOut, error) {
		mailboxes, err := e.ConfirmRun(r.Requests, r.Replies)
		return confirmRunOut{mailboxes}, err
	}).Only(suite.Suite2)

	runType = messageIn[spec.RunRequest](suite.Suite2, 0x15, func(d *draft, n int) in {
		fields, items := in{"table": d.table(), "party": d.flag("party", d.bit())}, make([]in, n)
		d.length("count", n, 2, 1, 256)
		for i := range items {
			items[i] = in{"address": d.opaque(fmt.Sprint("address", i), 16), "key": d.opaque(fmt.Sprint("key", i), 32)}
		}
		return with(fields, in{"mailboxes": items})
	})
)

func someAddresses(c *suite.Case, n int) []spec.Address {
	addresses := make([]spec.Address, n)
	for i := range addresses {
		addresses[i] = spec.Address(c.Block())
	}
	return addresses
}

// registeredAt returns two replies that are equal, and may be changed apart.
func registeredAt(v spec.Address, position int) [2]*spec.Registered {
	return [2]*spec.Registered{{Address: v, Position: position}, {Address: v, Position: position}}
}

// positionVectors adds what a position changes for one mailbox.
func positionVectors(f *suite.File) {
	f.Case("register/positions-differ", "section 20.2", "The servers agree on the address, and not on the position (S3).", func(c *suite.Case) {
		v := spec.Address(c.Block())
		requests, replies := clientRegister.Call(c, in{"table": newTableID(c, 8), "address": v}).Requests, registeredAt(v, 7)
		for _, reply := range replies {
			reply.Position += 1 << 16
			clientConfirm.Fail(c, spec.ErrDiverged, in{"requests": requests, "replies": replies})
			reply.Position = 7
		}
	})
	for _, at := range []named[int]{{"first", 1}, {"middle", 1 << 29}, {"last", spec.MaxMailboxes - 1}} {
		f.Case("write/position-"+at.name, "Algorithm 92", "The keys are Gen's at depth 30, with the position as a big-endian point.", func(c *suite.Case) {
			begin := with(beginInput(c, 8), in{"position": at.value, "rand": c.Bytes(80)})
			var keys [2]*spec.Key
			c.Quietly(func() {
				keys = dpfGen.Call(c, in{"depth": 30, "alpha": pointAt(at.value), "message": begin["contents"], "rand": begin["rand"]}).Keys
			})
			for b, request := range clientBegin.Call(c, begin).Requests {
				c.Require(slices.Equal(encoded(c, &request.Key), encoded(c, keys[b])), "the key is not Gen's")
			}
			clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, 1)})
		})
	}
	cover := func(c *suite.Case) in {
		begin := beginInput(c, 8)
		return with(begin, in{"address": dummyOf(begin["table"].(spec.Table)), "position": 0})
	}
	f.Case("write/cover", "Algorithm 92, step 3", "The dummy is at position 0.", func(c *suite.Case) {
		clientBegin.Call(c, cover(c))
		clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, 1)})
	})
	f.Case("write/cover-with-position", "Algorithm 92, step 3", "The dummy is at no other position.", func(c *suite.Case) {
		for _, position := range []int{1, 1 << 8, 1 << 16, 1 << 29} {
			clientBegin.Fail(c, spec.ErrMismatch, with(cover(c), in{"position": position, "rand": noBytes}))
		}
	})
	f.Case("write/unplaced", "Algorithm 92, step 3", "A write to an unplaced card fails before it is sent, even if its address is nearly the dummy's.", func(c *suite.Case) {
		begin := cover(c)
		for _, v := range suite.Misses(begin["address"].(*spec.Address)[:], suite.Full) {
			clientBegin.Fail(c, spec.ErrMismatch, with(begin, in{"address": v, "rand": noBytes}))
		}
	})
	f.Case("write/position-too-large", "Algorithm 92, step 2", "No table has this position, which is seen before the contents' length.", func(c *suite.Case) {
		for _, position := range []int{spec.MaxMailboxes, spec.MaxMailboxes + 1, math.MaxInt32} {
			clientBegin.Fail(c, spec.ErrLimit, with(beginInput(c, 8), in{"position": position, "contents": noBytes}))
		}
	})
}

// runOf records Algorithm 90 for n fresh addresses, and returns the mailboxes that the
// requests should lead to at this position.
func runOf(c *suite.Case, n, position int) ([2]*spec.RunRequest, []spec.Mailbox) {
	table, addresses, rand := newTableID(c, 1024), someAddresses(c, n), c.Bytes(64*n)
	boxes := make([]spec.Mailbox, n)
	for i, v := range addresses {
		keys := [2]spec.MailboxKey{spec.MailboxKey(rand[64*i:]), spec.MailboxKey(rand[64*i+32:])}
		boxes[i] = spec.Mailbox{Table: table, Address: v, Keys: keys, Position: position + i}
	}
	return runRegister.Call(c, in{"table": table, "addresses": addresses, "rand": rand}).Requests, boxes
}

// wholeRun registers and confirms n mailboxes.
func wholeRun(c *suite.Case, n, position int) {
	requests, boxes := runOf(c, n, position)
	runConfirm.Call(c, in{"requests": requests, "replies": registeredAt(boxes[0].Address, position)})
	c.Returned(in{"mailboxes": boxes})
}

func runVectors(f *suite.File) {
	for _, run := range []named[[2]int]{{"one", [2]int{1, 1}}, {"three", [2]int{3, 1<<16 - 1}}, {"to-the-end", [2]int{2, spec.MaxMailboxes - 2}}} {
		f.Case("run/"+run.name, "Algorithms 90 and 91", "A's key and then B's are drawn for each address, and the positions count up.", func(c *suite.Case) {
			wholeRun(c, run.value[0], run.value[1])
		})
	}
	for _, bad := range []struct {
		name, comment string
		class         spec.Class
		size, n, rand int
	}{
		{"empty", "There is no address.", spec.ErrLimit, 8, 0, 0},
		{"addresses-257", "There is one address too many, which is seen before anything is drawn.", spec.ErrLimit, 8, 257, 0},
		{"size-0", "No table has this size.", spec.ErrLimit, 0, 1, 64},
		{"randomness", "The source ends inside the last key.", spec.ErrRandomness, 8, 2, 127},
	} {
		f.Case("run/"+bad.name, "Algorithm 90", bad.comment, func(c *suite.Case) {
			runRegister.Fail(c, bad.class, in{"table": newTableID(c, bad.size), "addresses": make([]spec.Address, bad.n), "rand": c.Bytes(bad.rand)})
		})
	}
	refuse := func(name, step, comment string, class spec.Class, spoil func(*spec.RunRequest, *spec.Registered), parties ...spec.Party) {
		f.Case("run/"+name, "Algorithm 91, step "+step, comment, func(c *suite.Case) {
			requests, boxes := runOf(c, 2, 5)
			replies := registeredAt(boxes[0].Address, 5)
			for _, b := range parties {
				spoil(requests[b], replies[b])
			}
			runConfirm.Fail(c, class, in{"requests": requests, "replies": replies})
		})
	}
	type (
		request = *spec.RunRequest
		reply   = *spec.Registered
	)
	refuse("other-table", "1", "B's request is for another size.", spec.ErrMismatch, func(r request, _ reply) { r.Table.Size++ }, serverB)
	refuse("other-order", "1", "B's request has the addresses in another order.", spec.ErrMismatch, func(r request, _ reply) { slices.Reverse(r.Mailboxes) }, serverB)
	refuse("other-length", "1", "B's request lacks the last address.", spec.ErrMismatch, func(r request, _ reply) { r.Mailboxes = r.Mailboxes[:1] }, serverB)
	for _, b := range servers {
		refuse(fmt.Sprint("position-from-", b), "2", "One server gives another position (S3).", spec.ErrDiverged, func(_ request, m reply) { m.Position++ }, b)
		refuse(fmt.Sprint("address-from-", b), "2", "One server confirms another address.", spec.ErrDiverged, func(_ request, m reply) { m.Address[15] ^= 1 }, b)
	}
	refuse("second-address", "2", "Both servers confirm an address of the run that is not its first.", spec.ErrDiverged, func(r request, m reply) { m.Address = r.Mailboxes[1].Address }, serverA, serverB)
	refuse("past-the-end", "2", "The run's last mailbox would be at 2^30.", spec.ErrDiverged, func(_ request, m reply) { m.Position = spec.MaxMailboxes - 1 }, serverA, serverB)
}

func runEdges(f *suite.File) {
	f.Case("client/run", "Algorithms 90 and 91", "Each value of the input misses by a little, in one reply and in both.", func(c *suite.Case) {
		requests, boxes := runOf(c, 3, 1<<16)
		c.Vary(suite.Full)
		runConfirm.Call(c, in{"requests": requests, "replies": registeredAt(boxes[0].Address, 1<<16)})
		c.Vary(suite.EveryByte)
		for _, v := range suite.Misses(boxes[0].Address[:], suite.EveryByte) {
			runConfirm.Fail(c, spec.ErrDiverged, in{"requests": requests, "replies": registeredAt(spec.Address(v), 1)})
		}
	})
	f.Case("client/full-run", "Algorithms 90 and 91", "A run of 256 ends at the last position, and at none further.", func(c *suite.Case) {
		wholeRun(c, 256, spec.MaxMailboxes-256)
		requests, boxes := runOf(c, 256, 1)
		runConfirm.Fail(c, spec.ErrDiverged, in{"requests": requests, "replies": registeredAt(boxes[0].Address, spec.MaxMailboxes-255)})
		requests[serverB].Mailboxes[255].Address[15] ^= 1
		runConfirm.Fail(c, spec.ErrMismatch, in{"requests": requests, "replies": registeredAt(boxes[0].Address, 1)})
		runRegister.Fail(c, spec.ErrLimit, in{"table": boxes[0].Table, "addresses": make([]spec.Address, 1<<16+1), "rand": noBytes})
	})
	for _, b := range servers {
		f.Case(fmt.Sprint("sweep/run/", b), "section 20.4", "A run of three is registered. Each message and its near misses are tried in each state.", func(c *suite.Case) {
			w := newWorld(c, 24, nil)
			s, requests := newSweep(c, b), w.run(someAddresses(c, 3)...)
			attempt := w.pair(submit(w, requests))
			w.commit(true)
			w.confirmRun(requests)
			s.run(suite.Full, func() { w.read(w.boxes[2]) }, s.interruptions(attempt, 0))
		})
	}
}

func randomRun(c *suite.Case) {
	n := suite.Pick(c, c.Between(1, 4), c.Between(1, 256))
	wholeRun(c, n, suite.Pick(c, c.Between(1, 1<<16), anyPosition(c), spec.MaxMailboxes-n))
}
