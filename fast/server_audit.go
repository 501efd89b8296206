package fast

import (
	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/spec"
)

// onProof is Algorithm 38. It lets go of the lock for the pass over the table,
// and then looks at the write afresh, which may have been dropped meanwhile.
func (s *Server) onProof(r *spec.ProofRequest) (spec.Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		if done, ok := s.results.find(r.ID); ok && done.mailbox == 0 && equal(done.seed[:], r.Challenge.Seed[:]) {
			return &spec.Written{Position: done.position}, nil
		}
		op := s.pending[r.ID]
		isWrite := op != nil && op.write != nil
		switch {
		case isWrite && !equal(r.Token[:], op.write.Token[:]):
			return nil, spec.ErrUnauthorized.Errorf("the token is not the one that came with the key")
		case !isWrite || op.stage < paired || r.Challenge != op.challenge():
			if r.Challenge.Position >= s.results.horizon {
				return nil, spec.ErrAborted.Errorf("this write did not take effect, and never will; begin a new one")
			}
			return nil, spec.ErrExpired.Errorf("this write began too long ago, and its outcome is forgotten")
		case op.stage == paired:
			if err := s.sketch(op, r.Share); err != nil {
				return nil, err
			}
		case !sameShare(&r.Share, &op.check.share):
			return nil, spec.ErrConflict.Errorf("another proof for this write came first")
		case op.stage == rejected:
			return nil, spec.ErrAudit.Errorf("the servers could not verify that this write is to one registered mailbox")
		default:
			return &spec.Pending{ID: r.ID}, nil
		}
	}
}

// sketch runs a paired write's pass over the table, or waits for the call that
// is running it. The caller holds the lock, which is released meanwhile.
func (s *Server) sketch(op *operation, share spec.ProofShare) error {
	if running := op.check; running != nil {
		s.mu.Unlock()
		<-running.done
		s.mu.Lock()
		return nil
	}
	c := &check{done: make(chan struct{}), share: share}
	defer close(c.done)
	op.check = c
	s.journal.makeRoom(s.MaxUndecided())

	s.mu.Unlock()
	leaves, sums, err := s.audit(op)
	s.mu.Lock()

	if err != nil {
		op.check = nil
		return err
	}
	if s.pending[op.id] != op {
		leaves.Release()
		return nil
	}
	c.leaves, c.sums, op.stage = leaves, sums, proved
	if leaves != nil {
		s.journal.hold(c, s.MaxUndecided())
	}
	return nil
}

// sameShare compares two proof shares in constant time.
func sameShare(x, y *spec.ProofShare) bool {
	flatten := func(share *spec.ProofShare) (flat [2 * 5 * 16]byte) {
		for i, s := range share {
			for k, e := range [...]spec.Element{s.F0, s.G0, s.H0, s.H1, s.H2} {
				*(*spec.Block)(flat[16*(5*i+k):]) = e.Block()
			}
		}
		return flat
	}
	a, b := flatten(x), flatten(y)
	return equal(a[:], b[:])
}

// onQuery is B's half of Algorithm 43.
func (s *Server) onQuery(query *spec.Query) (spec.Message, error) {
	op := s.current(query.Attempt)
	switch {
	case op == nil || op.write == nil:
		return nil, errNoAttempt
	case op.stage == paired:
		return nil, spec.ErrEarly.Errorf("server B has not finished with the client's proof")
	case op.stage == proved:
		opening, err := audit.Query(op.check.sums, op.check.share, query.T)
		if err != nil {
			return nil, err
		}
		op.check.query, op.check.opening = *query, opening
		s.verify(op, query.Opening)
	case *query != op.check.query:
		return nil, spec.ErrReplay.Errorf("a proof is opened at one point only")
	}
	return &spec.Answer{Attempt: query.Attempt, Opening: op.check.opening}, nil
}

// onAnswer is A's half of Algorithm 43.
func (s *Server) onAnswer(answer *spec.Answer) error {
	switch op := s.current(answer.Attempt); {
	case op == nil || op.write == nil:
		return errNoAttempt
	case op.stage != queried:
		return spec.ErrOrder.Errorf("no query about this write is open")
	default:
		s.verify(op, answer.Opening)
		return nil
	}
}

func (s *Server) verify(op *operation, peer spec.Opening) {
	if !audit.Verify(op.check.opening, peer) {
		s.journal.release(op.check)
		s.move(op, rejected)
		return
	}
	s.move(op, ready)
}
