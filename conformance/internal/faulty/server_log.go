package faulty

import (
	"reflect"
	"slices"

	"github.com/express/express/spec"
)

func (s *server) apply(o *op) {
	count := o.accept.Count
	if s.has(writesUnaudited) {
		count = len(s.rows)
	}
	_, _, payloads := s.evaluate(o, count)
	for i, payload := range payloads {
		addInto(s.rows[i].share, payload)
	}
}

func assigned(o *op, r *spec.RegisterRequest) spec.Address {
	if r.Chosen {
		return r.Name
	}
	return spec.Address(hash("assigned address", o.seed[:]))
}

// admit reports whether an operation fits after those that have claimed
// addresses, and adds its own claim.
func (s *server) admit(o *op, claimed *[]spec.Address) bool {
	r, ok := o.request.(*spec.RegisterRequest)
	if !ok {
		return true
	}
	v := assigned(o, r)
	if s.rowAt(v) >= 0 || slices.Contains(*claimed, v) && (s.config.Party == spec.A || !s.has(duplicateTrusted)) ||
		len(s.rows)+len(*claimed) >= s.config.Capacity {
		return false
	}
	*claimed = append(*claimed, v)
	return true
}

// Propose is Algorithm 44.
func (s *server) Propose() (*spec.Proposal, error) {
	if s.config.Party == spec.B {
		return nil, spec.ErrOrder
	}
	if s.proposal != nil {
		return s.proposal, nil
	}
	var claimed []spec.Address
	var entries []spec.Attempt
	for ; len(s.queue) > 0 && len(entries) < spec.MaxEntries; s.queue = s.queue[1:] {
		switch o := s.queue[0]; {
		case s.current(o.attempt()) != o:
		case s.admit(o, &claimed):
			o.stage, entries = proposed, append(entries, o.attempt())
		default:
			delete(s.ops, o.attempt().ID)
		}
	}
	if entries != nil {
		s.proposal = &spec.Proposal{Position: s.position, Head: s.head, Entries: entries}
	}
	return s.proposal, nil
}

func (s *server) decide(m *spec.Proposal) (spec.Message, error) {
	if reflect.DeepEqual(m, s.proposal) {
		return s.decision, nil
	}
	if m.Position != s.position || m.Head != s.head && !s.has(logHeadUnchecked) {
		return nil, spec.ErrDiverged
	}
	var claimed []spec.Address
	flags := make([]bool, len(m.Entries))
	for i, entry := range m.Entries {
		o := s.current(entry)
		verified := o != nil && (o.stage == ready || o.stage == proved && s.has(missingQuerySkips))
		flags[i] = verified && (!slices.Contains(m.Entries[:i], entry) || s.has(entryTakenTwice)) && s.admit(o, &claimed)
	}
	s.commit(m.Entries, flags)
	s.proposal, s.decision = m, &spec.Decision{Position: m.Position, Head: s.head, Applied: flags}
	return s.decision, nil
}

func chain(head spec.Head, entry spec.Attempt, flag bool) spec.Head {
	return spec.Head(hash("log", head[:], entry.ID[:], entry.Seed[:], u8(flag)))
}

func (s *server) follow(m *spec.Decision) error {
	if s.proposal == nil || m.Position != s.position {
		return spec.ErrOrder
	}
	entries, head := s.proposal.Entries, s.head
	for i := range min(len(entries), len(m.Applied)) {
		head = chain(head, entries[i], m.Applied[i])
	}
	if head != m.Head || len(entries) != len(m.Applied) {
		return spec.ErrDiverged
	}
	s.commit(entries, m.Applied)
	s.proposal = nil
	return nil
}

// commit is Algorithm 46.
func (s *server) commit(entries []spec.Attempt, flags []bool) {
	for i, entry := range entries {
		s.position, s.head = s.position+1, chain(s.head, entry, flags[i])
		if !flags[i] {
			continue
		}
		o := s.current(entry)
		switch r := o.request.(type) {
		case *spec.RegisterRequest:
			s.addRow(assigned(o, r), r.Key)
			s.results[entry.ID] = outcome{position: s.position, address: new(assigned(o, r))}
		case *spec.WriteRequest:
			s.apply(o)
			s.results[entry.ID] = outcome{position: s.position, seed: entry.Seed}
		case *spec.ReadRequest:
			row := s.rows[s.rowAt(r.Address)]
			row.reads, row.reply = r.Counter, &spec.ReadReply{Counter: r.Counter, Head: s.head, Ciphertext: cryptReply(row.key, s.head, row.share)}
			clear(row.share)
		}
	}
	for _, entry := range entries {
		if s.current(entry) != nil {
			delete(s.ops, entry.ID)
		}
	}
}
