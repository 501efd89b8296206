package ref

import (
	"maps"
	"slices"

	"github.com/express/express/spec"
)

// newMailboxes returns the addresses that an operation would register, each with its key.
//
// Spec: section 11.3. Paper: section 4.2, section 6.2.
func (s *server) newMailboxes(op *operation) []spec.RunItem {
	switch r := op.request.(type) {
	case *spec.RegisterRequest:
		v := r.Name
		if !r.Chosen {
			v = [16]byte(hash(s.suite, "assigned address", op.seed[:]))
		}
		return []spec.RunItem{{Address: v, Key: r.Key}}
	case *spec.RunRequest:
		return r.Mailboxes
	}
	return nil
}

// fits reports whether an operation can follow those already taken into a proposal.
// A registration needs room in the table and an unused point. Each server checks
// that itself, and does not rely on the other (G9).
//
// Spec: section 11.3. Paper: section 4.2.
func (s *server) fits(op *operation, taken []*operation) bool {
	added := s.newMailboxes(op)
	if added == nil {
		return s.isNextRead(op, taken) // always, unless a mailbox is being retired
	}
	claimed := map[spec.Point]bool{}
	for _, earlier := range taken {
		for _, item := range s.newMailboxes(earlier) {
			claimed[s.identity(item.Address)] = true
		}
	}
	for _, item := range added {
		if claimed[s.identity(item.Address)] || s.lookUp(item.Address) != nil {
			return false
		}
	}
	return s.hasRoom(len(claimed) + len(added))
}

// Propose returns A's proposal for the next entries of the log. The paper does
// not say how the servers agree on an order (G12).
//
// Spec: Algorithm 44 (Propose). Paper: none.
func (s *server) Propose() (*spec.Proposal, error) {
	if s.config.Party != spec.A {
		return nil, spec.ErrOrder.Errorf("only server A proposes")
	}
	if s.proposal != nil {
		return received(s.suite, s.proposal)
	}
	proposal := &spec.Proposal{Position: s.position, Head: s.head}
	var taken []*operation
	byTurn := func(x, y *operation) int { return x.turn - y.turn }
	for _, op := range slices.SortedFunc(maps.Values(s.pending), byTurn) {
		if op.state != ready || len(taken) == spec.MaxEntries {
			continue
		}
		if !s.fits(op, taken) {
			delete(s.pending, op.id)
			continue
		}
		op.state = proposed
		taken = append(taken, op)
		proposal.Entries = append(proposal.Entries, op.attempt())
	}
	if len(taken) == 0 {
		return nil, nil
	}
	s.proposal = proposal
	return received(s.suite, s.proposal)
}

// onProposal has B decide, for each entry, whether it takes effect.
//
// Spec: Algorithm 45 (OnProposal, OnDecision). Paper: none.
func (s *server) onProposal(proposal *spec.Proposal) (spec.Message, error) {
	if same(proposal, s.proposal) {
		return must(received(s.suite, s.decision)), nil
	}
	if proposal.Position != s.position || proposal.Head != s.head {
		return nil, spec.ErrDiverged.Errorf("the proposal does not continue this server's log")
	}
	var taken []*operation
	var flags []bool
	for _, entry := range proposal.Entries {
		op := s.find(entry)
		flag := op != nil && op.state == ready && !slices.Contains(taken, op) && s.fits(op, taken)
		if flag {
			taken = append(taken, op)
		}
		flags = append(flags, flag)
	}
	for i, entry := range proposal.Entries {
		s.commit(entry, flags[i])
	}
	s.proposal, s.decision = proposal, &spec.Decision{Position: proposal.Position, Head: s.head, Applied: flags}
	return must(received(s.suite, s.decision)), nil
}

// onDecision has A apply the entries that B decided on.
//
// Spec: Algorithm 45 (OnProposal, OnDecision). Paper: none.
func (s *server) onDecision(decision *spec.Decision) error {
	if s.proposal == nil || decision.Position != s.position {
		return spec.ErrOrder.Errorf("no proposal is open at this position")
	}
	if len(decision.Applied) != len(s.proposal.Entries) {
		return spec.ErrDiverged.Errorf("the decision does not cover the proposal's entries")
	}
	head := s.head
	for i, entry := range s.proposal.Entries {
		head = s.nextHead(head, entry, decision.Applied[i])
	}
	if head != decision.Head {
		return spec.ErrDiverged.Errorf("the decision does not continue this server's log")
	}
	for i, entry := range s.proposal.Entries {
		s.commit(entry, decision.Applied[i])
	}
	s.proposal = nil
	return nil
}

// nextHead extends the log's hash chain by one entry.
//
// Spec: Algorithm 46 (Commit). Paper: none.
func (s *server) nextHead(head spec.Head, entry spec.Attempt, flag bool) spec.Head {
	return spec.Head(hash(s.suite, "log", head[:], entry.ID[:], entry.Seed[:], u8(flag)))
}

// commit appends an entry to the log, and applies it if its flag is set.
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (s *server) commit(entry spec.Attempt, flag bool) {
	s.position++
	s.head = s.nextHead(s.head, entry, flag)
	op := s.find(entry)
	if flag {
		switch r := op.request.(type) {
		case *spec.RegisterRequest, *spec.RunRequest:
			added := s.newMailboxes(op)
			for _, item := range added {
				s.appendMailbox(item.Address, item.Key)
			}
			s.results[op.id] = result{position: s.position, v: added[0].Address}
		case *spec.WriteRequest:
			s.applyWrite(op.w)
			s.results[op.id] = result{position: s.position, write: true, seed: op.seed}
		case *spec.ReadRequest:
			s.applyRead(r)
		case *spec.RetireRequest:
			s.applyRetirement(r)
		}
		if s.applied != nil {
			s.applied(op.request)
		}
	}
	if op != nil {
		delete(s.pending, op.id)
	}
	if window := uint64(s.config.Window); s.position > window {
		s.horizon = max(s.horizon, s.position-window)
	}
	maps.DeleteFunc(s.results, func(_ spec.ID, r result) bool { return r.position <= s.horizon })
}
