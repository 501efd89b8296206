package server

import (
	"context"
	"errors"
	"time"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// lead is A's half of Algorithm 53 (Exchange), over and over.
func (n *node) lead(ctx context.Context, peer *remote.Server) {
	defer peer.Close()
	first := remote.Backoff{Next: 10 * time.Millisecond, Most: heartbeat / 2}
	pause := first
	var beat time.Time // when an exchange is due even with nothing to say
	for ctx.Err() == nil {
		messages, next := n.agenda(beat)
		if len(messages) == 0 && time.Now().Before(beat) {
			select {
			case <-n.work:
			case <-time.After(time.Until(next)):
			case <-ctx.Done():
			}
			continue
		}
		err := n.exchange(ctx, peer, messages)
		if ctx.Err() != nil {
			return
		}
		n.link.set(linkRefusal(err), err)
		if err == nil {
			pause, beat = first, time.Now().Add(heartbeat)
		} else {
			beat = time.Time{}
			pause.Wait(ctx)
		}
	}
}

// linkRefusal is what A's clients are told after an exchange that ended in err.
func linkRefusal(err error) error {
	switch {
	case err == nil, errors.Is(err, spec.ErrDiverged), errors.Is(err, errCannotStore):
		return err
	case errors.Is(err, wire.ErrWrongKey), errors.Is(err, spec.ErrUnauthorized), errors.Is(err, spec.ErrMismatch):
		return spec.ErrUnavailable.Errorf("the two servers do not have the same deployment file")
	}
	return spec.ErrUnavailable.Errorf("server B is unreachable, or cannot store its state")
}

// agenda is step 1. It also returns when, before latest, more may be due.
func (n *node) agenda(latest time.Time) (messages []spec.Message, next time.Time) {
	if proposal, _ := n.machine.Propose(); proposal != nil { // it fails only at B
		messages = append(messages, proposal)
	}
	tending, next := n.tend(latest)
	messages = append(messages, tending...)
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	for id, op := range n.ops {
		if op.due.IsZero() {
			continue
		}
		// B may not have its half yet. Asking again after a quarter of the time
		// waited so far adds at most that to the wait, and costs few exchanges.
		// What is nearly due goes along, so that stalled operations share them.
		delay := min(max(now.Sub(op.since)/4, 200*time.Microsecond), 250*time.Millisecond)
		if op.due.Sub(now) <= delay/2 && len(messages) < wire.MaxPeerList {
			message, _ := n.machine.Advance(id) // a failure leaves it to its client or deadline
			if message == nil {
				op.due = time.Time{}
				continue
			}
			messages, op.due = append(messages, message), now.Add(delay)
		}
		if op.due.Before(next) {
			next = op.due
		}
	}
	return messages, next
}

// exchange is steps 2, 5 and 6.
func (n *node) exchange(ctx context.Context, peer *remote.Server, messages []spec.Message) error {
	body, err := wire.EncodeExchange(n.mark(), messages)
	if err != nil {
		return err
	}
	if err := n.sync(); err != nil {
		return err
	}
	if body, err = peer.Do(ctx, remote.Call{Path: wire.PeerPath(n.name), Body: body, Limit: wire.MaxListReply}); err != nil {
		return err
	}
	theirs, replies, err := wire.DecodeExchange(body)
	if err != nil {
		return err
	}
	if len(replies) == len(messages) {
		for i, reply := range replies {
			err = errors.Join(err, n.take(messages[i], reply))
		}
	} else {
		err = spec.ErrMalformed.Errorf("server B sent %d replies to %d messages", len(replies), len(messages))
	}
	if own := n.mark(); own != theirs {
		return divergence(own, theirs)
	}
	return err
}

// take hands the machine B's reply to a message.
func (n *node) take(message, reply spec.Message) error {
	if refusal, ok := reply.(*spec.Refusal); ok {
		switch m := message.(type) {
		case *spec.Proposal:
			return refusal.Err()
		case *spec.Query:
			if refusal.Class != spec.ErrEarly {
				n.mu.Lock()
				defer n.mu.Unlock()
				n.release(m.Attempt.ID)
			}
		}
		return nil
	}
	proposal, proposed := message.(*spec.Proposal)
	if _, decided := reply.(*spec.Decision); decided != proposed {
		return spec.ErrOrder.Errorf("server B replied to a %T with a %T", message, reply)
	}
	if _, err := n.machine.FromPeer(reply); errors.Is(err, spec.ErrUnknown) {
		return nil // the operation was dropped meanwhile
	} else if err != nil {
		return err
	}
	n.advanced(proposal, reply)
	return nil
}

// advanced wakes the requests whose operations B's reply has moved on. The
// proposal is the one that it decides, if it is a decision.
func (n *node) advanced(proposal *spec.Proposal, reply spec.Message) {
	var id spec.ID
	switch m := reply.(type) {
	case *spec.Decision:
		n.decided(proposal, m)
		return
	case *spec.Accept:
		id = m.Offer.ID
	case *spec.Answer:
		id = m.Attempt.ID
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if op := n.ops[id]; op != nil && op.write { // any other stays pending
		op.waiting = time.Time{}
		n.wake(id)
	}
}

// follow is B's half of Algorithm 53: steps 3 and 4.
func (n *node) follow(body []byte) ([]byte, error) {
	theirs, messages, err := wire.DecodeExchange(body)
	if err != nil {
		return nil, err
	}
	n.exchanging.Lock()
	defer n.exchanging.Unlock()

	own := n.mark()
	if theirs != own && !n.repeatsLast(messages, own) {
		refusal := divergence(theirs, own)
		if theirs.Position < own.Position { // or the request is merely late
			refusal = spec.ErrUnavailable.Errorf("%s", spec.Refuse(refusal).Detail)
		}
		n.link.set(refusal, nil)
		messages = nil
	} else {
		n.link.set(nil, nil)
	}
	n.tend(time.Time{})
	replies := make([]spec.Message, len(messages))
	for i, message := range messages {
		if replies[i], err = n.machine.FromPeer(message); err != nil {
			replies[i] = spec.Refuse(err)
			continue
		}
		proposal, _ := message.(*spec.Proposal)
		n.advanced(proposal, replies[i])
	}
	if err := n.sync(); err != nil {
		return nil, err
	}
	return wire.EncodeExchange(n.mark(), replies)
}

// repeatsLast reports whether a list starts with the proposal that B decided
// last. No other proposal for an earlier position gets a decision.
func (n *node) repeatsLast(messages []spec.Message, own wire.Mark) bool {
	if len(messages) == 0 {
		return false
	}
	proposal, ok := messages[0].(*spec.Proposal)
	if !ok || proposal.Position >= own.Position {
		return false
	}
	_, err := n.machine.FromPeer(proposal)
	return err == nil
}

// divergence names the fault when A's and B's logs do not end alike.
func divergence(a, b wire.Mark) error {
	if a.Position == b.Position {
		return spec.ErrDiverged.Errorf("the servers' logs both have %d entries but differ: their states are not from one history", a.Position)
	}
	behind := spec.A
	if b.Position < a.Position {
		behind = spec.B
	}
	return spec.ErrDiverged.Errorf("server %v's state was rolled back or lost: A's log has %d entries and B's has %d", behind, a.Position, b.Position)
}
