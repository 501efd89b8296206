package fair

import "context"

// A waiter is a claim that waits for room.
type waiter struct {
	claim   *Claim
	rank    int64
	granted chan struct{}
}

// Wait is [Pool.Take], but waits for room until ctx ends. The sources that wait
// take turns, and each turn goes to that source's claim of the lowest rank.
func (p *Pool) Wait(ctx context.Context, c *Claim, rank int64) bool {
	p.mu.Lock()
	// Room that a claim did not make itself goes to those that were waiting.
	evicted, fits := p.makeRoom(c, false)
	if fits && (len(evicted) > 0 || p.round.Len() == 0) {
		p.add(c, false)
		p.unlock(evicted)
		return true
	}
	a, w := p.open(c.Source), &waiter{c, rank, make(chan struct{})}
	place := a.waiting.PushBack(w)
	for place.Prev() != nil && place.Prev().Value.(*waiter).rank > rank {
		a.waiting.MoveBefore(place, place.Prev())
	}
	if a.turn == nil {
		a.turn = p.round.PushBack(a)
	}
	p.unlock(evicted)

	select {
	case <-w.granted:
		return true
	case <-ctx.Done():
	}
	p.mu.Lock()
	defer p.unlock(nil)
	select {
	case <-w.granted:
		return true
	default:
	}
	if a.waiting.Remove(place); a.waiting.Len() == 0 {
		p.leaveRound(a)
		p.forget(c.Source)
	}
	return false
}

// serve gives the waiting claims their turns, for as long as the next one fits.
func (p *Pool) serve() {
	for p.round.Len() > 0 {
		a := p.round.Front().Value.(*account)
		w := a.waiting.Front().Value.(*waiter)
		if p.used+w.claim.Weight > p.Limit {
			return
		}
		p.round.MoveToBack(a.turn)
		if a.waiting.Remove(a.waiting.Front()); a.waiting.Len() == 0 {
			p.leaveRound(a)
		}
		p.add(w.claim, false)
		close(w.granted)
	}
}

func (p *Pool) leaveRound(a *account) {
	p.round.Remove(a.turn)
	a.turn = nil
}
