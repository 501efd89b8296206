package layers

import (
	"bytes"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// The parties of a transcript.
const (
	serverA = spec.A
	serverB = spec.B
	client  = "client"
)

var servers = [2]spec.Party{serverA, serverB}

// A world is two servers, their clients, and a plain model of what each
// mailbox should hold. Its methods record steps, and require the result that
// an honest run has.
type world struct {
	*suite.Case
	table  spec.Table
	boxes  []*owned
	writes int
	// verbose also records the steps that only repeat a write's keys, which are
	// most of a transcript's bytes.
	verbose bool
	// rogueA says that B's log has entries that A's server never proposed.
	rogueA bool
}

type owned struct {
	spec.Mailbox
	reads    uint64
	contents []byte
	retired  bool
}

// scenarios adds transcripts to a file.
type scenarios struct{ *suite.File }

// add makes a transcript that starts with one empty mailbox, and ends by
// checking every mailbox.
func (s scenarios) add(name, section, comment string, run func(*world, *owned)) {
	s.with(name, section, comment, nil, run)
}

// with is add for servers whose configuration is changed.
func (s scenarios) with(name, section, comment string, config in, run func(*world, *owned)) {
	s.Case(name, section, comment, func(c *suite.Case) {
		w := newWorld(c, 8, config)
		run(w, w.register(new(spec.Address(c.Block()))))
		w.check()
	})
}

func newWorld(c *suite.Case, size int, config in) *world {
	w := &world{Case: c, table: newTableID(c, size)}
	for _, b := range servers {
		w.start(b, config)
	}
	return w
}

func (w *world) startInput(b spec.Party) in {
	return w.at(b, in{"party": b, "table": w.table, "capacity": 16, "pending": 16, "window": 16})
}

func (w *world) start(b spec.Party, config in) {
	serverStart.Call(w.Case, with(w.startInput(b), config))
}

func (w *world) hash(label string, x ...[]byte) []byte { return hashIn(w.Suite(), label, x...) }

// at gives the next step to server b.
func (w *world) at(b spec.Party, input in) in {
	w.Party = b.String()
	return with(in{"server": b.String()}, input)
}

// client gives the next step to the client.
func (w *world) client() *suite.Case {
	w.Party = client
	return w.Case
}

func (w *world) tersely(steps func()) {
	if w.verbose {
		steps()
	} else {
		w.Quietly(steps)
	}
}

// as requires a message to have type M.
func as[M spec.Message](w *world, out messageOut) M {
	m, ok := out.Message.(M)
	w.Require(ok, "expected a %T, and ref gives a %T", m, out.Message)
	return m
}

// ask sends a client's request to a server.
func ask[Reply spec.Message](w *world, b spec.Party, request any) Reply {
	return as[Reply](w, serverClient.Call(w.Case, w.at(b, in{"message": request})))
}

func askBoth[Reply, Request spec.Message](w *world, requests [2]Request) [2]Reply {
	return [2]Reply{ask[Reply](w, serverA, requests[0]), ask[Reply](w, serverB, requests[1])}
}

func (w *world) refuses(b spec.Party, class spec.Class, request any) {
	serverClient.Fail(w.Case, class, w.at(b, in{"message": request}))
}

func bothRefuse[Request spec.Message](w *world, class spec.Class, requests [2]Request) {
	for _, b := range servers {
		w.refuses(b, class, requests[b])
	}
}

// toB sends B a message from A.
func toB[Reply spec.Message](w *world, m spec.Message) Reply {
	return as[Reply](w, serverPeer.Call(w.Case, w.at(serverB, in{"message": m})))
}

func (w *world) toA(m spec.Message) {
	w.silent(serverPeer.Call(w.Case, w.at(serverA, in{"message": m})))
}

func (w *world) silent(out messageOut) {
	w.Require(out.Message == nil, "expected no message, and ref gives a %T", out.Message)
}

func (w *world) refusesPeer(b spec.Party, class spec.Class, m any) {
	serverPeer.Fail(w.Case, class, w.at(b, in{"message": m}))
}

func (w *world) advance(id spec.ID) messageOut {
	return serverAdvance.Call(w.Case, w.at(serverA, in{"id": id}))
}

func (w *world) propose() messageOut { return serverPropose.Call(w.Case, w.at(serverA, nil)) }

func (w *world) restart(b spec.Party) { serverRestart.Call(w.Case, w.at(b, nil)) }

func (w *world) drop(b spec.Party, id spec.ID) { serverDrop.Call(w.Case, w.at(b, in{"id": id})) }

func (w *world) status(b spec.Party) spec.Status { return serverStatus.Call(w.Case, w.at(b, nil)) }

// submit gives each server its half of an operation.
func submit[Request spec.Message](w *world, requests [2]Request) spec.ID {
	pending := askBoth[*spec.Pending](w, requests)
	w.Require(*pending[0] == *pending[1], "the servers name the operation differently")
	return pending[0].ID
}

// offer runs a pairing up to B's accept, which A does not have yet.
func (w *world) offer(id spec.ID) *spec.Accept {
	return toB[*spec.Accept](w, as[*spec.Offer](w, w.advance(id)))
}

// attemptOf is Algorithm 40, step 1.
func (w *world) attemptOf(m *spec.Accept) spec.Attempt {
	seed := w.hash("seed", m.Offer.ID[:], m.Offer.Nonce[:], m.Nonce[:], bigEndian(m.Count, 4), bigEndian(int(m.Position), 8))
	return spec.Attempt{ID: m.Offer.ID, Seed: spec.Seed(seed[:16])}
}

func (w *world) pair(id spec.ID) spec.Attempt {
	accept := w.offer(id)
	w.toA(accept)
	return w.attemptOf(accept)
}

// decide has B decide a proposal, with these flags.
func (w *world) decide(proposal *spec.Proposal, flags ...bool) *spec.Decision {
	decision := toB[*spec.Decision](w, proposal)
	w.Require(slices.Equal(decision.Applied, flags), "B decides %v, not %v", decision.Applied, flags)
	return decision
}

// commit puts all that is ready into both logs.
func (w *world) commit(flags ...bool) { w.toA(w.decide(as[*spec.Proposal](w, w.propose()), flags...)) }

// impose has B decide entries that A's server never proposed.
func (w *world) impose(entries []spec.Attempt, flags ...bool) {
	w.rogueA = true
	status := w.status(serverB)
	w.decide(&spec.Proposal{Position: status.Position, Head: status.Head, Entries: entries}, flags...)
}

func (w *world) registration(v *spec.Address) [2]*spec.RegisterRequest {
	return clientRegister.Call(w.client(), in{"table": w.table, "address": v}).Requests
}

func (w *world) confirm(requests [2]*spec.RegisterRequest) *owned {
	replies := askBoth[*spec.Registered](w, requests)
	box := &owned{contents: make([]byte, w.table.Size)}
	box.Mailbox = clientConfirm.Call(w.client(), in{"requests": requests, "replies": replies}).Mailbox
	w.boxes = append(w.boxes, box)
	return box
}

func (w *world) register(v *spec.Address) *owned {
	requests := w.registration(v)
	w.pair(submit(w, requests))
	w.commit(true)
	return w.confirm(requests)
}

func (w *world) reading(box *owned, counter uint64) [2]*spec.ReadRequest {
	return clientRead.Call(w.client(), in{"mailbox": box.Mailbox, "counter": counter}).Requests
}

func (w *world) acking(box *owned, counter uint64) [2]*spec.AckRequest {
	return clientAck.Call(w.client(), in{"mailbox": box.Mailbox, "counter": counter}).Requests
}

// collect fetches the result of a committed read, which must be the model's.
func (w *world) collect(box *owned, requests [2]*spec.ReadRequest) []byte {
	return w.collectAny(box, messages(requests))
}

// collectAny is collect for a read or a retirement.
func (w *world) collectAny(box *owned, requests [2]spec.Message) []byte {
	replies := askBoth[*spec.ReadReply](w, requests)
	box.reads++
	contents := clientCombine.Call(w.client(), in{"mailbox": box.Mailbox, "counter": box.reads, "replies": replies}).Contents
	w.Returned(in{"contents": box.contents})
	box.contents = make([]byte, w.table.Size)
	return contents
}

func (w *world) read(box *owned) (requests [2]*spec.ReadRequest, contents []byte) {
	requests = w.reading(box, box.reads+1)
	w.pair(submit(w, requests))
	w.commit(true)
	return requests, w.collect(box, requests)
}

// check reads every live mailbox, and compares the servers' logs.
func (w *world) check() {
	for i, box := range w.boxes {
		if box.retired {
			continue
		}
		if len(box.contents) <= 1024 {
			w.Note("Mailbox %d must hold %x.", i+1, box.contents)
		}
		if w.rogueA {
			w.checkAtB(box)
		} else {
			w.read(box)
		}
	}
	a, b := w.status(serverA), w.status(serverB)
	w.Require(w.rogueA || a.Head == b.Head && a.Mailboxes == b.Mailboxes, "the servers' logs differ")
}

// checkAtB plays A in a read of B's share, to which no write has been applied.
func (w *world) checkAtB(box *owned) {
	request := w.reading(box, box.reads+1)[serverB]
	id := ask[*spec.Pending](w, serverB, request).ID
	accept := toB[*spec.Accept](w, &spec.Offer{ID: id, Nonce: spec.Nonce(w.Block())})
	w.impose([]spec.Attempt{w.attemptOf(accept)}, true)
	reply := ask[*spec.ReadReply](w, serverB, request)
	w.Require(bytes.Equal(cryptReply(w.Suite(), box.Keys[serverB], reply.Head, reply.Ciphertext), box.contents), "B's share has changed")
}
