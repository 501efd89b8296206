package variant

import (
	"io"
	"maps"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Server is the state machine of section 11. It keeps its shares in the clear,
// as Algorithm 46 allows, and its errors are bare classes.
type Server struct {
	scheme *Scheme
	math   game.Scheme // the scheme in the table's suite
	config spec.Config
	rand   io.Reader

	position uint64
	head     spec.Head
	rows     []*row
	results  map[spec.ID]result
	horizon  uint64
	proposal *spec.Proposal // A's outstanding one, or the last that B decided
	decision *spec.Decision
	pending  map[spec.ID]*operation
	clock    int // orders the ready operations
}

type row struct {
	spec.Mailbox            // its address and position
	point        spec.Point // in suite 1, its identity too
	key          spec.MailboxKey
	share        []byte
	reads        uint64
	retained     *spec.ReadReply
	retired      bool
}

type result struct {
	position uint64
	assigned *spec.Address // nil for a write
	seed     spec.Seed     // of a write
}

type stage int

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

type operation struct {
	spec.Attempt
	request spec.Message
	write   *spec.WriteRequest // the request, if it is a write
	box     *row               // that it reads or retires
	floor   int
	stage   stage
	readyAt int

	accept  spec.Accept
	share   spec.ProofShare
	query   spec.Query
	opening spec.Opening

	simulated *Simulated
}

// A Simulated write has no key or proof at this server. It is how the simulator
// of section 14.5 runs the honest server "as specified, but for honest writes".
type Simulated struct {
	// Key gives the payloads. If it is nil, the write adds nothing.
	Key *spec.Key
	// Open returns the opening at t, for an audit of these mailboxes.
	Open func(seed spec.Seed, audited []spec.Mailbox, t spec.Element) spec.Opening
}

// Simulate makes a pending write a simulated one.
func (s *Server) Simulate(id spec.ID, write Simulated) { s.pending[id].simulated = &write }

// NewServer is Algorithm 36. The server is a [*Server].
func (s *Scheme) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	var key spec.MailboxKey
	if _, err := io.ReadFull(rand, key[:]); err != nil {
		return nil, spec.ErrRandomness
	}
	server := &Server{
		scheme: s, math: game.In(config.Table.Suite, s), config: config, rand: rand,
		head:    forge.In(config.Table.Suite).Hash("log start", config.Table.Bytes()),
		results: map[spec.ID]result{}, pending: map[spec.ID]*operation{},
	}
	server.addRow(forge.Must(s.DummyAddress(config.Table)), key)
	return server, nil
}

func (s *Server) addRow(v spec.Address, key spec.MailboxKey) {
	s.scheme.indices[v] = len(s.rows)
	box := game.Listed(s.config.Table, v, len(s.rows))
	s.rows = append(s.rows, &row{Mailbox: box, point: s.math.Point(box), key: key, share: make([]byte, s.config.Table.Size)})
}

func (s *Server) retired() (n int) {
	for _, box := range s.rows {
		if box.retired {
			n++
		}
	}
	return n
}

// hasRoom reports whether n more mailboxes fit (section 21.3).
func (s *Server) hasRoom(n int) bool {
	all, capacity := int64(len(s.rows)+n), int64(s.config.Capacity)
	return all-int64(s.retired()) <= capacity && all <= spec.ListFactor*capacity
}

// clone returns a message as it would come off the wire.
func clone[M spec.Message](s *Server, m M) (M, error) { return forge.CloneIn(s.config.Table.Suite, m) }

// Drop forgets an operation that has not been proposed.
func (s *Server) Drop(id spec.ID) {
	maps.DeleteFunc(s.pending, func(_ spec.ID, op *operation) bool { return op.ID == id && op.stage < proposed })
}

// Restart forgets all that have not been proposed.
func (s *Server) Restart() {
	maps.DeleteFunc(s.pending, func(_ spec.ID, op *operation) bool { return op.stage < proposed })
}

// SetWindow gives the server another window, as an operator may at a restart.
func (s *Server) SetWindow(window int) error {
	if s.config.Window = window; !s.scheme.keeps(Horizon) {
		s.horizon = s.windowStart()
	}
	return s.config.Check()
}

func (s *Server) windowStart() uint64 { return s.position - min(s.position, uint64(s.config.Window)) }

// Status describes the server's state.
func (s *Server) Status() spec.Status {
	return spec.Status{Position: s.position, Head: s.head, Mailboxes: len(s.rows), Pending: len(s.pending), Retired: s.retired()}
}
