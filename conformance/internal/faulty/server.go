package faulty

import (
	"bytes"
	"encoding/binary"
	"io"
	"maps"
	"reflect"
	"slices"

	"github.com/express/express/spec"
)

type server struct {
	port
	config spec.Config
	rand   io.Reader

	position uint64
	head     spec.Head
	rows     []*row
	results  map[spec.ID]outcome // never pruned; see remembered
	proposal *spec.Proposal
	decision *spec.Decision

	ops   map[spec.ID]*op
	queue []*op // in the order of becoming ready, with some that no longer are
}

type row struct {
	address spec.Address
	key     spec.MailboxKey
	share   []byte
	reads   uint64
	reply   *spec.ReadReply
}

type outcome struct {
	position uint64
	address  *spec.Address // nil for a write
	seed     spec.Seed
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

type op struct {
	request spec.Message
	write   *spec.WriteRequest // the request, if it is one
	floor   int
	stage   stage
	accept  spec.Accept // the id, and the inputs of the seed
	seed    spec.Seed
	share   spec.ProofShare
	sums    spec.Sums
	query   *spec.Query
	opening spec.Opening
}

func (o *op) attempt() spec.Attempt { return spec.Attempt{ID: o.accept.Offer.ID, Seed: o.seed} }

func (o *op) challenge() spec.Challenge {
	return spec.Challenge{Seed: o.seed, Position: o.accept.Position}
}

func u64(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func u8(flag bool) []byte { return map[bool][]byte{false: {0}, true: {1}}[flag] }

// NewServer is Algorithm 36.
func (p port) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	key, err := p.draw(rand, 32)
	s := &server{port: p, config: config, rand: rand, results: map[spec.ID]outcome{}, ops: map[spec.ID]*op{}}
	s.head = spec.Head(hash("log start", config.Table.Bytes()))
	s.addRow(must(p.DummyAddress(config.Table)), spec.MailboxKey(key))
	return s, err
}

func (s *server) addRow(v spec.Address, key spec.MailboxKey) {
	s.rows = append(s.rows, &row{address: v, key: key, share: make([]byte, s.config.Table.Size)})
}

func (s *server) rowAt(v spec.Address) int {
	return slices.IndexFunc(s.rows, func(r *row) bool { return r.address == v })
}

func (s *server) remembered(id spec.ID) (outcome, bool) {
	result, ok := s.results[id]
	return result, ok && result.position+uint64(s.config.Window) > s.position
}

func (s *server) mine(table spec.Table, b spec.Party) bool {
	return table == s.config.Table && (b == s.config.Party || s.has(partyUnchecked))
}

// FromClient is Algorithms 37 to 39.
func (s *server) FromClient(request spec.Message) (spec.Message, error) {
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return s.register(r)
	case *spec.WriteRequest:
		if !s.mine(spec.Table{Deployment: r.Deployment, Size: len(r.Key.W)}, r.Key.Party) || len(r.Key.Corrections) != spec.MaxDepth {
			return nil, spec.ErrMismatch
		}
		if _, done := s.remembered(s.writeID(r)); done && !s.has(writeReplayed) {
			return nil, spec.ErrReplay
		}
		return s.keep(s.writeID(r), r)
	case *spec.ProofRequest:
		return s.proof(r)
	case *spec.ReadRequest:
		return s.read(r)
	case *spec.AckRequest:
		return s.ack(r)
	}
	return nil, spec.ErrOrder
}

func (s *server) register(r *spec.RegisterRequest) (spec.Message, error) {
	if !s.mine(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	id, i := spec.ID(hash("register id", r.Table.Bytes(), u8(r.Chosen), r.Name[:])), -1
	if r.Chosen {
		i = s.rowAt(r.Name)
	} else if result, ok := s.remembered(id); ok {
		i = s.rowAt(*result.address)
	}
	switch {
	case i > 0 && s.rows[i].key == r.Key:
		return &spec.Registered{Address: s.rows[i].address}, nil
	case i >= 0:
		return nil, spec.ErrDuplicate
	case s.ops[id] == nil && len(s.rows) == s.config.Capacity:
		return nil, spec.ErrFull
	}
	return s.keep(id, r)
}

func (s *server) owner(label string, r spec.ReadRequest) (*row, error) {
	if !s.mine(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	i := s.rowAt(r.Address)
	if i < 0 || i == 0 && !s.has(dummyReadable) {
		return nil, spec.ErrUnauthorized
	}
	key := derive(s.rows[i].key[:], "mailbox authentication")
	tag := derive(key, label, r.Table.Bytes(), []byte{byte(r.Party)}, r.Address[:], u64(r.Counter))
	if !bytes.Equal(tag, r.Tag[:]) && !s.has(tagUnchecked) {
		return nil, spec.ErrUnauthorized
	}
	return s.rows[i], nil
}

func (s *server) read(r *spec.ReadRequest) (spec.Message, error) {
	row, err := s.owner("read", *r)
	switch {
	case err != nil:
		return nil, err
	case r.Counter == row.reads+1:
		return s.keep(spec.ID(hash("read id", r.Table.Bytes(), r.Address[:], u64(r.Counter))), r)
	case r.Counter > row.reads:
		return nil, spec.ErrOrder
	case r.Counter < row.reads || row.reply == nil:
		return nil, spec.ErrReplay
	}
	return row.reply, nil
}

func (s *server) ack(r *spec.AckRequest) (spec.Message, error) {
	row, err := s.owner("ack", spec.ReadRequest(*r))
	switch {
	case err != nil:
		return nil, err
	case r.Counter > row.reads:
		return nil, spec.ErrOrder
	case r.Counter == row.reads:
		row.reply = nil
	}
	return &spec.Acked{}, nil
}

func (s *server) keep(id spec.ID, request spec.Message) (spec.Message, error) {
	o := s.ops[id]
	switch {
	case o == nil && len(s.ops) == s.config.Pending:
		return nil, spec.ErrBusy
	case o == nil:
		o = &op{request: request, floor: len(s.rows)}
		o.write, _ = request.(*spec.WriteRequest)
		o.accept.Offer.ID, s.ops[id] = id, o
	case !reflect.DeepEqual(o.request, request):
		return nil, spec.ErrConflict
	case o.write != nil && o.stage >= paired:
		return new(o.challenge()), nil
	}
	return &spec.Pending{ID: id}, nil
}

func (s *server) proof(r *spec.ProofRequest) (spec.Message, error) {
	if result, ok := s.remembered(r.ID); ok && result.address == nil && (result.seed == r.Challenge.Seed || s.has(resultByIDAlone)) {
		return &spec.Written{Position: result.position}, nil
	}
	o := s.ops[r.ID]
	if o != nil && o.write != nil && o.write.Token != r.Token && !s.has(tokenUnchecked) {
		return nil, spec.ErrUnauthorized
	}
	if o == nil || o.write == nil || o.stage < paired || o.challenge() != r.Challenge {
		window := uint64(s.config.Window)
		if s.has(windowOffByOne) {
			window--
		}
		if s.position-min(window, s.position) > r.Challenge.Position {
			return nil, spec.ErrExpired
		}
		return nil, spec.ErrAborted
	}
	if o.stage == paired {
		s.sketch(o, r.Share)
	}
	switch {
	case o.share != r.Share:
		return nil, spec.ErrConflict
	case o.stage == rejected:
		return nil, spec.ErrAudit
	}
	return &spec.Pending{ID: r.ID}, nil
}

// evaluate returns a write's leaves and payloads for the first count rows.
func (s *server) evaluate(o *op, count int) (addresses []spec.Address, leaves []spec.Block, payloads [][]byte) {
	var points []spec.Point
	for _, r := range s.rows[:count] {
		addresses, points = append(addresses, r.address), append(points, s.Locate(r.address))
	}
	leaves, payloads, _ = s.Eval(&o.write.Key, points) // every point fits a key of depth 128
	return addresses, leaves, payloads
}

func (s *server) sketch(o *op, share spec.ProofShare) {
	addresses, leaves, _ := s.evaluate(o, o.accept.Count)
	o.sums, o.share, o.stage = must(s.Sketch(s.config.Party, o.seed, leaves, addresses)), share, proved
}

// Drop is section 11.
func (s *server) Drop(id spec.ID) {
	maps.DeleteFunc(s.ops, func(other spec.ID, o *op) bool { return other == id && o.stage != proposed })
}

// Restart is section 11.
func (s *server) Restart() {
	if s.has(proposalVolatile) {
		s.proposal = nil
		clear(s.ops)
	}
	for _, r := range s.rows {
		if s.has(replyVolatile) {
			r.reply = nil
		}
	}
	maps.DeleteFunc(s.ops, func(_ spec.ID, o *op) bool { return o.stage != proposed })
}

// Status is section 11.
func (s *server) Status() spec.Status {
	return spec.Status{Position: s.position, Head: s.head, Mailboxes: len(s.rows), Pending: len(s.ops)}
}
