package ref

import "github.com/express/express/spec"

var errUnknown = spec.ErrUnknown.Errorf("this server holds no such attempt")

// pair starts an attempt. The seed (the paper's r) has a fresh nonce from each
// server in it, so it never repeats (G4, G6).
//
// Spec: Algorithm 40 (Pair). Paper: section 4.1.
func (s *server) pair(op *operation, nA, nB spec.Nonce, count int, start uint64) {
	*op = operation{
		id: op.id, request: op.request, floor: op.floor, state: paired,
		nA: nA, nB: nB, count: count, start: start,
		seed: spec.Seed(hash(s.suite, "seed", op.id[:], nA[:], nB[:], u32(count), u64(start))[:16]),
	}
	if op.write() == nil {
		s.makeReady(op)
	}
}

// makeReady puts an operation in line for the log.
//
// Spec: Algorithm 44 (Propose). Paper: none.
func (s *server) makeReady(op *operation) {
	s.readied++
	op.state, op.turn = ready, s.readied
}

// Advance returns A's next message to B about an operation.
//
// Spec: Algorithm 41 (Advance). Paper: section 4.1, appendix B.
func (s *server) Advance(id spec.ID) (spec.Message, error) {
	if s.config.Party != spec.A {
		return nil, spec.ErrOrder.Errorf("only server A advances operations")
	}
	op := s.pending[id]
	if op == nil {
		return nil, errUnknown
	}

	// Steps 2 and 3.
	if op.state == held {
		if err := random(s.rand, op.nA[:]); err != nil {
			return nil, err
		}
		op.state = offered
	}
	if op.state == offered {
		return &spec.Offer{ID: id, Nonce: op.nA}, nil
	}

	// Steps 4 and 5. The point is drawn once, and from nothing a client sees (G5).
	if op.state == proved {
		t, err := randomElement(s.rand, 3)
		if err != nil {
			return nil, err
		}
		op.opening = must(s.Query(op.sums, op.pi, t))
		op.query = &spec.Query{Attempt: op.attempt(), T: t, Opening: op.opening}
		op.state = queried
	}
	if op.state == queried {
		return must(received(s.suite, op.query)), nil
	}
	return nil, nil
}

// onOffer is B's half of the pairing.
//
// Spec: Algorithm 42 (OnOffer, OnAccept). Paper: section 4.1.
func (s *server) onOffer(offer *spec.Offer) (spec.Message, error) {
	op := s.pending[offer.ID]
	if op == nil {
		return nil, errUnknown
	}
	if op.state == held || op.nA != offer.Nonce {
		var nB spec.Nonce
		if err := random(s.rand, nB[:]); err != nil {
			return nil, err
		}
		s.pair(op, offer.Nonce, nB, len(s.mailboxes), s.position)
	}
	return &spec.Accept{Offer: *offer, Nonce: op.nB, Count: op.count, Position: op.start}, nil
}

// onAccept is A's half of the pairing.
//
// Spec: Algorithm 42 (OnOffer, OnAccept). Paper: section 4.1.
func (s *server) onAccept(accept *spec.Accept) error {
	op := s.pending[accept.Offer.ID]
	ahead := accept.Count > len(s.mailboxes) || accept.Position > s.position
	switch {
	case op == nil || op.state == held || accept.Offer.Nonce != op.nA:
		return errUnknown
	case op.state != offered:
		return spec.ErrOrder.Errorf("the operation is paired already")
	case accept.Count < op.floor:
		// If B could leave mailboxes out of the audit, the verdict would tell it whether
		// the target is one of them (G9).
		return spec.ErrDiverged.Errorf("server B would leave mailboxes out of the audit")
	case ahead && s.proposal != nil:
		return spec.ErrEarly.Errorf("server B's decision has not arrived yet")
	case ahead:
		return spec.ErrDiverged.Errorf("server B has entries that server A never proposed")
	}
	s.pair(op, op.nA, accept.Nonce, accept.Count, accept.Position)
	return nil
}

// attempt names the operation's current attempt.
//
// Spec: section 11. Paper: none.
func (op *operation) attempt() spec.Attempt { return spec.Attempt{ID: op.id, Seed: op.seed} }

// find returns the operation whose current attempt this is, or nil.
//
// Spec: section 11. Paper: none.
func (s *server) find(attempt spec.Attempt) *operation {
	if op := s.pending[attempt.ID]; op != nil && op.state >= paired && op.seed == attempt.Seed {
		return op
	}
	return nil
}
