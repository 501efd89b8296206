package ref

import (
	"slices"

	"github.com/express/express/spec"
)

var errFull = spec.ErrFull.Errorf("the table has no room for more mailboxes")

// addressedHere fails if a request is meant for another server or table.
//
// Spec: Algorithm 37 (OnRequest), Algorithm 39 (OnAck). Paper: none.
func (s *server) addressedHere(table spec.Table, b spec.Party) error {
	if table != s.config.Table || b != s.config.Party {
		return spec.ErrMismatch.Errorf("the request is for another deployment, size or server")
	}
	return nil
}

// onRegister checks a registration: steps 1 and 2.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 4.2, section 6.2.
func (s *server) onRegister(r *spec.RegisterRequest) (spec.Message, error) {
	if err := s.addressedHere(r.Table, r.Party); err != nil {
		return nil, err
	}
	id := registerID(r)
	v, known := spec.Address(r.Name), r.Chosen
	if result, ok := s.results[id]; ok && !r.Chosen {
		v, known = result.v, true
	}
	if known && s.lookUp(v) != nil {
		if box := s.owned(v); box != nil && !box.retired && box.k == r.Key {
			return s.registered(box), nil
		}
		return nil, spec.ErrDuplicate.Errorf("the address is taken")
	}
	if s.pending[id] == nil && !s.hasRoom(1) {
		return nil, errFull
	}
	return s.hold(id, r)
}

// registered confirms a mailbox.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 4.2.
func (s *server) registered(box *mailbox) *spec.Registered {
	reply := &spec.Registered{Address: box.v}
	if s.suite == spec.Suite2 {
		reply.Position = slices.Index(s.mailboxes, box)
	}
	return reply
}

// onWrite checks a write: steps 1 and 3.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 5.
func (s *server) onWrite(r *spec.WriteRequest) (spec.Message, error) {
	if err := s.addressedHere(spec.Table{Deployment: r.Deployment, Size: len(r.Key.W), Suite: s.suite}, r.Key.Party); err != nil {
		return nil, err
	}
	if len(r.Key.Corrections) != s.depth {
		return nil, spec.ErrMismatch.Errorf("the key has depth %d, not %d", len(r.Key.Corrections), s.depth)
	}
	id := writeID(s.config.Table, &r.Key)
	if _, ok := s.results[id]; ok {
		return nil, spec.ErrReplay.Errorf("this write has taken effect already")
	}
	return s.hold(id, r)
}

// authenticate returns the mailbox that a read or an acknowledgement may touch (G11).
//
// Spec: Algorithm 37 (OnRequest), Algorithm 39 (OnAck). Paper: section 5.
func (s *server) authenticate(label string, r *spec.ReadRequest) (*mailbox, error) {
	if err := s.addressedHere(r.Table, r.Party); err != nil {
		return nil, err
	}
	box := s.owned(r.Address)
	if box == nil || r.Tag != tag(box.k, label, r) {
		return nil, spec.ErrUnauthorized.Errorf("no mailbox has this address and key")
	}
	return box, nil
}

// onRead checks a read: steps 1 and 4.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 5.
func (s *server) onRead(r *spec.ReadRequest) (spec.Message, error) {
	box, err := s.authenticate("read", r)
	if err != nil {
		return nil, err
	}
	return s.answerRead(box, r.Counter, readID(r), r)
}

// answerRead is step 4 for a request that comes from the mailbox's owner.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 5.
func (s *server) answerRead(box *mailbox, counter uint64, id spec.ID, request spec.Message) (spec.Message, error) {
	switch {
	case counter == box.reads && box.retained != nil:
		return must(received(s.suite, box.retained)), nil
	case counter <= box.reads:
		return nil, spec.ErrReplay.Errorf("this read was made and acknowledged before")
	case box.retired:
		return nil, spec.ErrUnauthorized.Errorf("the mailbox is retired")
	case counter > box.reads+1:
		return nil, spec.ErrOrder.Errorf("the counter skips a read")
	}
	return s.hold(id, request)
}

// hold is steps 5 to 7: it keeps a request until its operation is decided.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 5.
func (s *server) hold(id spec.ID, request spec.Message) (spec.Message, error) {
	if s.pending[id] == nil {
		if len(s.pending) >= s.config.Pending {
			return nil, spec.ErrBusy.Errorf("%d operations are pending; retry", len(s.pending))
		}
		s.pending[id] = &operation{id: id, request: request, floor: len(s.mailboxes), state: held}
	}
	op := s.pending[id]
	if !same(op.request, request) {
		return nil, spec.ErrConflict.Errorf("a different request with this id is pending")
	}
	// The client gets the seed only once both keys and the set of mailboxes are fixed (G4).
	if op.write() != nil && op.state >= paired {
		return &spec.Challenge{Seed: op.seed, Position: op.start}, nil
	}
	return &spec.Pending{ID: id}, nil
}

// onAck discards the result of a read.
//
// Spec: Algorithm 39 (OnAck). Paper: none.
func (s *server) onAck(r *spec.AckRequest) (spec.Message, error) {
	box, err := s.authenticate("ack", (*spec.ReadRequest)(r))
	if err != nil {
		return nil, err
	}
	if r.Counter > box.reads {
		return nil, spec.ErrOrder.Errorf("this read has not been made")
	}
	if r.Counter == box.reads {
		box.retained = nil
		if box.retired {
			box.k = spec.MailboxKey{}
		}
	}
	return &spec.Acked{}, nil
}
