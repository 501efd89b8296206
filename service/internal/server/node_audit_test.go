package server

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A write holds its leaves until it is decided, and not only until both servers have audited it.
func TestAWriteHoldsBackAuditsUntilItIsDecided(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		holdsBack := func(stage string, want bool) {
			synctest.Wait()
			for b, n := range p.nodes {
				if n.auditTime.Store(int64(time.Second)); n.aheadOfLog(1) != want {
					p.Errorf("a write that is %s holds back audits at server %d: %v", stage, b, !want)
				}
			}
		}
		c := p.from(crowdHost)
		if err := c.write(p.to(spec.Address{1})); spec.ClassOf(err) != spec.ErrAudit {
			p.Fatalf("a write to no mailbox gave %v", err)
		}
		holdsBack("rejected", false)

		proposed, decide, written := make(chan struct{}), make(chan struct{}), make(chan error)
		a := p.nodes[spec.A]
		p.link.Store(new(func(path string, forward func() ([]byte, error)) ([]byte, error) {
			if proposal, _ := a.machine.Propose(); path == wire.PeerPath(a.name) && proposal != nil {
				close(proposed)
				<-decide
			}
			return forward()
		}))
		go func() { written <- c.write(p.cover()) }()
		<-proposed
		holdsBack("proposed", true)
		close(decide)
		p.check(<-written)
		holdsBack("decided", false)
	})
}
