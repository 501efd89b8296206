package server

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// watchExchanges counts the table's exchanges, and adds up the time that B takes over them.
func (p *bubble) watchExchanges() (count, held *atomic.Int64) {
	count, held = new(atomic.Int64), new(atomic.Int64)
	p.link.Store(new(func(path string, forward func() ([]byte, error)) ([]byte, error) {
		if start := time.Now(); path == wire.PeerPath(p.nodes[spec.A].name) {
			count.Add(1)
			defer func() { held.Add(int64(time.Since(start))) }()
		}
		return forward()
	}))
	return count, held
}

func TestAHalfThatIsALittleLateCostsNoExchange(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		c := p.from(crowdHost)
		c.lag[spec.B] = earlyHold / 2
		count, _ := p.watchExchanges()
		start := time.Now()
		p.check(c.write(p.cover()))
		if took := time.Since(start); count.Load() != 3 || took != 2*c.lag[spec.B] {
			p.Errorf("a write took %d exchanges and %v", count.Load(), took)
		}
	})
}

func TestBWaitsOnlyOnceForAHalfThatNeverComes(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		proofs := sure(p.from(crowdHost).prove(p.cover()))
		keys, _, _ := p.cover()()
		for _, half := range []spec.Message{keys[spec.A], proofs[spec.A]} {
			count, held := p.watchExchanges()
			ctx, cancel := context.WithTimeout(p.ctx, time.Second)
			_, _ = p.from(crowdHost).once(ctx, spec.A, half) // it stays pending
			if cancel(); count.Load() < 5 || time.Duration(held.Load()) != earlyHold {
				p.Errorf("a lone %T held %d exchanges for %v", half, count.Load(), time.Duration(held.Load()))
			}
		}
	})
}
