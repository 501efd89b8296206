package fast

import (
	"crypto/subtle"
	"slices"

	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/spec"
)

// equal compares secrets.
func equal(x, y []byte) bool { return subtle.ConstantTimeCompare(x, y) == 1 }

// serves is step 1 of Algorithms 37 and 39.
func (s *Server) serves(table spec.Table, b spec.Party) error {
	switch own := &s.config; {
	case table.Deployment != own.Table.Deployment:
		return spec.ErrMismatch.Errorf("the request is for another deployment")
	case table.Size != own.Table.Size:
		return spec.ErrMismatch.Errorf("the request is for mailboxes of %d bytes, and these have %d", table.Size, own.Table.Size)
	case b != own.Party:
		return spec.ErrMismatch.Errorf("the request is for server %v, and this is server %v", b, own.Party)
	}
	return nil
}

// onRegister is Algorithm 37 for a registration.
func (s *Server) onRegister(r *spec.RegisterRequest, encoding []byte) (spec.Message, error) {
	if err := s.serves(r.Table, r.Party); err != nil {
		return nil, err
	}
	id := mailbox.RegisterID(r)
	s.mu.Lock()
	defer s.mu.Unlock()

	address, named := spec.Address(r.Name), r.Chosen
	if !named {
		earlier, ok := s.results.find(id)
		if named = ok; ok {
			address = s.table.Address(earlier.mailbox)
		}
	}
	if named && s.registry.Taken(s.registry.Identity(address)) {
		switch i, key, err := s.find(address); {
		case err != nil:
			return nil, err
		case i > 0 && !s.table.IsRetired(i) && equal(key[:], r.Key[:]):
			return s.registered(i), nil
		}
		return nil, errTaken
	}
	return s.admitRegistration(request{id: id, encoding: encoding, register: new(*r)}, 1)
}

var errTaken = spec.ErrDuplicate.Errorf("another owner has this address, or its mailbox is retired")

// registered confirms mailbox i.
func (s *Server) registered(i int) *spec.Registered {
	if s.suite() == spec.Suite1 {
		return &spec.Registered{Address: s.table.Address(i)}
	}
	return &spec.Registered{Address: s.table.Address(i), Position: i}
}

// admitRegistration admits a request for n new mailboxes.
func (s *Server) admitRegistration(r request, n int) (spec.Message, error) {
	if s.pending[r.id] == nil {
		if err := s.needRoom(n); err != nil {
			return nil, err
		}
	}
	return s.admit(r)
}

// onRun is Algorithm 37 for a run (section 20.4).
func (s *Server) onRun(r *spec.RunRequest, encoding []byte) (spec.Message, error) {
	if err := s.serves(r.Table, r.Party); err != nil {
		return nil, err
	}
	listed := make(map[spec.Address]bool, len(r.Mailboxes))
	for _, item := range r.Mailboxes {
		listed[item.Address] = true
	}
	if len(listed) < len(r.Mailboxes) {
		return nil, spec.ErrDuplicate.Errorf("the run lists an address twice")
	}
	id := mailbox.RunID(r)
	s.mu.Lock()
	defer s.mu.Unlock()

	if !slices.ContainsFunc(r.Mailboxes, func(item spec.RunItem) bool { return s.registry.Taken(spec.Point(item.Address)) }) {
		own := &spec.RunRequest{Table: r.Table, Party: r.Party, Mailboxes: slices.Clone(r.Mailboxes)}
		return s.admitRegistration(request{id: id, encoding: encoding, run: own}, len(r.Mailboxes))
	}
	first, _ := s.registry.Find(r.Mailboxes[0].Address)
	for n, item := range r.Mailboxes {
		i, key, err := s.find(item.Address)
		if err != nil {
			return nil, err
		}
		if i == 0 || i != first+n || s.table.IsRetired(i) || !equal(key[:], item.Key[:]) {
			return nil, errTaken
		}
	}
	return s.registered(first), nil
}

// onWrite is Algorithm 37 for a write.
func (s *Server) onWrite(r *spec.WriteRequest, encoding []byte) (spec.Message, error) {
	if err := s.serves(spec.Table{Deployment: r.Deployment, Size: len(r.Key.W)}, r.Key.Party); err != nil {
		return nil, err
	}
	if depth := len(r.Key.Corrections); depth != s.depth() {
		return nil, spec.ErrMismatch.Errorf("a write to this table has depth %d, not %d", s.depth(), depth)
	}
	id, err := mailbox.WriteID(s.config.Table, &r.Key)
	if err != nil {
		return nil, err
	}
	// The payload correction ends the encoding, so one copy serves as both.
	own := *r
	own.Key.Corrections, own.Key.W = slices.Clone(r.Key.Corrections), encoding[len(encoding)-len(r.Key.W):]

	s.mu.Lock()
	defer s.mu.Unlock()
	if _, done := s.results.find(id); done {
		return nil, spec.ErrReplay.Errorf("this write took effect before")
	}
	return s.admit(request{id: id, encoding: encoding, write: &own})
}

// onRead is Algorithm 37 for a read, and Algorithm 96 for a retirement.
func (s *Server) onRead(purpose mailbox.Purpose, r *spec.ReadRequest, encoding []byte) (spec.Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, key, err := s.authorize(purpose, r)
	if err != nil {
		return nil, err
	}
	reads, retained := s.registry.Reads(i)
	retire, retired := purpose == mailbox.Retire, s.table.IsRetired(i)
	if retained && r.Counter == reads {
		if retire && !retired {
			return nil, spec.ErrConflict.Errorf("a read has this counter, and its result is waiting")
		}
		return s.retainedReply(i, reads), nil
	}
	if r.Counter <= reads {
		return nil, spec.ErrReplay.Errorf("this read was made before, and its result is gone")
	}
	if retired {
		return nil, spec.ErrUnauthorized.Errorf("the mailbox is retired")
	}
	if r.Counter-1 > reads {
		return nil, spec.ErrOrder.Errorf("an earlier read has not been made")
	}
	return s.admit(request{id: mailbox.ReadID(purpose, r), encoding: encoding, read: new(*r), key: key, retire: retire})
}

// onAck is Algorithm 39.
func (s *Server) onAck(r *spec.AckRequest) (spec.Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, _, err := s.authorize(mailbox.Ack, (*spec.ReadRequest)(r))
	if err != nil {
		return nil, err
	}
	switch reads, retained := s.registry.Reads(i); {
	case r.Counter > reads:
		return nil, spec.ErrOrder.Errorf("there is no such read to acknowledge")
	case r.Counter == reads && retained:
		s.retain(i, reads, nil)
		if s.table.IsRetired(i) {
			s.registry.Forget(i)
			s.journal.forgot(i - 1) // the dummy has no entry
		}
		s.journal.record(nil, r)
	}
	return &spec.Acked{}, nil
}

// find returns the index and the key of the mailbox with this address. If there is
// none, or it has no key any more, the index is 0 and the key is another's.
func (s *Server) find(address spec.Address) (i int, key spec.MailboxKey, err error) {
	i, found := s.registry.Find(address)
	if key, err = s.registry.Key(i); err != nil {
		return 0, key, spec.ErrUnavailable.Errorf("the server cannot read its state")
	}
	if _, retained := s.registry.Reads(i); !found || (s.table.IsRetired(i) && !retained) {
		i = 0
	}
	return i, key, nil
}

// authorize returns the mailbox whose owner made r, and its key. It checks a tag
// even if there is no such mailbox, so that both failures take about as long.
func (s *Server) authorize(purpose mailbox.Purpose, r *spec.ReadRequest) (i int, key spec.MailboxKey, err error) {
	if err = s.serves(r.Table, r.Party); err == nil {
		i, key, err = s.find(r.Address)
	}
	// The log can hold requests under a key that the store has erased since.
	erased := s.restoring && key == spec.MailboxKey{}
	if want := mailbox.Tag(key, purpose, r); err == nil && ((!equal(want[:], r.Tag[:]) && !erased) || i == 0) {
		err = spec.ErrUnauthorized.Errorf("the address or the mailbox key is wrong")
	}
	return i, key, err
}

// admit is steps 5 to 7 of Algorithm 37.
func (s *Server) admit(r request) (spec.Message, error) {
	op := s.pending[r.id]
	switch {
	case op == nil && len(s.pending) >= s.config.Pending:
		return nil, spec.ErrBusy.Errorf("the limit of %d pending operations is reached; retry", s.config.Pending)
	case op == nil:
		r.floor = s.registry.Len()
		s.pending[r.id] = &operation{request: r}
	case !equal(op.encoding, r.encoding):
		return nil, spec.ErrConflict.Errorf("another request with this id came first")
	case op.write != nil && op.stage >= paired:
		return new(op.challenge()), nil
	}
	return &spec.Pending{ID: r.id}, nil
}
