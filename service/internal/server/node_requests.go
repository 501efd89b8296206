package server

import (
	"context"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/spec"
)

// A held is one client's request, while the node has it.
type held struct {
	request spec.Message
	from    fair.Source
	reply   spec.Message

	// While the reply is Pending:
	op      *operation
	changed <-chan struct{}
}

// crowdedHold is how long a list is held once part of it has been refused as
// busy, so that its client can send that part again.
const crowdedHold = 250 * time.Millisecond

// answer finds the replies to a visit's requests, refusals included, and holds
// them as section 16.3 says. An error refuses them all.
func (n *node) answer(v *visit, all []held) error {
	linked, err := n.link.await(v.Context())
	if err != nil {
		return err
	}
	start := time.Now()
	holding, cancel := context.WithTimeout(v.Context(), v.hold)
	defer cancel()
	defer context.AfterFunc(linked, cancel)()

	crowded := false
	for i := range all {
		all[i].from = v.source
		crowded = errors.Is(n.submit(holding, &all[i]), spec.ErrBusy) || crowded
	}
	if crowded {
		defer time.AfterFunc(crowdedHold, cancel).Stop()
	}
	if len(all) == 1 && all[0].op != nil {
		v.free() // what it holds now counts towards the line
	}
	for i := range all {
		n.hold(holding, &all[i], func() bool { return v.Context().Err() != nil && !v.evicted() })
	}
	if linked.Err() != nil {
		return spec.ErrUnavailable.Errorf("the link to server %v broke", n.link.peer)
	}

	// Only now may anything that the machine has said leave the server (G12).
	if err := n.sync(); err != nil {
		return err
	}
	for i := range all {
		h := &all[i]
		if stub, ok := h.reply.(*spec.ReadReply); ok {
			h.reply = n.retained(v, mailboxOf(h.request), stub.Counter)
		}
		n.metrics.answered(h.request, h.reply, start)
	}
	return nil
}

// hold asks again whenever a pending request's operation changes, until it has
// another reply or ctx ends. gone says whether that is because the client left.
func (n *node) hold(ctx context.Context, h *held, gone func() bool) {
	for h.op != nil {
		select {
		case <-h.changed:
			if id := h.op.id; !n.leave(h, false) && !n.challenged(h, id) {
				_ = n.submit(ctx, h) // a failure is in h.reply
			}
		case <-ctx.Done():
			n.leave(h, gone())
		}
	}
}

// challenged gives a write's key the reply that submit would, if that is a challenge.
// This spares the machine a second look at the key.
func (n *node) challenged(h *held, id spec.ID) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if op := n.ops[id]; op == nil || op.key == nil || h.request != op.key {
		return false
	}
	challenge := n.machine.Challenge(id)
	if challenge != nil {
		h.reply = challenge
	}
	return challenge != nil
}

// submit gives a request to the machine. If the reply is Pending, h waits on
// the operation until it leaves. A failure is also left in h as a refusal.
func (n *node) submit(ctx context.Context, h *held) (err error) {
	defer func() {
		if err != nil {
			h.reply = spec.Refuse(err)
		}
	}()
	n.mu.Lock()
	defer n.mu.Unlock()
	if proof, ok := h.request.(*spec.ProofRequest); ok {
		n.withdraw(proof)
		if err := n.audit(ctx, proof); err != nil {
			return err
		}
	}
	if h.reply, err = n.machine.FromClient(h.request); err != nil {
		return err
	}
	pending, ok := h.reply.(*spec.Pending)
	if !ok {
		return nil
	}
	op, err := n.track(pending.ID, h)
	if err != nil {
		return err
	}
	if _, ok := h.request.(*spec.WriteRequest); ok && op.key != nil {
		h.request = op.key // the machine found them equal, and only one copy is counted
	}
	op.waiters++
	h.op, h.changed = op, op.changed
	op.since = time.Now()
	op.due = op.since
	n.work.raise()
	return nil
}

// leave ends h's wait, and reports whether its operation was evicted. If its
// client has gone before proving anything, and was the last to wait, the operation
// is dropped at once.
func (n *node) leave(h *held, gone bool) (evicted bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	op := h.op
	h.op = nil
	op.waiters--
	op.active = time.Now()
	switch {
	case op.evicted:
		h.reply = spec.Refuse(errEvicted)
	case n.ops[op.id] != op:
	case gone && op.waiters == 0 && op.audited == nil:
		n.release(op.id)
	case n.waitsForPlace(op): // it stays in the line, and its client should know why
		h.reply = spec.Refuse(errNoPlace)
	}
	return op.evicted
}

// withdraw drops the write that an inquiry names, so that its writer need not wait
// for the deadline (section 16.3). The caller holds n.mu.
func (n *node) withdraw(proof *spec.ProofRequest) {
	op := n.ops[proof.ID]
	if op != nil && op.write && proof.Token == (spec.Token{}) && subtle.ConstantTimeCompare(op.token[:], proof.Token[:]) == 0 {
		n.release(proof.ID)
	}
}

// mailboxOf returns the address in a read or a retirement.
func mailboxOf(request spec.Message) spec.Address {
	if retire, ok := request.(*spec.RetireRequest); ok {
		return retire.Address
	}
	return request.(*spec.ReadRequest).Address
}

// retained returns the reply to a read from the store.
func (n *node) retained(v *visit, address spec.Address, counter uint64) spec.Message {
	if err := v.reserve(&v.server.bodies, n.spec.Table.Size); err != nil {
		return spec.Refuse(err)
	}
	reply, err := n.store.Retained(address, counter)
	if err == nil {
		return reply
	}
	if !errors.Is(err, spec.ErrReplay) {
		n.log.Error("cannot load a retained read", "error", err)
		err = spec.ErrUnavailable.Errorf("the server cannot read its state")
	}
	return spec.Refuse(err)
}
