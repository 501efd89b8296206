package server

import (
	"context"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/express/express/spec"
)

// A held is one client's request, while the node has it.
type held struct {
	request spec.Message
	reply   spec.Message

	// While the reply is Pending:
	id      spec.ID
	op      *operation
	changed <-chan struct{}
}

// crowdedHold is how long a list is held once part of it has been refused as
// busy. The other server may be holding the same list for just that part.
const crowdedHold = 250 * time.Millisecond

// answer returns the replies to a client's requests, refusals included, holding
// them as section 16.3 says. An error refuses them all.
func (n *node) answer(ctx context.Context, requests ...spec.Message) ([]spec.Message, error) {
	if err := n.link.await(ctx); err != nil {
		return nil, err
	}
	start := time.Now()
	holding, cancel := context.WithTimeout(ctx, n.config.hold())
	defer cancel()

	all := make([]held, len(requests))
	crowded := false
	for i, request := range requests {
		all[i].request = request
		crowded = errors.Is(n.submit(holding, &all[i]), spec.ErrBusy) || crowded
	}
	if crowded {
		defer time.AfterFunc(crowdedHold, cancel).Stop()
	}
	replies := make([]spec.Message, len(all))
	for i := range all {
		n.hold(holding, &all[i], func() bool { return ctx.Err() != nil })
		replies[i] = all[i].reply
	}

	// Only now may anything that the machine has said leave the server (G12).
	if err := n.sync(); err != nil {
		return nil, err
	}
	for i, request := range requests {
		if stub, ok := replies[i].(*spec.ReadReply); ok {
			replies[i] = n.retained(request.(*spec.ReadRequest).Address, stub.Counter)
		}
		n.metrics.answered(request, replies[i], start)
	}
	return replies, nil
}

// hold asks again whenever a pending request's operation changes, until it has
// another reply or ctx ends. gone says whether that is because the client left.
func (n *node) hold(ctx context.Context, h *held, gone func() bool) {
	for h.op != nil {
		select {
		case <-h.changed:
			n.leave(h, false)
			_ = n.submit(ctx, h) // a failure is in h.reply
		case <-ctx.Done():
			n.leave(h, gone())
		}
	}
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
	op, err := n.track(pending.ID, h.request)
	if err != nil {
		return err
	}
	op.waiters++
	h.id, h.op, h.changed = pending.ID, op, op.changed
	op.since = time.Now()
	op.due = op.since
	n.work.raise()
	return nil
}

// leave ends h's wait. If its client has gone before proving anything, and was
// the last to wait, the operation is dropped at once.
func (n *node) leave(h *held, gone bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	op := h.op
	h.op = nil
	op.waiters--
	op.active = time.Now()
	if gone && op.waiters == 0 && op.audited == nil && n.ops[h.id] == op {
		n.release(h.id)
	}
}

// withdraw drops the write that an inquiry names, so that its writer need not wait
// for the deadline (section 16.3). The caller holds n.mu.
func (n *node) withdraw(proof *spec.ProofRequest) {
	op := n.ops[proof.ID]
	if op != nil && op.write && proof.Token == (spec.Token{}) && subtle.ConstantTimeCompare(op.token[:], proof.Token[:]) == 0 {
		n.release(proof.ID)
	}
}

// audit runs a write's pass over the table, if this proof is due to start one.
// The caller holds n.mu, which is released meanwhile.
func (n *node) audit(ctx context.Context, proof *spec.ProofRequest) error {
	op := n.ops[proof.ID]
	// With another token the machine refuses at once. Such a request must not
	// take a turn or keep the write alive.
	if op == nil || !op.write || subtle.ConstantTimeCompare(op.token[:], proof.Token[:]) == 0 ||
		(op.audited != nil && *op.audited == proof.Challenge.Seed) {
		return nil
	}
	op.waiters++
	n.mu.Unlock()
	taken, err := n.auditInTurn(ctx, op, proof)
	n.mu.Lock()
	op.waiters--
	if taken || errors.Is(err, spec.ErrBusy) {
		op.active = time.Now()
	}
	if taken {
		op.audited = &proof.Challenge.Seed
	}
	return err
}

// auditInTurn waits for the table, and reports whether the machine took the proof.
func (n *node) auditInTurn(ctx context.Context, op *operation, proof *spec.ProofRequest) (taken bool, err error) {
	select {
	case n.turn <- struct{}{}:
		defer func() { <-n.turn }()
	case <-ctx.Done():
		return false, spec.ErrBusy.Errorf("too many proofs are waiting to be checked; retry")
	}
	n.keepPace(ctx)
	n.pass.Lock()
	defer n.pass.Unlock()
	if err := n.roomInLog(); err != nil {
		return false, err
	}
	start := time.Now()
	if _, err = n.machine.FromClient(proof); err == nil {
		n.lastAudit = time.Since(start)
		n.metrics.audits.Observe(n.lastAudit.Seconds())
		n.mu.Lock()
		defer n.mu.Unlock()
		op.waiting = time.Now()
	}
	return err == nil, err
}

// auditing reports whether a proof has its turn at the table.
func (n *node) auditing() bool { return len(n.turn) > 0 }

// keepPace holds back the faster server, whose audits would otherwise run so far
// ahead that they lose their leaves. A write that the other server has not
// audited within a few passes' time counts no more: it may have no proof there.
func (n *node) keepPace(ctx context.Context) {
	ahead := func() (writes int) {
		n.mu.Lock()
		defer n.mu.Unlock()
		recently := time.Now().Add(-6 * n.lastAudit)
		for _, op := range n.ops {
			if op.waiting.After(recently) {
				writes++
			}
		}
		return writes
	}
	for ctx.Err() == nil && ahead() >= n.machine.MaxUndecided() {
		time.Sleep(min(n.lastAudit/16, 10*time.Millisecond))
	}
}

// retained returns the reply to a read from the store.
func (n *node) retained(address spec.Address, counter uint64) spec.Message {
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
