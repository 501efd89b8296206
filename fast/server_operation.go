package fast

import (
	"container/list"
	"encoding/binary"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A stage is one of the states of section 11, in the order that they come.
type stage uint8

const (
	held stage = iota
	offered
	paired
	proved
	queried
	rejected
	ready
	proposed
)

// An operation is one attempt at a pending request. A new attempt gets a new
// operation, so an audit that outlives its attempt cannot touch the next.
type operation struct {
	request
	stage stage
	line  *list.Element // its place in Server.ready, while it is ready

	accept spec.Accept // both nonces, and the mailboxes and position paired at
	seed   spec.Seed

	check *check // of a write, from when its proof arrives
}

// A request is what stays the same from one attempt to the next. Only one of
// register, run, write, read and turn is set.
type request struct {
	id       spec.ID
	encoding []byte
	floor    int // the number of mailboxes when it arrived

	register *spec.RegisterRequest
	run      *spec.RunRequest
	write    *spec.WriteRequest
	read     *spec.ReadRequest
	turn     spec.Message // a board's CloseRequest or OpenRequest

	key    spec.MailboxKey // of the mailbox that is read
	retire bool            // whether that read is its last
}

// A check is the audit of one write.
type check struct {
	done    chan struct{} // closed when the pass over the table has ended
	share   spec.ProofShare
	sums    spec.Sums
	leaves  *table.Write // nil once they are given up
	query   spec.Query
	opening spec.Opening // this server's
}

var errNoAttempt = spec.ErrUnknown.Errorf("no such attempt is pending")

func (op *operation) attempt() spec.Attempt { return spec.Attempt{ID: op.id, Seed: op.seed} }

func (op *operation) challenge() spec.Challenge {
	return spec.Challenge{Seed: op.seed, Position: op.accept.Position}
}

// current returns the operation that is at this attempt, or nil.
func (s *Server) current(attempt spec.Attempt) *operation {
	op := s.pending[attempt.ID]
	if op == nil || op.stage < paired || op.seed != attempt.Seed {
		return nil
	}
	return op
}

// move puts an operation in a stage, and keeps the line of ready ones in step.
func (s *Server) move(op *operation, to stage) {
	if op.line != nil {
		s.ready.Remove(op.line)
		op.line = nil
	}
	if op.stage = to; to == ready {
		op.line = s.ready.PushBack(op)
	}
}

func (s *Server) forget(op *operation) {
	s.move(op, rejected)
	if op.check != nil {
		s.journal.release(op.check)
	}
	delete(s.pending, op.id)
}

// pair is Algorithm 40.
func (s *Server) pair(old *operation, accept spec.Accept) *operation {
	s.forget(old)
	op := &operation{request: old.request, stage: paired, accept: accept}
	place := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(accept.Count)), accept.Position)
	op.seed = digest.Short(s.suite(), "seed", op.id[:], accept.Offer.Nonce[:], accept.Nonce[:], place)
	if op.write == nil {
		s.move(op, ready)
	}
	s.pending[op.id] = op
	return op
}

// Advance is Algorithm 41: A's next message to B about an operation, or nil.
func (s *Server) Advance(id spec.ID) (spec.Message, error) {
	if s.config.Party != spec.A {
		return nil, spec.ErrOrder.Errorf("server B does not advance operations")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	op := s.pending[id]
	if op == nil {
		return nil, errNoAttempt
	}
	return s.advance(op)
}

func (s *Server) advance(op *operation) (spec.Message, error) {
	switch op.stage {
	case held:
		if err := random.Fill(s.rand, op.accept.Offer.Nonce[:]); err != nil {
			return nil, err
		}
		op.accept.Offer.ID, op.stage = op.id, offered
		fallthrough
	case offered:
		return new(op.accept.Offer), nil
	case proved:
		t, err := random.Element(s.rand, 3)
		if err != nil {
			return nil, err
		}
		c := op.check
		if c.opening, err = audit.Query(c.sums, c.share, t.Spec()); err != nil {
			return nil, err
		}
		c.query, op.stage = spec.Query{Attempt: op.attempt(), T: t.Spec(), Opening: c.opening}, queried
		fallthrough
	case queried:
		return new(op.check.query), nil
	default:
		return nil, nil
	}
}

// onOffer is B's half of Algorithm 42.
func (s *Server) onOffer(offer *spec.Offer) (spec.Message, error) {
	op := s.pending[offer.ID]
	if op == nil {
		return nil, errNoAttempt
	}
	if op.stage == held || op.accept.Offer != *offer {
		accept := spec.Accept{Offer: *offer, Count: s.registry.Len(), Position: s.position}
		if err := random.Fill(s.rand, accept.Nonce[:]); err != nil {
			return nil, err
		}
		op = s.pair(op, accept)
	}
	return new(op.accept), nil
}

// onAccept is A's half of Algorithm 42.
func (s *Server) onAccept(accept *spec.Accept) error {
	op := s.pending[accept.Offer.ID]
	if op == nil || op.stage == held || op.accept.Offer != accept.Offer {
		return errNoAttempt
	}
	if op.stage != offered {
		return spec.ErrOrder.Errorf("this offer was accepted before")
	}
	if accept.Count < op.floor {
		return spec.ErrDiverged.Errorf("server B has %d mailboxes, and server A has confirmed %d", accept.Count, op.floor)
	}
	if accept.Count > s.registry.Len() || accept.Position > s.position {
		if s.proposal != nil {
			return spec.ErrEarly.Errorf("server A is still waiting for a decision")
		}
		return spec.ErrDiverged.Errorf("server B is at position %d with %d mailboxes, and server A at %d with %d",
			accept.Position, accept.Count, s.position, s.registry.Len())
	}
	s.pair(op, *accept)
	return nil
}
