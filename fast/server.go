package fast

import (
	"container/list"
	"io"
	"sync"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A Server is the [spec.Server] that [Implementation.NewServer] returns.
//
// It is safe for concurrent use. The two kinds of pass over the table, a
// write's audit and the flush of accepted writes, hold up only the call that
// runs them. In suite 1, each audited write holds 16 bytes a mailbox until it is
// flushed, rejected or dropped.
type Server struct {
	config spec.Config
	table  *table.Table
	rows   Rows    // nil unless the shares are kept elsewhere, and table only lists the mailboxes
	board  *epochs // nil unless the table is a dialing board; its fields are guarded by mu

	mu        sync.Mutex
	rand      io.Reader
	registry  *mailbox.Registry
	retained  map[int]*spec.ReadReply // by mailbox, unless there is a journal
	results   results
	journal   *journal             // nil unless the server is stored
	restoring bool                 // see RestoreServer
	mayGrow   func(bytes int) bool // see LimitMemory

	position uint64
	head     spec.Head
	proposal *spec.Proposal // at A the outstanding one, and at B the last one decided
	decision *spec.Decision // at B, the last

	pending map[spec.ID]*operation
	ready   list.List // of *operation, in the order in which they became ready
}

// NewServer is Algorithm 36. It returns a [*Server].
func (f *Implementation) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	s, err := f.newTableServer(config, rand, nil)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (f *Implementation) newTableServer(config spec.Config, rand io.Reader, rows Rows) (*Server, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	id := config.Table.Bytes()
	return f.newServer(config, rand, rows, digest.Hash(config.Table.Suite, "log start", id), digest.Short(config.Table.Suite, "dummy", id))
}

// newServer returns a server with an empty log and one mailbox, which has no owner.
func (f *Implementation) newServer(config spec.Config, rand io.Reader, rows Rows, head spec.Head, first spec.Address) (*Server, error) {
	var dummy spec.MailboxKey
	if err := random.Fill(rand, dummy[:]); err != nil {
		return nil, err
	}
	size := config.Table.Size
	if rows != nil {
		size = 0
	}
	t := table.New(f.engine, config.Table.Suite, size)
	t.Elsewhere = config.Table.Size - size
	s := &Server{
		config:   config,
		table:    t,
		rows:     rows,
		rand:     rand,
		registry: mailbox.NewRegistry(t),
		retained: map[int]*spec.ReadReply{},
		head:     head,
		pending:  map[spec.ID]*operation{},
	}
	s.registry.Add(first, dummy)
	return s, nil
}

func (s *Server) suite() spec.SuiteID { return s.config.Table.Suite }

// FromClient handles a client's request (Algorithms 37 to 39). The first time
// that it sees a write's proof, it audits the write before it returns.
func (s *Server) FromClient(request spec.Message) (spec.Message, error) {
	encoding, err := s.suite().Encode(request)
	if err != nil {
		return nil, err
	}
	switch r := request.(type) {
	case *spec.WriteRequest:
		return s.onWrite(r, encoding)
	case *spec.ProofRequest:
		return s.onProof(r)
	}
	if s.board != nil {
		return s.onBoardRequest(request)
	}
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return s.onRegister(r, encoding)
	case *spec.ReadRequest:
		return s.onRead(mailbox.Read, r, encoding)
	case *spec.RetireRequest:
		return s.onRead(mailbox.Retire, (*spec.ReadRequest)(r), encoding)
	case *spec.RunRequest:
		return s.onRun(r, encoding)
	case *spec.AckRequest:
		return s.onAck(r)
	default:
		return nil, spec.ErrOrder.Errorf("%T is not a client's request", request)
	}
}

// FromPeer handles a message from the other server (Algorithms 42, 43 and 45).
// If that fills the queue of accepted writes, it flushes them before it returns.
func (s *Server) FromPeer(message spec.Message) (spec.Message, error) {
	if err := encodableIn(s.suite(), message); err != nil {
		return nil, err
	}
	reply, err := s.fromPeer(message)
	switch message.(type) {
	case *spec.Proposal, *spec.Decision:
		s.table.Apply() // adds no write, and flushes only a full queue
	}
	return reply, err
}

func (s *Server) fromPeer(message spec.Message) (spec.Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	atA := s.config.Party == spec.A
	switch m := message.(type) {
	case *spec.Offer:
		if !atA {
			return s.onOffer(m)
		}
	case *spec.Accept:
		if atA {
			return nil, s.onAccept(m)
		}
	case *spec.Query:
		if !atA {
			return s.onQuery(m)
		}
	case *spec.Answer:
		if atA {
			return nil, s.onAnswer(m)
		}
	case *spec.Proposal:
		if !atA {
			return s.onProposal(m)
		}
	case *spec.Decision:
		if atA {
			return nil, s.onDecision(m)
		}
	case *spec.Pledge:
		if s.board != nil {
			return s.onPledge(m)
		}
	}
	return nil, spec.ErrOrder.Errorf("%T is not a message for server %v from its peer", message, s.config.Party)
}

// Flush does the work of the accepted writes that still wait for a pass over
// the table. No reply depends on when that happens.
func (s *Server) Flush() { s.table.Flush() }

// Drop forgets a pending operation, unless it has been proposed.
func (s *Server) Drop(id spec.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if op := s.pending[id]; op != nil && op.stage != proposed {
		s.forget(op)
	}
}

// Restart forgets all volatile state, as a crash would.
func (s *Server) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, op := range s.pending {
		if op.stage != proposed {
			s.forget(op)
		}
	}
}

// Status describes the server's state.
func (s *Server) Status() spec.Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return spec.Status{Position: s.position, Head: s.head, Mailboxes: s.registry.Len(), Pending: len(s.pending), Retired: s.table.Retired()}
}
