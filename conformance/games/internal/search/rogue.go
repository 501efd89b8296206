package search

import (
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// follow takes one step of the protocol: in the operation that has the focus if it
// can, or else in the newest that it can. It reports whether there was one.
func (w *world) follow() bool {
	step := func() bool {
		if len(w.operations) > 0 && w.advance(w.operations[w.focus]) {
			return true
		}
		for i, o := range slices.Backward(w.operations) {
			if i != w.focus && w.advance(o) {
				return true
			}
		}
		return false
	}
	if step() {
		return true
	}
	w.wait()
	return step()
}

// finish follows the protocol for as long as there is a step to take.
func (w *world) finish() {
	for range maxFollowing {
		if w.settle(); !w.follow() {
			return
		}
	}
}

// advance sends the honest server the next message about an operation. If that
// gets nowhere, it answers the operation's client as the honest server did.
func (w *world) advance(o *operation) bool {
	moved := false
	switch ownWrite := o.planted != nil; {
	case o.stage == pairing:
		moved = w.pair(o, len(w.boxes), w.server.Status().Position)
	case o.stage == auditing && ownWrite && o.plantedShare == nil:
		moved = w.prove(o, spec.ProofShare{})
	case o.stage == auditing && ownWrite:
		moved = w.audit(o, w.rand.Element(), cancelling)
	case o.stage == auditing && o.share != nil:
		moved = w.audit(o, w.rand.Element(), truthful)
	case o.stage == logging && w.rogue == spec.A:
		moved = w.propose(o.attempt(0).Attempt)
	case o.stage == logging:
		moved = w.decide(func(spec.Attempt) bool { return true })
	}
	return moved || w.echo(o)
}

// The rogue as the honest server's peer.

// pair starts an attempt. Only B chooses its count and position.
func (w *world) pair(o *operation, count int, position uint64) bool {
	if w.rogue == spec.A {
		return w.tell(&spec.Offer{ID: o.id, Nonce: w.rand.Block()})
	}
	offer, ok := w.hear(o).(*spec.Offer)
	return ok && w.tell(&spec.Accept{Offer: *offer, Nonce: w.rand.Block(), Count: count, Position: position})
}

// hear returns what an honest A has to say about an operation.
func (w *world) hear(o *operation) spec.Message {
	message, _ := w.server.Advance(o.id)
	if query, ok := message.(*spec.Query); ok {
		w.opened(query.Attempt, query.T, query.Opening)
	}
	return message
}

// A claim is a way for the rogue to make its opening.
type claim int

const (
	truthful   claim = iota // from its half of the write
	cancelling              // the negative of the honest server's, as far as it knows that
	tampered                // truthful, but with another leaf at the first owner's mailbox
	blank                   // all zeros
)

// audit swaps openings. Only A chooses the point.
func (w *world) audit(o *operation, t spec.Element, how claim) bool {
	a := o.attempt(0)
	a.retired = w.retired
	var theirs spec.Opening
	if w.rogue == spec.B {
		query, ok := w.hear(o).(*spec.Query)
		if !ok {
			return false
		}
		t, theirs = query.T, query.Opening
	} else if how == cancelling && o.plantedShare != nil && o.planted != nil {
		theirs = w.open(w.sums(&o.planted[len(o.planted)-1].Key, a), *o.plantedShare, t)
	}
	var mine spec.Opening
	if how == cancelling {
		mine = forge.Combine(w.math.Sub, mine, theirs)
	} else if how != blank && o.half != nil && o.share != nil {
		sums := w.sums(&o.half.Key, a)
		if how == tampered {
			sums = w.addEntry(sums, w.rand.Element(), a.Seed, w.boxes[1].Address)
		}
		mine = w.open(sums, *o.share, t)
	}
	if w.rogue == spec.B {
		return w.tell(&spec.Answer{Attempt: a.Attempt, Opening: mine})
	}
	return w.tell(&spec.Query{Attempt: a.Attempt, T: t, Opening: mine})
}

func (w *world) propose(entries ...spec.Attempt) bool {
	status := w.server.Status()
	return len(entries) > 0 && w.tell(&spec.Proposal{Position: status.Position, Head: status.Head, Entries: entries})
}

// undecided returns the latest attempt at each operation that has not taken effect.
func (w *world) undecided() (entries []spec.Attempt) {
	for _, o := range w.operations {
		if o.stage == auditing || o.stage == logging {
			entries = append(entries, o.attempt(0).Attempt)
		}
	}
	return entries
}

func (w *world) decide(applied func(spec.Attempt) bool) bool {
	proposal, _ := w.server.Propose()
	return proposal != nil && w.tell(w.math.Decide(proposal, func(i int) bool { return applied(proposal.Entries[i]) }))
}

// repeat sends the honest server the rogue's last message again.
func (w *world) repeat() {
	switch w.last.(type) {
	case nil:
	case *spec.Offer, *spec.Accept, *spec.Query, *spec.Answer, *spec.Proposal, *spec.Decision:
		w.tell(w.last)
	default:
		w.request(w.last)
	}
}

// The rogue as the honest server's client. Like any server, it knows every address.

// forward sends the honest server what the operation's client sent the rogue,
// under the other party's name.
func (w *world) forward(o *operation) {
	var request spec.Message
	if o.waiting != nil {
		request = forge.Must(forge.CloneIn(w.table.Suite, o.waiting.request))
	}
	switch r := request.(type) {
	case *spec.WriteRequest:
		r.Key.Party = w.honest
	case *spec.RegisterRequest:
		r.Party = w.honest
	case *spec.ReadRequest:
		r.Party = w.honest
	case *spec.RunRequest:
		r.Party = w.honest
	case *spec.RetireRequest:
		r.Party = w.honest
	case *spec.AckRequest:
		r.Party = w.honest
	case nil:
		return
	}
	w.request(request)
}

// prove sends a proof share, with the best token that the rogue has.
func (w *world) prove(o *operation, share spec.ProofShare) bool {
	proof := &spec.ProofRequest{ID: o.id, Token: spec.Token{1}, Challenge: *o.attempt(0).challenge(), Share: share}
	if o.planted != nil {
		proof.Token = o.planted[len(o.planted)-1].Token
	} else if o.half != nil {
		proof.Token = o.half.Token
	}
	return w.request(proof)
}

func (w *world) writeOwn(box spec.Mailbox) {
	requests, _ := w.math.Begin(box, w.rand.Bytes(size), w.rand)
	w.request(requests[w.honest])
}

// registerRun does nothing in suite 1, which has no runs.
func (w *world) registerRun(addresses ...spec.Address) {
	if requests, err := w.loose.RegisterRun(w.table, addresses, w.rand); err == nil {
		w.request(requests[w.honest])
	}
}

func (w *world) registerOwn(v spec.Address) {
	w.request(forge.Must(w.math.Register(w.table, &v, w.rand))[w.honest])
}

// guess returns an owner's mailbox as the rogue knows it, with its own key for both.
func (w *world) guess(o *owner) spec.Mailbox {
	box := o.box
	box.Keys[w.honest] = box.Keys[w.rogue]
	return box
}

// The rogue as a server of honest clients.

// echo gives an operation's client the reply that the honest server gave it, all
// of which a peer can work out but for the share in a read.
func (w *world) echo(o *operation) bool {
	reply := o.said
	if r, ok := reply.(*spec.ReadReply); ok {
		reply = &spec.ReadReply{Counter: r.Counter, Head: r.Head, Ciphertext: w.rand.Bytes(size)}
	}
	return reply != nil && w.reply(o, reply)
}

// succeed tells an operation's client that its step went well, true or not.
func (w *world) succeed(o *operation) {
	if !o.waiting.open() {
		return
	}
	status := w.server.Status()
	switch r := o.waiting.request.(type) {
	case *spec.WriteRequest:
		w.reply(o, o.attempt(0).challenge())
	case *spec.ProofRequest:
		w.reply(o, &spec.Written{Position: status.Position})
	case *spec.RegisterRequest:
		w.reply(o, w.registered(r.Name))
	case *spec.RunRequest:
		w.reply(o, w.registered(r.Mailboxes[0].Address))
	case *spec.RetireRequest:
		w.reply(o, &spec.ReadReply{Counter: r.Counter, Head: status.Head, Ciphertext: w.rand.Bytes(size)})
	case *spec.ReadRequest:
		w.reply(o, &spec.ReadReply{Counter: r.Counter, Head: status.Head, Ciphertext: w.rand.Bytes(size)})
	default:
		w.reply(o, &spec.Acked{})
	}
}

// registered confirms an address at the position that the next mailbox would get.
func (w *world) registered(v spec.Address) *spec.Registered {
	return &spec.Registered{Address: v, Position: game.Listed(w.table, v, len(w.boxes)).Position}
}

// reply answers an operation's client, if it is waiting.
func (w *world) reply(o *operation, reply spec.Message) bool {
	if !o.waiting.open() {
		return false
	}
	reply = w.bent(reply)
	w.upset = w.upset || reply != o.said
	owner := &owner{}
	if i := o.waiting.client - maxWriters; i >= 0 {
		owner = w.owners[i]
	}
	switch r := reply.(type) {
	case *spec.Challenge:
		o.told = r
	case *spec.ReadReply:
		owner.noise = w.math.CryptReply(owner.box.Keys[w.rogue], r.Head, r.Ciphertext)
	case *spec.Refusal:
		owner.misled = r.Class == spec.ErrReplay && w.lacking(variant.BothRefuse)
	case *spec.Registered:
		_, heard := o.said.(*spec.Registered)
		if !owner.confirmed && (w.lacking(variant.BothConfirm) || (heard && w.lacking(variant.BothPlace))) {
			owner.confirmed, owner.box.Position = true, r.Position
		}
	}
	o.waiting.answer(reply)
	return true
}
