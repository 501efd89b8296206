package server

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// An agenda is the list for one exchange, while A draws it up.
type agenda struct {
	messages []spec.Message
	proposed int // the entries of its proposal, whose places B is about to free
	now      time.Time
	next     time.Time // when more may be due
}

// agenda is step 1 of Algorithm 53. It also returns when, before latest, more may
// be due. Each operation that it offers has a place until the exchange ends.
func (n *node) agenda(latest time.Time) (messages []spec.Message, next time.Time) {
	var a agenda
	if proposal, _ := n.machine.Propose(); proposal != nil { // it fails only at B
		a.messages = append(a.messages, proposal)
		a.proposed = len(proposal.Entries)
	}
	messages, a.next = n.tend(latest)
	a.messages, a.now = append(a.messages, messages...), time.Now()

	n.mu.Lock()
	defer n.mu.Unlock()
	var unpaired []*operation
	anyDue := false
	for _, op := range n.ops {
		switch due := a.isDue(op); {
		case !op.paired && (due || op.crowded):
			unpaired, anyDue = append(unpaired, op), anyDue || due
		case due:
			n.advance(&a, op)
		}
	}
	if anyDue || len(a.messages) > 0 {
		n.offer(&a, unpaired)
	}
	return a.messages, a.next
}

// retryDelay is how long A waits to ask again about an operation. A quarter of
// the time waited so far adds at most that to the wait, and costs few exchanges.
func (a *agenda) retryDelay(op *operation) time.Duration {
	return min(max(a.now.Sub(op.since)/4, 200*time.Microsecond), 250*time.Millisecond)
}

// isDue reports whether it is time to ask B about an operation. One that is nearly
// due goes along, so that waiting operations share their exchanges.
func (a *agenda) isDue(op *operation) bool {
	if op.due.IsZero() {
		return false
	}
	if op.due.Sub(a.now) <= a.retryDelay(op)/2 {
		return true
	}
	a.expect(op.due)
	return false
}

func (a *agenda) expect(t time.Time) {
	if t.Before(a.next) {
		a.next = t
	}
}

// advance adds an operation's message, and reports whether it has one and the list
// has room. The caller holds n.mu.
func (n *node) advance(a *agenda, op *operation) bool {
	if len(a.messages) == wire.MaxPeerList {
		return false
	}
	message, err := n.machine.Advance(op.id)
	if errors.Is(err, spec.ErrUnknown) { // it did not fit in a proposal, and its client should hear why
		n.release(op.id)
	}
	if message == nil {
		op.due = time.Time{}
		return false
	}
	a.messages, op.due = append(a.messages, message), a.now.Add(a.retryDelay(op))
	a.expect(op.due)
	return true
}

// offer adds offers for as many of these operations as A has places for. The
// caller holds n.mu.
//
// A few that B had no place for are offered before they are due, so that whatever
// place B frees goes to the operation whose turn it is. Unless B is sure to free
// one, they leave room for an offer that is due.
func (n *node) offer(a *agenda, ops []*operation) {
	offered, early := false, a.proposed+8
	for _, op := range n.inFairOrder(ops) {
		if !a.isDue(op) {
			if early--; early < 0 || (a.proposed == 0 && n.places.Used()+op.place.Weight+n.heaviest > n.places.Limit) {
				continue
			}
		}
		if len(a.messages) == wire.MaxPeerList {
			return
		}
		if !n.places.Take(&op.place) {
			if !offered {
				n.denied()
			}
			return
		}
		if n.advance(a, op) {
			offered = true
		} else {
			n.places.Release(&op.place)
		}
	}
}

// inFairOrder sorts operations by how much of the places their source will hold
// once they have one. Those of one source keep the order of their turns, and
// chance decides between sources that would hold the same.
func (n *node) inFairOrder(ops []*operation) []*operation {
	slices.SortFunc(ops, func(x, y *operation) int { return cmp.Compare(x.turn, y.turn) })
	loads := map[fair.Source]int64{}
	for _, op := range ops {
		source := op.place.Source
		if _, seen := loads[source]; !seen {
			loads[source] = n.places.Load(source) + rand.Int64N(n.places.least)
		}
		op.ahead = loads[source]
		loads[source] += op.place.Weight
	}
	if len(loads) > 1 {
		slices.SortFunc(ops, func(x, y *operation) int { return cmp.Compare(x.ahead, y.ahead) })
	}
	return ops
}

// withdrawOffers frees the places of the offers that an exchange left unanswered.
func (n *node) withdrawOffers(messages []spec.Message) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, message := range messages {
		if offer, ok := message.(*spec.Offer); ok {
			if op := n.ops[offer.ID]; op != nil && !op.paired {
				n.places.Release(&op.place)
			}
		}
	}
}
