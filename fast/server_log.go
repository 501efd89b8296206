package fast

import (
	"slices"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/spec"
)

// newMailboxes are those that a ready operation would register.
func (s *Server) newMailboxes(op *operation) []spec.RunItem {
	switch {
	case op.run != nil:
		return op.run.Mailboxes
	case op.register == nil:
		return nil
	case op.register.Chosen:
		return []spec.RunItem{{Address: op.register.Name, Key: op.register.Key}}
	}
	return []spec.RunItem{{Address: digest.Short(s.suite(), "assigned address", op.seed[:]), Key: op.register.Key}}
}

// claims are what the operations taken into a proposal so far will register and read.
type claims struct {
	registered map[spec.Point]bool
	read       map[int]bool
}

func newClaims() claims { return claims{map[spec.Point]bool{}, map[int]bool{}} }

// fit reports whether op fits (sections 11.3 and 21.3), and if so adds its claims.
func (s *Server) fit(op *operation, claimed claims) bool {
	if op.read != nil {
		box, _ := s.registry.Find(op.read.Address)
		if reads, _ := s.registry.Reads(box); s.table.IsRetired(box) || claimed.read[box] || op.read.Counter != reads+1 {
			return false
		}
		claimed.read[box] = true
		return true
	}
	added := s.newMailboxes(op)
	points := make([]spec.Point, len(added))
	for i := range added {
		if points[i] = s.registry.Identity(added[i].Address); claimed.registered[points[i]] || s.registry.Taken(points[i]) {
			return false
		}
	}
	if added != nil && !s.hasRoom(len(claimed.registered)+len(added)) {
		return false
	}
	for _, point := range points {
		claimed.registered[point] = true
	}
	return true
}

// Propose is Algorithm 44: A's open proposal, or nil.
func (s *Server) Propose() (*spec.Proposal, error) {
	if s.config.Party != spec.A {
		return nil, spec.ErrOrder.Errorf("server B does not propose")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.proposal == nil {
		var entries []spec.Attempt
		for claimed := newClaims(); s.ready.Len() > 0 && len(entries) < spec.MaxEntries; {
			if op := s.ready.Front().Value.(*operation); s.fit(op, claimed) {
				s.move(op, proposed)
				entries = append(entries, op.attempt())
			} else {
				s.forget(op)
			}
		}
		if entries == nil {
			return nil, nil
		}
		s.proposal = &spec.Proposal{Position: s.position, Head: s.head, Entries: entries}
		s.journal.record(s.operations(entries, nil), s.proposal)
	}
	return cloneProposal(s.proposal), nil
}

func cloneProposal(p *spec.Proposal) *spec.Proposal {
	return &spec.Proposal{Position: p.Position, Head: p.Head, Entries: slices.Clone(p.Entries)}
}

func sameProposal(p, q *spec.Proposal) bool {
	return p.Position == q.Position && p.Head == q.Head && slices.Equal(p.Entries, q.Entries)
}

// onProposal is B's half of Algorithm 45.
func (s *Server) onProposal(p *spec.Proposal) (spec.Message, error) {
	if s.proposal == nil || !sameProposal(p, s.proposal) {
		if p.Position != s.position || p.Head != s.head {
			return nil, spec.ErrDiverged.Errorf("the logs differ: server A's has %d entries and server B's has %d", p.Position, s.position)
		}
		applied := make([]bool, len(p.Entries))
		// Only an operation's first entry counts, since commit forgets it there. A
		// registration that does not fit then could find memory by a later one.
		judged, claimed := map[*operation]bool{}, newClaims()
		for i, entry := range p.Entries {
			if op := s.current(entry); op != nil && op.stage == ready && !judged[op] {
				applied[i], judged[op] = s.fit(op, claimed), true
			}
		}
		ops := s.operations(p.Entries, applied)
		s.commit(p.Entries, applied)
		s.proposal, s.decision = cloneProposal(p), &spec.Decision{Position: p.Position, Head: s.head, Applied: applied}
		s.journal.record(ops, p, s.decision)
	}
	return &spec.Decision{Position: s.decision.Position, Head: s.decision.Head, Applied: slices.Clone(s.decision.Applied)}, nil
}

// onDecision is A's half of Algorithm 45.
func (s *Server) onDecision(d *spec.Decision) error {
	if s.proposal == nil || d.Position != s.position {
		return spec.ErrOrder.Errorf("server A is not waiting for a decision at position %d", d.Position)
	}
	entries, head := s.proposal.Entries, s.head
	for i := range min(len(entries), len(d.Applied)) {
		head = s.extend(head, entries[i], d.Applied[i])
	}
	if len(d.Applied) != len(entries) || d.Head != head {
		return spec.ErrDiverged.Errorf("server B decided on something other than server A proposed")
	}
	s.commit(entries, d.Applied)
	s.proposal = nil
	s.journal.record(nil, d)
	return nil
}

func (s *Server) extend(head spec.Head, entry spec.Attempt, applied bool) spec.Head {
	return digest.Hash(s.suite(), "log", head[:], entry.ID[:], append(entry.Seed[:], mailbox.Flag(applied)))
}

// commit is Algorithm 46 for each entry. A write only joins the table's queue,
// and a share is encrypted only when it is read.
func (s *Server) commit(entries []spec.Attempt, applied []bool) {
	s.registry.Stored() // this proposal follows a message that was sent after the last commit (G12)
	for i, entry := range entries {
		s.position++
		s.head = s.extend(s.head, entry, applied[i])
		op := s.current(entry)
		switch {
		case !applied[i]:
		case op.register != nil || op.run != nil:
			s.results.add(result{id: op.id, position: s.position, mailbox: s.registry.Len()})
			for _, item := range s.newMailboxes(op) {
				s.add(item)
			}
		case op.write != nil:
			s.results.add(result{id: op.id, position: s.position, seed: entry.Seed})
			s.enqueue(op)
			s.board.wrote()
		case op.turn != nil:
			s.commitTurn(op.turn)
		default:
			box, _ := s.registry.Find(op.read.Address)
			s.retain(box, op.read.Counter, &spec.ReadReply{Counter: op.read.Counter, Head: s.head, Ciphertext: s.take(box, op)})
		}
		if op != nil {
			s.forget(op)
		}
	}
	s.results.forgetThrough(s.position - min(s.position, uint64(s.config.Window)))
}
