package variant

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"slices"

	"github.com/express/express/spec"
)

// FromClient is Algorithms 37 to 39.
func (s *Server) FromClient(request spec.Message) (spec.Message, error) {
	request, err := clone(s, request)
	if err != nil {
		return nil, err
	}
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return s.register(r)
	case *spec.RunRequest:
		return s.registerRun(r)
	case *spec.WriteRequest:
		suite := s.config.Table.Suite
		table, id := spec.Table{Deployment: r.Deployment, Size: len(r.Key.W), Suite: suite}, s.scheme.writeID(suite, r)
		if !s.serves(table, r.Key.Party) || len(r.Key.Corrections) != suite.Depth() {
			return nil, spec.ErrMismatch
		}
		if _, done := s.results[id]; done {
			return nil, spec.ErrReplay
		}
		return s.hold(id, r, nil)
	case *spec.ProofRequest:
		return s.takeProof(r)
	case *spec.ReadRequest:
		return s.read(r)
	case *spec.RetireRequest:
		return s.retire(r)
	case *spec.AckRequest:
		return s.ack(r)
	}
	return nil, spec.ErrOrder
}

func (s *Server) serves(table spec.Table, b spec.Party) bool {
	return table == s.config.Table && b == s.config.Party
}

// taken reports whether a registration of v must be refused as a duplicate.
func (s *Server) taken(v spec.Address) bool {
	point := s.math.Locate(v)
	return s.scheme.keeps(NoDuplicates) && slices.ContainsFunc(s.rows, func(box *row) bool { return box.Address == v || box.point == point })
}

// confirm returns the reply to a registration that has taken effect, or else nil.
func (s *Server) confirm(items ...spec.RunItem) *spec.Registered {
	holds := func(box *row, item spec.RunItem) bool {
		return box.Address == item.Address && box.key == item.Key && !box.retired
	}
	for x := 1; x+len(items) <= len(s.rows); x++ {
		if slices.EqualFunc(s.rows[x:x+len(items)], items, holds) {
			return &spec.Registered{Address: s.rows[x].Address, Position: s.rows[x].Position}
		}
	}
	return nil
}

func (s *Server) registerRun(r *spec.RunRequest) (spec.Message, error) {
	if !s.serves(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	var names [][]byte
	for i := range r.Mailboxes {
		names = append(names, r.Mailboxes[i].Address[:])
	}
	sorted := slices.SortedFunc(slices.Values(names), bytes.Compare)
	if !s.scheme.keeps(RunAddresses) {
		names = names[:1]
	} else if !s.scheme.keeps(RunOrder) {
		names = slices.Clone(sorted)
	}
	id := s.math.Hash("run id", binary.BigEndian.AppendUint16(r.Table.Bytes(), uint16(len(r.Mailboxes))), slices.Concat(names...))
	switch reply := s.confirm(r.Mailboxes...); {
	case s.scheme.keeps(NoDuplicates) && len(slices.CompactFunc(sorted, bytes.Equal)) < len(r.Mailboxes):
		return nil, spec.ErrDuplicate
	case reply != nil:
		return reply, nil
	case slices.ContainsFunc(r.Mailboxes, func(item spec.RunItem) bool { return s.taken(item.Address) }):
		return nil, spec.ErrDuplicate
	case s.pending[id] == nil && !s.hasRoom(len(r.Mailboxes)):
		return nil, spec.ErrFull
	}
	return s.hold(id, r, nil)
}

func (s *Server) register(r *spec.RegisterRequest) (spec.Message, error) {
	if !s.serves(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	flag, v := []byte{1}, new(spec.Address(r.Name))
	if !r.Chosen {
		flag[0] = 0
	}
	id := spec.ID(s.math.Hash("register id", r.Table.Bytes(), flag, r.Name[:]))
	if !r.Chosen {
		v = s.results[id].assigned
	}
	switch {
	case v != nil && s.confirm(spec.RunItem{Address: *v, Key: r.Key}) != nil:
		return s.confirm(spec.RunItem{Address: *v, Key: r.Key}), nil
	case v != nil && s.taken(*v):
		return nil, spec.ErrDuplicate
	case s.pending[id] == nil && !s.hasRoom(1):
		return nil, spec.ErrFull
	}
	return s.hold(id, r, nil)
}

func (s *Server) hold(id spec.ID, request spec.Message, box *row) (spec.Message, error) {
	op := s.pending[id]
	switch {
	case op == nil && len(s.pending) >= s.config.Pending:
		return nil, spec.ErrBusy
	case op == nil:
		write, _ := request.(*spec.WriteRequest)
		s.pending[id] = &operation{Attempt: spec.Attempt{ID: id}, request: request, write: write, box: box, floor: len(s.rows)}
	case !reflect.DeepEqual(op.request, request):
		return nil, spec.ErrConflict
	case op.write != nil && op.stage >= paired:
		return &spec.Challenge{Seed: op.Seed, Position: op.accept.Position}, nil
	}
	return &spec.Pending{ID: id}, nil
}

func (s *Server) takeProof(r *spec.ProofRequest) (spec.Message, error) {
	if result, ok := s.results[r.ID]; ok && result.assigned == nil &&
		(result.seed == r.Challenge.Seed || !s.scheme.keeps(ResultNamesSeed)) {
		if !s.scheme.keeps(RememberWrite) {
			delete(s.results, r.ID)
		}
		return &spec.Written{Position: result.position}, nil
	}
	op := s.pending[r.ID]
	isWrite := op != nil && op.write != nil
	if isWrite && s.scheme.keeps(Token) && r.Token != op.write.Token {
		return nil, spec.ErrUnauthorized
	}
	if !isWrite || op.stage < paired ||
		s.scheme.keeps(ProofNamesSeed) && r.Challenge != (spec.Challenge{Seed: op.Seed, Position: op.accept.Position}) {
		if r.Challenge.Position < s.horizon {
			return nil, spec.ErrExpired
		}
		return nil, spec.ErrAborted
	}
	if op.stage == paired {
		op.share, op.stage = r.Share, proved
	}
	switch {
	case r.Share != op.share:
		return nil, spec.ErrConflict
	case op.stage == rejected:
		return nil, spec.ErrAudit
	}
	return &spec.Pending{ID: r.ID}, nil
}
