package variant

import (
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Advance is Algorithm 41.
func (s *Server) Advance(id spec.ID) (spec.Message, error) {
	op := s.pending[id]
	switch {
	case s.config.Party == spec.B:
		return nil, spec.ErrOrder
	case op == nil:
		return nil, spec.ErrUnknown
	case op.stage == held:
		nonce, err := draw(s.rand)
		if err != nil {
			return nil, err
		}
		op.accept.Offer, op.stage = spec.Offer{ID: id, Nonce: nonce}, offered
	case op.stage == proved:
		t, err := s.scheme.queryPoint(op.Seed, s.rand)
		if err != nil {
			return nil, err
		}
		op.opening = forge.Must(s.open(op, t))
		op.query, op.stage = spec.Query{Attempt: op.Attempt, T: t, Opening: op.opening}, queried
	}
	switch op.stage {
	case offered:
		return new(op.accept.Offer), nil
	case queried:
		return new(op.query), nil
	}
	return nil, nil
}

// FromPeer is Algorithms 42, 43 and 45.
func (s *Server) FromPeer(message spec.Message) (spec.Message, error) {
	message, err := clone(s, message)
	if err != nil {
		return nil, err
	}
	var to spec.Party
	var handle func() (spec.Message, error)
	switch m := message.(type) {
	case *spec.Offer:
		to, handle = spec.B, func() (spec.Message, error) { return s.takeOffer(m) }
	case *spec.Accept:
		to, handle = spec.A, func() (spec.Message, error) { return nil, s.takeAccept(m) }
	case *spec.Query:
		to, handle = spec.B, func() (spec.Message, error) { return s.takeQuery(m) }
	case *spec.Answer:
		to, handle = spec.A, func() (spec.Message, error) { return nil, s.takeAnswer(m) }
	case *spec.Proposal:
		to, handle = spec.B, func() (spec.Message, error) { return s.takeProposal(m) }
	case *spec.Decision:
		to, handle = spec.A, func() (spec.Message, error) { return nil, s.takeDecision(m) }
	}
	if handle == nil || to != s.config.Party {
		return nil, spec.ErrOrder
	}
	return handle()
}

func (s *Server) takeOffer(offer *spec.Offer) (spec.Message, error) {
	op := s.pending[offer.ID]
	if op == nil {
		return nil, spec.ErrUnknown
	}
	if op.stage == held || op.accept.Offer != *offer {
		nonce, err := draw(s.rand)
		if err != nil {
			return nil, err
		}
		s.pair(op, &spec.Accept{Offer: *offer, Nonce: nonce, Count: len(s.rows), Position: s.position})
	}
	return new(op.accept), nil
}

func (s *Server) takeAccept(accept *spec.Accept) error {
	op := s.pending[accept.Offer.ID]
	switch {
	case op == nil || op.stage == held || op.accept.Offer != accept.Offer:
		return spec.ErrUnknown
	case op.stage != offered:
		return spec.ErrOrder
	case s.scheme.keeps(WholeTable) && accept.Count < op.floor:
		return spec.ErrDiverged
	case accept.Count <= len(s.rows) && accept.Position <= s.position:
		s.pair(op, accept)
		return nil
	case s.proposal != nil:
		return spec.ErrEarly
	}
	return spec.ErrDiverged
}

func (s *Server) pair(op *operation, accept *spec.Accept) {
	op.accept, op.Seed, op.stage = *accept, s.math.Seed(accept), paired
	if op.write == nil {
		s.decide(op, true)
	} else {
		op.Seed = s.scheme.WriteSeed(s.config.Table.Suite, accept)
	}
}

// WriteSeed is step 1 of Algorithm 40, for a write.
func (s *Scheme) WriteSeed(suite spec.SuiteID, accept *spec.Accept) spec.Seed {
	if !s.keeps(FreshSeed) {
		return forge.In(suite).ShortHash("seed", accept.Offer.ID[:])
	}
	return forge.In(suite).Seed(accept)
}

func (s *Server) decide(op *operation, accepted bool) {
	s.clock++
	if op.stage = rejected; accepted {
		op.stage, op.readyAt = ready, s.clock
	}
}

// find returns the operation whose current attempt this is, or nil.
func (s *Server) find(attempt spec.Attempt) *operation {
	op := s.pending[attempt.ID]
	if op == nil || op.stage < paired || op.Attempt != attempt {
		return nil
	}
	return op
}

// open evaluates the key, and returns this server's opening at t.
func (s *Server) open(op *operation, t spec.Element) (spec.Opening, error) {
	var audited []spec.Mailbox
	for _, box := range s.rows[:op.accept.Count] {
		if !box.retired || s.scheme.keeps(AuditRetired) {
			audited = append(audited, box.Mailbox)
		}
	}
	if op.simulated == nil {
		return s.scheme.Query(s.math.Sums(&op.write.Key, op.Seed, audited), op.share, t)
	}
	if _, err := s.scheme.Query(spec.Sums{}, spec.ProofShare{}, t); err != nil {
		return spec.Opening{}, err
	}
	return op.simulated.Open(op.Seed, audited, t), nil
}

func (s *Server) takeQuery(query *spec.Query) (spec.Message, error) {
	op := s.find(query.Attempt)
	switch {
	case op == nil || op.write == nil:
		return nil, spec.ErrUnknown
	case op.stage == paired:
		return nil, spec.ErrEarly
	case op.stage == proved || !s.scheme.keeps(AnswerOnce):
		opening, err := s.open(op, query.T)
		if err != nil {
			return nil, err
		}
		op.query, op.opening = *query, opening
		s.decide(op, s.scheme.Verify(opening, query.Opening))
	case op.query != *query:
		return nil, spec.ErrReplay
	}
	return &spec.Answer{Attempt: op.Attempt, Opening: op.opening}, nil
}

func (s *Server) takeAnswer(answer *spec.Answer) error {
	op := s.find(answer.Attempt)
	if op == nil || op.write == nil {
		return spec.ErrUnknown
	}
	if op.stage != queried {
		return spec.ErrOrder
	}
	s.decide(op, s.scheme.Verify(op.opening, answer.Opening))
	return nil
}
