package server

import (
	"time"

	"github.com/express/express/spec"
)

// earlyHold is the longest that B holds an exchange for a client's other half. Every
// other operation waits meanwhile, so it is short.
const earlyHold = 3 * time.Millisecond

// answerAll is step 4 of Algorithm 53.
//
// A client sends its halves at the same time, so A often asks about one just before B has
// it. If nothing else has come of the exchange, B waits a moment for such a half, which
// is much quicker than A's asking again. It does so once for each step of an operation.
func (n *node) answerAll(messages []spec.Message) []spec.Message {
	replies := make([]spec.Message, len(messages))
	var early []int
	progress := false
	for i, message := range messages {
		first := n.firstAsked(message)
		replies[i] = n.answerPeer(message)
		switch refusal, refused := replies[i].(*spec.Refusal); {
		case !refused:
			progress = true
		case first && awaitsClient(message, refusal):
			early = append(early, i)
		}
	}
	if progress || len(early) == 0 {
		return replies
	}
	deadline := time.NewTimer(earlyHold)
	defer deadline.Stop()
	for !progress {
		select {
		case <-n.work:
		case <-deadline.C:
			return replies
		}
		for _, i := range early {
			replies[i] = n.answerPeer(messages[i])
			refusal, refused := replies[i].(*spec.Refusal)
			progress = progress || !refused || !awaitsClient(messages[i], refusal)
		}
	}
	return replies
}

// answerPeer returns B's reply to one message, or its refusal.
func (n *node) answerPeer(message spec.Message) (reply spec.Message) {
	var err error
	if offer, ok := message.(*spec.Offer); ok {
		reply, err = n.onOffer(offer)
	} else if reply, err = n.machine.FromPeer(message); err == nil {
		proposal, _ := message.(*spec.Proposal)
		n.advanced(proposal, reply)
	}
	if err != nil {
		return spec.Refuse(err)
	}
	return reply
}

// firstAsked reports whether B has not had this offer or query lately.
func (n *node) firstAsked(message spec.Message) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch m := message.(type) {
	case *spec.Offer:
		_, wanted := n.wanted[m.ID]
		return !wanted
	case *spec.Query:
		if op := n.ops[m.Attempt.ID]; op != nil && !op.queried {
			op.queried = true
			return true
		}
	}
	return false
}

// awaitsClient reports whether B refused a message only for want of a client's request.
func awaitsClient(message spec.Message, refusal *spec.Refusal) bool {
	if _, ok := message.(*spec.Offer); ok {
		return refusal.Class == spec.ErrUnknown
	}
	return refusal.Class == spec.ErrEarly
}
