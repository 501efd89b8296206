package server

import (
	"context"
	"errors"
	"time"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A peer is server B, as A reaches it.
type peer interface {
	Do(context.Context, remote.Call) ([]byte, error)
	Close() // closes the connections that are not in use
}

// lead is A's half of Algorithm 53 (Exchange), over and over.
func (n *node) lead(ctx context.Context, peer peer) {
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
		n.withdrawOffers(messages)
		n.link.set(linkRefusal(err), err)
		if err == nil {
			pause, beat = first, time.Now().Add(heartbeat)
		} else {
			peer.Close() // the other connections may be as dead as that one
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

// exchange is steps 2, 5 and 6.
func (n *node) exchange(ctx context.Context, peer peer, messages []spec.Message) error {
	body, err := n.codec().EncodeExchange(n.mark(), messages)
	if err != nil {
		return err
	}
	if err := n.sync(); err != nil {
		return err
	}
	if body, err = peer.Do(ctx, remote.Call{Path: wire.PeerPath(n.name), Body: body, Suite: n.suite(), Limit: wire.MaxListReply}); err != nil {
		return err
	}
	n.metrics.exchanges.Inc()
	theirs, replies, err := n.codec().DecodeExchange(body)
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
		return n.takeRefusal(message, refusal)
	}
	proposal, proposed := message.(*spec.Proposal)
	if _, decided := reply.(*spec.Decision); decided != proposed {
		return spec.ErrOrder.Errorf("server B replied to a %T with a %T", message, reply)
	}
	var err error
	if accept, ok := reply.(*spec.Accept); ok {
		err = n.takeAccept(message, accept)
	} else if _, err = n.machine.FromPeer(reply); err == nil {
		n.advanced(proposal, reply)
	}
	if errors.Is(err, spec.ErrUnknown) {
		return nil // the operation was dropped meanwhile
	}
	return err
}

func (n *node) takeRefusal(message spec.Message, refusal *spec.Refusal) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch m := message.(type) {
	case *spec.Proposal:
		return refusal.Err()
	case *spec.Offer:
		if op := n.ops[m.ID]; op != nil && !op.paired {
			n.missed(op, refusal.Class)
		}
	case *spec.Query:
		if refusal.Class != spec.ErrEarly {
			n.release(m.Attempt.ID)
		}
	}
	return nil
}

// takeAccept pairs an operation. Only one that this exchange offered has a place.
func (n *node) takeAccept(message spec.Message, accept *spec.Accept) error {
	if offer, ok := message.(*spec.Offer); !ok || *offer != accept.Offer {
		return spec.ErrOrder.Errorf("server B accepted something other than what was offered")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	_, err := n.machine.FromPeer(accept)
	if op := n.ops[accept.Offer.ID]; op != nil && err == nil {
		n.pair(op)
	}
	return err
}

// advanced wakes the requests whose operations B's reply has moved on. The
// proposal is the one that it decides, if it is a decision.
func (n *node) advanced(proposal *spec.Proposal, reply spec.Message) {
	switch m := reply.(type) {
	case *spec.Decision:
		n.decided(proposal, m)
	case *spec.Answer:
		n.mu.Lock()
		defer n.mu.Unlock()
		if op := n.ops[m.Attempt.ID]; op != nil {
			if op.rejected = !n.machine.Undecided(op.id); op.rejected {
				op.wake()
			}
		}
	}
}

// follow is B's half of Algorithm 53: steps 3 and 4.
func (n *node) follow(body []byte) ([]byte, error) {
	theirs, messages, err := n.codec().DecodeExchange(body)
	if err != nil {
		return nil, err
	}
	n.metrics.exchanges.Inc()
	n.following.Add(1)
	defer n.following.Add(-1)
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
	replies := n.answerAll(messages)
	if err := n.sync(); err != nil {
		return nil, err
	}
	return n.codec().EncodeExchange(n.mark(), replies)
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
