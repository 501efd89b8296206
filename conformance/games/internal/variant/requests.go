package variant

import (
	"encoding/binary"
	"reflect"
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// FromClient is Algorithms 37 to 39.
func (s *Server) FromClient(request spec.Message) (spec.Message, error) {
	request, err := forge.Clone(request)
	if err != nil {
		return nil, err
	}
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return s.register(r)
	case *spec.WriteRequest:
		table, id := spec.Table{Deployment: r.Deployment, Size: len(r.Key.W)}, s.scheme.writeID(r)
		if !s.serves(table, r.Key.Party) || len(r.Key.Corrections) != spec.MaxDepth {
			return nil, spec.ErrMismatch
		}
		if _, done := s.results[id]; done {
			return nil, spec.ErrReplay
		}
		return s.hold(id, r)
	case *spec.ProofRequest:
		return s.takeProof(r)
	case *spec.ReadRequest:
		return s.read(r)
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
	point := s.scheme.Locate(v)
	return s.scheme.keeps(NoDuplicates) && slices.ContainsFunc(s.rows, func(box *row) bool { return box.point == point })
}

func (s *Server) register(r *spec.RegisterRequest) (spec.Message, error) {
	if !s.serves(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	flag, v := []byte{1}, new(spec.Address(r.Name))
	if !r.Chosen {
		flag[0] = 0
	}
	id := spec.ID(forge.Hash("register id", r.Table.Bytes(), flag, r.Name[:]))
	if !r.Chosen {
		v = s.results[id].assigned
	}
	switch {
	case v != nil && slices.ContainsFunc(s.rows[1:], func(box *row) bool { return box.address == *v && box.key == r.Key }):
		return &spec.Registered{Address: *v}, nil
	case v != nil && s.taken(*v):
		return nil, spec.ErrDuplicate
	case s.pending[id] == nil && len(s.rows) >= s.config.Capacity:
		return nil, spec.ErrFull
	}
	return s.hold(id, r)
}

func (s *Server) hold(id spec.ID, request spec.Message) (spec.Message, error) {
	op := s.pending[id]
	switch {
	case op == nil && len(s.pending) >= s.config.Pending:
		return nil, spec.ErrBusy
	case op == nil:
		write, _ := request.(*spec.WriteRequest)
		s.pending[id] = &operation{Attempt: spec.Attempt{ID: id}, request: request, write: write, floor: len(s.rows)}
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

// owned returns the first mailbox at v that is not the dummy, or nil.
func (s *Server) owned(v spec.Address) *row {
	if i := slices.IndexFunc(s.rows, func(box *row) bool { return box.address == v }); i > 0 {
		return s.rows[i]
	}
	return nil
}

// authorize returns the mailbox of a read or an acknowledgement. It checks the
// tag by making the request as the owner would.
func authorize[R *spec.ReadRequest | *spec.AckRequest](s *Server, request R, owner func(spec.Mailbox, uint64) ([2]R, error)) (*row, error) {
	r := (*spec.ReadRequest)(request)
	if !s.serves(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	box := s.owned(r.Address)
	if box == nil {
		return nil, spec.ErrUnauthorized
	}
	genuine := forge.Must(owner(spec.Mailbox{Table: r.Table, Address: r.Address, Keys: [2]spec.MailboxKey{box.key, box.key}}, r.Counter))
	if s.scheme.keeps(ReadTag) && r.Tag != (*spec.ReadRequest)(genuine[r.Party]).Tag {
		return nil, spec.ErrUnauthorized
	}
	return box, nil
}

func (s *Server) read(r *spec.ReadRequest) (spec.Message, error) {
	box, err := authorize(s, r, s.scheme.Read)
	if err != nil {
		return nil, err
	}
	if reply := box.retained; reply != nil && r.Counter == box.reads {
		if !s.scheme.keeps(RetainReply) {
			box.retained = nil
		}
		return forge.Clone(reply)
	}
	if r.Counter <= box.reads {
		return nil, spec.ErrReplay
	}
	if r.Counter != box.reads+1 {
		return nil, spec.ErrOrder
	}
	return s.hold(forge.Hash("read id", r.Table.Bytes(), r.Address[:], binary.BigEndian.AppendUint64(nil, r.Counter)), r)
}

func (s *Server) ack(r *spec.AckRequest) (spec.Message, error) {
	box, err := authorize(s, r, s.scheme.Ack)
	switch {
	case err != nil:
		return nil, err
	case r.Counter > box.reads:
		return nil, spec.ErrOrder
	case r.Counter == box.reads:
		box.retained = nil
	}
	return &spec.Acked{}, nil
}
