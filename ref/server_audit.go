package ref

import "github.com/express/express/spec"

// write returns the request of a pending write, or nil if op is not one.
//
// Spec: section 11. Paper: none.
func (op *operation) write() *spec.WriteRequest {
	if op == nil {
		return nil
	}
	request, _ := op.request.(*spec.WriteRequest)
	return request
}

// onProof takes a client's proof share, and reports how its write stands.
//
// Spec: Algorithm 38 (OnProof). Paper: section 4.1, section 5.
func (s *server) onProof(r *spec.ProofRequest) (spec.Message, error) {
	// Steps 1 to 4. A malicious peer knows the write's id, and may have had a key of
	// its own applied under that id. So a result counts only if its seed is the
	// proof's (G16).
	if result := s.results[r.ID]; result.write && result.seed == r.Challenge.Seed {
		return &spec.Written{Position: result.position}, nil
	}
	op := s.pending[r.ID]
	if op.write() == nil {
		return nil, s.lost(r)
	}
	// Only the writer may send the share. Someone else could pick masks that they
	// know, and so learn this server's sums from its opening (G8).
	if r.Token != op.write().Token {
		return nil, spec.ErrUnauthorized.Errorf("the proof is not from the client that sent the key")
	}
	if op.state < paired || r.Challenge != (spec.Challenge{Seed: op.seed, Position: op.start}) {
		return nil, s.lost(r)
	}

	// Step 5: w = (f(V_1), ..., f(V_n)), and the sums over it.
	if op.state == paired {
		var V []spec.Address
		var points []spec.Point
		for _, box := range s.mailboxes[:op.count] {
			V, points = append(V, box.v), append(points, box.point)
		}
		leaves, w, err := s.Eval(&op.write().Key, points)
		if err != nil {
			return nil, err
		}
		op.sums = must(s.Sketch(s.config.Party, op.seed, leaves, V))
		op.w, op.pi, op.state = w, r.Share, proved
	}

	// Steps 6 and 7.
	if r.Share != op.pi {
		return nil, spec.ErrConflict.Errorf("this write has a different proof already")
	}
	if op.state == rejected {
		return nil, spec.ErrAudit.Errorf("the proof does not hold for these keys and mailboxes")
	}
	return &spec.Pending{ID: op.id}, nil
}

// lost is step 8, for a proof whose attempt is not pending and has no result here.
// The write is known to have failed only if this server still holds every result
// since the attempt began (G19).
//
// Spec: Algorithm 38 (OnProof). Paper: none.
func (s *server) lost(r *spec.ProofRequest) error {
	if r.Challenge.Position < s.horizon {
		return spec.ErrExpired.Errorf("the write began too long ago to tell whether it took effect")
	}
	return spec.ErrAborted.Errorf("the write did not take effect; begin a new one")
}

// onQuery is B's half of the verification.
//
// Spec: Algorithm 43 (OnQuery, OnAnswer). Paper: appendix B.
func (s *server) onQuery(query *spec.Query) (spec.Message, error) {
	op := s.find(query.Attempt)
	if op.write() == nil {
		return nil, errUnknown
	}
	if op.state == paired {
		return nil, spec.ErrEarly.Errorf("the client's proof has not arrived yet")
	}
	if op.state == proved {
		opening, err := s.Query(op.sums, op.pi, query.T)
		if err != nil {
			return nil, err
		}
		op.query, op.opening = query, opening
		s.judge(op, query.Opening)
	}
	// A second query would give A two points on the line f, and with them f(1), which
	// is secret (G6).
	if !same(query, op.query) {
		return nil, spec.ErrReplay.Errorf("this proof has been queried already")
	}
	return &spec.Answer{Attempt: op.attempt(), Opening: op.opening}, nil
}

// onAnswer is A's half of the verification.
//
// Spec: Algorithm 43 (OnQuery, OnAnswer). Paper: appendix B.
func (s *server) onAnswer(answer *spec.Answer) error {
	op := s.find(answer.Attempt)
	if op.write() == nil {
		return errUnknown
	}
	if op.state != queried {
		return spec.ErrOrder.Errorf("the write is not waiting for an answer")
	}
	s.judge(op, answer.Opening)
	return nil
}

// judge reaches the verdict from this server's opening and the other's.
//
// Spec: Algorithm 43 (OnQuery, OnAnswer). Paper: section 5.
func (s *server) judge(op *operation, other spec.Opening) {
	if s.Verify(op.opening, other) {
		s.makeReady(op)
	} else {
		op.state = rejected
	}
}
