package forge

import (
	"encoding/binary"

	"github.com/express/express/spec"
)

// Seed is step 1 of Algorithm 40.
func Seed(accept *spec.Accept) spec.Seed { return Domain{}.Seed(accept) }

// Seed is step 1 of Algorithm 40.
func (d Domain) Seed(accept *spec.Accept) spec.Seed {
	numbers := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(accept.Count)), accept.Position)
	return d.ShortHash("seed", accept.Offer.ID[:], accept.Offer.Nonce[:], accept.Nonce[:], numbers)
}

// NextHead is step 1 of Algorithm 46.
func NextHead(head spec.Head, entry spec.Attempt, applied bool) spec.Head {
	return Domain{}.NextHead(head, entry, applied)
}

// NextHead is step 1 of Algorithm 46.
func (d Domain) NextHead(head spec.Head, entry spec.Attempt, applied bool) spec.Head {
	flag := []byte{0}
	if applied {
		flag[0] = 1
	}
	return d.Hash("log", head[:], entry.ID[:], entry.Seed[:], flag)
}

// Decide returns the well-formed decision that gives each entry the flag that
// applied returns for its index.
func Decide(proposal *spec.Proposal, applied func(int) bool) *spec.Decision {
	return Domain{}.Decide(proposal, applied)
}

// Decide is [Decide] in the domain's suite.
func (d Domain) Decide(proposal *spec.Proposal, applied func(int) bool) *spec.Decision {
	m := &spec.Decision{Position: proposal.Position, Head: proposal.Head}
	for i, entry := range proposal.Entries {
		m.Applied = append(m.Applied, applied(i))
		m.Head = d.NextHead(m.Head, entry, m.Applied[i])
	}
	return m
}

// A Peer plays the other server to one real server, and keeps no table. Of that
// server's status it uses the log and the number of mailboxes, which a peer knows.
type Peer struct {
	Server spec.Server
	Party  spec.Party // the real server's
	Rand   Rand
	Suite  spec.SuiteID
}

// Pair starts an attempt at a pending operation. If the real server is A, it is
// asked to audit count mailboxes.
func (p Peer) Pair(id spec.ID, count int) (*spec.Accept, error) {
	if p.Party == spec.B {
		return As[*spec.Accept](p.Server.FromPeer(&spec.Offer{ID: id, Nonce: p.Rand.Block()}))
	}
	offer, err := As[*spec.Offer](p.Server.Advance(id))
	if err != nil {
		return nil, err
	}
	accept := &spec.Accept{Offer: *offer, Nonce: p.Rand.Block(), Count: count, Position: p.Server.Status().Position}
	_, err = p.Server.FromPeer(accept)
	return accept, err
}

// Commit puts an attempt into the log, and reports whether it took effect. A
// real A chooses the entries itself, and has all of them applied.
func (p Peer) Commit(attempt spec.Attempt) (applied bool, err error) {
	if p.Party == spec.B {
		status := p.Server.Status()
		proposal := &spec.Proposal{Position: status.Position, Head: status.Head, Entries: []spec.Attempt{attempt}}
		decision, err := As[*spec.Decision](p.Server.FromPeer(proposal))
		return err == nil && decision.Applied[0], err
	}
	proposal, err := p.Server.Propose()
	if err != nil || proposal == nil {
		return false, err
	}
	_, err = p.Server.FromPeer(In(p.Suite).Decide(proposal, func(int) bool { return true }))
	return err == nil, err
}

// Serve takes a registration or a read from its request to the real server's reply.
func (p Peer) Serve(request spec.Message) (spec.Message, error) {
	reply, err := p.Server.FromClient(request)
	pending, ok := reply.(*spec.Pending)
	if !ok {
		return reply, err
	}
	accept, err := p.Pair(pending.ID, p.Server.Status().Mailboxes)
	if err != nil {
		return nil, err
	}
	if _, err := p.Commit(spec.Attempt{ID: pending.ID, Seed: In(p.Suite).Seed(accept)}); err != nil {
		return nil, err
	}
	return p.Server.FromClient(request)
}
