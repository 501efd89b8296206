package ref

import (
	"io"

	"github.com/express/express/spec"
)

// A server is one party's state for one table.
type server struct {
	express
	config spec.Config
	rand   io.Reader

	// Where a board's server differs from a table's (section 17.5).
	depth   int                // of a write's key
	applied func(spec.Message) // if set, is called with each request that takes effect

	// Durable state.
	position  uint64
	head      spec.Head
	mailboxes []*mailbox // the dummy comes first
	results   map[spec.ID]result
	horizon   uint64         // every result above this position is still held
	proposal  *spec.Proposal // at A the outstanding one, and at B the last one decided
	decision  *spec.Decision // at B, the last

	// Volatile state. Only the operations in A's outstanding proposal survive a restart.
	pending map[spec.ID]*operation
	readied int // how many operations have become ready, to keep them in order
}

// A mailbox is one row of the paper's vectors V, K and D.
type mailbox struct {
	v        spec.Address
	point    spec.Point
	k        spec.MailboxKey
	D        []byte    // this server's share, encrypted
	at       spec.Head // the head that gives D's nonce
	reads    uint64
	retained *spec.ReadReply
	retired  bool // it has no D, and no k either once nothing is retained (section 21)
}

// A result is the outcome of a recent registration or write.
type result struct {
	position uint64
	write    bool
	seed     spec.Seed    // of a write
	v        spec.Address // of a registration
}

type state int

const (
	held     state = iota // the request has arrived
	offered               // A has drawn its nonce
	paired                // each server holds its key of a write, and the seed is fixed
	proved                // the proof share has arrived, and the sums are computed
	queried               // A has drawn the query point
	rejected              // the audit failed
	ready                 // it may go into the log
	proposed              // A has stored it in its outstanding proposal
)

// An operation is a pending registration, write or read.
type operation struct {
	id      spec.ID
	request spec.Message
	floor   int // the number of mailboxes when the request arrived
	state   state
	turn    int // its place among the ready operations

	// The attempt, which is fixed by pair.
	nA, nB spec.Nonce
	seed   spec.Seed
	count  int
	start  uint64

	// The audit of a write.
	pi      spec.ProofShare
	sums    spec.Sums
	w       [][]byte // the payloads for the audited mailboxes
	query   *spec.Query
	opening spec.Opening
}

// NewServer returns a server that holds only the dummy mailbox.
//
// Spec: Algorithm 36 (Start). Paper: section 5, section 6.1.
func (e express) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	s := &server{
		express: express{config.Table.Suite}, config: config, rand: rand, depth: config.Table.Suite.Depth(),
		head:    spec.Head(hash(config.Table.Suite, "log start", config.Table.Bytes())),
		results: map[spec.ID]result{},
		pending: map[spec.ID]*operation{},
	}
	var k spec.MailboxKey
	if err := random(rand, k[:]); err != nil {
		return nil, err
	}
	s.appendMailbox(must(e.DummyAddress(config.Table)), k)
	return s, nil
}

// FromClient hands a request to its algorithm.
//
// Spec: section 11.1. Paper: section 2.1.
func (s *server) FromClient(request spec.Message) (spec.Message, error) {
	request, err := received(s.suite, request)
	if err != nil {
		return nil, err
	}
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return s.onRegister(r)
	case *spec.WriteRequest:
		return s.onWrite(r)
	case *spec.ReadRequest:
		return s.onRead(r)
	case *spec.ProofRequest:
		return s.onProof(r)
	case *spec.AckRequest:
		return s.onAck(r)
	case *spec.RunRequest:
		return s.onRun(r)
	case *spec.RetireRequest:
		return s.onRetire(r)
	}
	return nil, spec.ErrOrder.Errorf("a client may not send a %T", request)
}

// FromPeer hands the other server's message to its algorithm.
//
// Spec: section 11.2, section 11.3. Paper: section 5.
func (s *server) FromPeer(message spec.Message) (spec.Message, error) {
	message, err := received(s.suite, message)
	if err != nil {
		return nil, err
	}
	if s.config.Party == spec.A {
		switch m := message.(type) {
		case *spec.Accept:
			return nil, s.onAccept(m)
		case *spec.Answer:
			return nil, s.onAnswer(m)
		case *spec.Decision:
			return nil, s.onDecision(m)
		}
	} else {
		switch m := message.(type) {
		case *spec.Offer:
			return s.onOffer(m)
		case *spec.Query:
			return s.onQuery(m)
		case *spec.Proposal:
			return s.onProposal(m)
		}
	}
	return nil, spec.ErrOrder.Errorf("server %v takes no %T from its peer", s.config.Party, message)
}

// Drop forgets an operation that is not in the outstanding proposal.
//
// Spec: section 11. Paper: none.
func (s *server) Drop(id spec.ID) {
	if op := s.pending[id]; op != nil && op.state != proposed {
		delete(s.pending, id)
	}
}

// Restart forgets the volatile state.
//
// Spec: section 11. Paper: none.
func (s *server) Restart() {
	for id := range s.pending {
		s.Drop(id)
	}
}

// SetWindow changes the number of log entries for which results are kept, as an
// operator may at a restart. The horizon stays where it is, since results that were
// forgotten do not come back (G19).
//
// Spec: section 11. Paper: none.
func (s *server) SetWindow(window int) error {
	config := s.config
	config.Window = window
	if err := config.Check(); err != nil {
		return err
	}
	s.config = config
	return nil
}

// Status describes the server's state.
//
// Spec: section 11. Paper: none.
func (s *server) Status() spec.Status {
	status := spec.Status{Position: s.position, Head: s.head, Mailboxes: len(s.mailboxes), Pending: len(s.pending)}
	for _, box := range s.mailboxes {
		if box.retired {
			status.Retired++
		}
	}
	return status
}
