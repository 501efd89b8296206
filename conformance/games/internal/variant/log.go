package variant

import (
	"crypto/subtle"
	"maps"
	"reflect"
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// newMailboxes returns those that an operation would register.
func (s *Server) newMailboxes(op *operation) []spec.RunItem {
	switch r := op.request.(type) {
	case *spec.RunRequest:
		return r.Mailboxes
	case *spec.RegisterRequest:
		if r.Chosen {
			return []spec.RunItem{{Address: r.Name, Key: r.Key}}
		}
		return []spec.RunItem{{Address: s.math.ShortHash("assigned address", op.Seed[:]), Key: r.Key}}
	}
	return nil
}

// fits reports whether op can follow the operations taken before it.
func (s *Server) fits(op *operation, taken []*operation) bool {
	if op.box != nil && s.scheme.keeps(OneCounter) {
		return op.counter() == op.box.reads+1 && !slices.ContainsFunc(taken, func(earlier *operation) bool { return earlier.box == op.box })
	}
	var claimed []spec.Address
	for _, earlier := range taken {
		for _, item := range s.newMailboxes(earlier) {
			claimed = append(claimed, item.Address)
		}
	}
	added := s.newMailboxes(op)
	for _, item := range added {
		if s.taken(item.Address) || (s.scheme.keeps(NoDuplicates) && slices.Contains(claimed, item.Address)) {
			return false
		}
	}
	return added == nil || s.hasRoom(len(claimed)+len(added))
}

func byReadiness(x, y *operation) int { return x.readyAt - y.readyAt }

// Propose is Algorithm 44.
func (s *Server) Propose() (*spec.Proposal, error) {
	if s.config.Party == spec.B {
		return nil, spec.ErrOrder
	}
	if s.proposal == nil {
		var taken []*operation
		var entries []spec.Attempt
		for _, op := range slices.SortedFunc(maps.Values(s.pending), byReadiness) {
			switch {
			case op.stage != ready || len(entries) == spec.MaxEntries:
			case s.fits(op, taken):
				op.stage, taken, entries = proposed, append(taken, op), append(entries, op.Attempt)
			default:
				s.Drop(op.ID)
			}
		}
		if entries == nil {
			return nil, nil
		}
		s.proposal = &spec.Proposal{Position: s.position, Head: s.head, Entries: entries}
	}
	return clone(s, s.proposal)
}

func (s *Server) takeProposal(proposal *spec.Proposal) (spec.Message, error) {
	if reflect.DeepEqual(proposal, s.proposal) {
		return clone(s, s.decision)
	}
	if proposal.Position != s.position || proposal.Head != s.head {
		return nil, spec.ErrDiverged
	}
	var taken []*operation
	s.proposal, s.decision = proposal, s.math.Decide(proposal, func(i int) bool {
		op := s.find(proposal.Entries[i])
		if op == nil || op.stage != ready || slices.Contains(taken, op) || !s.fits(op, taken) {
			return false
		}
		taken = append(taken, op)
		return true
	})
	if !s.scheme.keeps(OneOrder) {
		slices.SortFunc(taken, byReadiness)
	}
	for i, entry := range proposal.Entries {
		var op *operation
		if s.decision.Applied[i] {
			op, taken = taken[0], taken[1:]
		}
		s.commit(entry, s.decision.Applied[i], op)
	}
	return clone(s, s.decision)
}

func (s *Server) takeDecision(decision *spec.Decision) error {
	if s.proposal == nil || decision.Position != s.position {
		return spec.ErrOrder
	}
	if len(decision.Applied) != len(s.proposal.Entries) ||
		decision.Head != s.math.Decide(s.proposal, func(i int) bool { return decision.Applied[i] }).Head {
		return spec.ErrDiverged
	}
	for i, entry := range s.proposal.Entries {
		op := s.find(entry)
		if !decision.Applied[i] && (op.write == nil || s.scheme.keeps(BothOrNeither)) {
			op = nil
		}
		s.commit(entry, decision.Applied[i], op)
	}
	s.proposal = nil
	return nil
}

// commit is Algorithm 46. It logs the entry and applies op, if there is one.
func (s *Server) commit(entry spec.Attempt, flag bool, op *operation) {
	s.position, s.head = s.position+1, s.math.NextHead(s.head, entry, flag)
	if op != nil {
		s.apply(op)
	}
	if s.find(entry) != nil {
		delete(s.pending, entry.ID)
	}
	s.horizon = max(s.horizon, s.windowStart())
	maps.DeleteFunc(s.results, func(_ spec.ID, r result) bool { return r.position <= s.horizon })
}

func (s *Server) apply(op *operation) {
	switch r := op.request.(type) {
	case *spec.RegisterRequest, *spec.RunRequest:
		added := s.newMailboxes(op)
		s.results[op.ID] = result{position: s.position, assigned: &added[0].Address}
		for _, item := range added {
			s.addRow(item.Address, item.Key)
		}
	case *spec.ReadRequest, *spec.RetireRequest:
		s.applyRead(op)
	case *spec.WriteRequest:
		s.results[op.ID] = result{position: s.position, seed: op.Seed}
		key, rows := &r.Key, s.rows
		if op.simulated != nil {
			key = op.simulated.Key
		}
		if s.scheme.keeps(FixedSet) {
			rows = rows[:op.accept.Count]
		}
		if key != nil {
			s.addPayloads(key, rows)
		}
	}
}

func (s *Server) addPayloads(key *spec.Key, rows []*row) {
	points := make([]spec.Point, len(rows))
	for i, box := range rows {
		points[i] = box.point
	}
	_, payloads, err := s.math.Eval(key, points)
	for i, payload := range forge.Must(payloads, err) {
		if !rows[i].retired {
			subtle.XORBytes(rows[i].share, rows[i].share, payload)
		}
	}
}
