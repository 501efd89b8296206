package faulty

import (
	"bytes"

	"github.com/express/express/spec"
)

// FromPeer is Algorithms 42, 43 and 45.
func (s *server) FromPeer(message spec.Message) (spec.Message, error) {
	atB := s.config.Party == spec.B
	switch m := message.(type) {
	case *spec.Offer:
		if atB {
			return s.offer(m)
		}
	case *spec.Query:
		if atB {
			return s.query(m)
		}
	case *spec.Proposal:
		if atB {
			return s.decide(m)
		}
	case *spec.Accept:
		if !atB {
			return nil, s.accept(m)
		}
	case *spec.Answer:
		if !atB {
			return nil, s.answer(m)
		}
	case *spec.Decision:
		if !atB {
			return nil, s.follow(m)
		}
	}
	return nil, spec.ErrOrder
}

func (s *server) pair(o *op, m spec.Accept) {
	o.accept, o.stage, o.share = m, paired, spec.ProofShare{}
	o.seed = spec.Seed(hash("seed", m.Offer.ID[:], m.Offer.Nonce[:], m.Nonce[:], u64(uint64(m.Count))[4:], u64(m.Position)))
	if o.write == nil {
		s.enqueue(o)
	}
}

func (s *server) enqueue(o *op) { o.stage, s.queue = ready, append(s.queue, o) }

func (s *server) current(a spec.Attempt) *op {
	if o := s.ops[a.ID]; o != nil && o.stage >= paired && o.attempt() == a {
		return o
	}
	return nil
}

// Advance is Algorithm 41.
func (s *server) Advance(id spec.ID) (spec.Message, error) {
	o := s.ops[id]
	switch {
	case s.config.Party == spec.B:
		return nil, spec.ErrOrder
	case o == nil:
		return nil, spec.ErrUnknown
	case o.stage == held:
		nonce, err := s.draw(s.rand, 16)
		if err != nil {
			return nil, err
		}
		o.accept.Offer.Nonce, o.stage = spec.Nonce(nonce), offered
	case o.stage == proved:
		source, least := s.rand, uint64(3)
		if s.has(pointFromSeed) {
			source = bytes.NewReader(hash("query point", o.seed[:]))
		} else if s.has(drawsNode) {
			least = 1
		}
		t, err := s.element(source, least)
		if err == nil {
			o.opening, err = s.Query(o.sums, o.share, t)
		}
		if err != nil {
			return nil, err
		}
		o.query, o.stage = &spec.Query{Attempt: o.attempt(), T: t, Opening: o.opening}, queried
	}
	return map[stage]spec.Message{offered: new(o.accept.Offer), queried: o.query}[o.stage], nil
}

func (s *server) offer(m *spec.Offer) (spec.Message, error) {
	o := s.ops[m.ID]
	if o == nil {
		return nil, spec.ErrUnknown
	}
	if o.stage == held || o.accept.Offer != *m {
		nonce, err := s.draw(s.rand, 16)
		if err != nil {
			return nil, err
		}
		if o.stage != held && s.has(nonceReused) {
			nonce = o.accept.Nonce[:]
		}
		s.pair(o, spec.Accept{Offer: *m, Nonce: spec.Nonce(nonce), Count: len(s.rows), Position: s.position})
	}
	return new(o.accept), nil
}

func (s *server) accept(m *spec.Accept) error {
	switch o := s.ops[m.Offer.ID]; {
	case o == nil || o.stage == held || o.accept.Offer != m.Offer:
		return spec.ErrUnknown
	case o.stage > offered:
		return spec.ErrOrder
	case m.Count < o.floor && !s.has(floorUnchecked):
		return spec.ErrDiverged
	case m.Count <= len(s.rows) && m.Position <= s.position:
		s.pair(o, *m)
		return nil
	case s.proposal == nil:
		return spec.ErrDiverged
	}
	return spec.ErrEarly
}

func (s *server) query(m *spec.Query) (spec.Message, error) {
	o := s.current(m.Attempt)
	if o == nil || o.write == nil {
		return nil, spec.ErrUnknown
	}
	if o.stage == paired && s.has(missingProofIsZero) {
		s.sketch(o, o.share)
	}
	switch {
	case o.stage == paired:
		return nil, spec.ErrEarly
	case o.stage == proved || s.has(answersTwice):
		opening, err := s.Query(o.sums, o.share, m.T)
		if err != nil {
			return nil, err
		}
		o.query, o.opening = m, opening
		s.verify(o, m.Opening)
	case *m != *o.query:
		return nil, spec.ErrReplay
	}
	return &spec.Answer{Attempt: m.Attempt, Opening: o.opening}, nil
}

func (s *server) answer(m *spec.Answer) error {
	switch o := s.current(m.Attempt); {
	case o == nil || o.write == nil:
		return spec.ErrUnknown
	case o.stage == queried:
		s.verify(o, m.Opening)
		return nil
	}
	return spec.ErrOrder
}

func (s *server) verify(o *op, other spec.Opening) {
	if s.Verify(o.opening, other) {
		s.enqueue(o)
		return
	}
	o.stage = rejected
	if s.has(rejectedWriteApplied) { // as a server does that writes first and fails to undo it
		s.apply(o)
	}
}
