package variant

import (
	"encoding/binary"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// authorize returns the first mailbox that an owner's request is good for. It checks
// the tag by making the request as the owner would.
func authorize[R ownersRequest](s *Server, request R, owner func(spec.Mailbox, uint64) ([2]R, error)) (*row, error) {
	r := (*spec.ReadRequest)(request)
	if !s.serves(r.Table, r.Party) {
		return nil, spec.ErrMismatch
	}
	for _, box := range s.rows[1:] {
		if box.Address != r.Address || (box.retired && box.retained == nil) {
			continue
		}
		genuine := forge.Must(owner(spec.Mailbox{Table: r.Table, Address: r.Address, Keys: [2]spec.MailboxKey{box.key, box.key}}, r.Counter))
		if !s.scheme.keeps(ReadTag) || r.Tag == (*spec.ReadRequest)(genuine[r.Party]).Tag {
			return box, nil
		}
	}
	return nil, spec.ErrUnauthorized
}

func (s *Server) read(r *spec.ReadRequest) (spec.Message, error) {
	box, err := authorize(s, r, s.scheme.Read)
	if err != nil {
		return nil, err
	}
	return s.answerRead(box, "read id", r.Counter, r)
}

// retire is Algorithm 96.
func (s *Server) retire(r *spec.RetireRequest) (spec.Message, error) {
	box, err := authorize(s, r, s.scheme.Retire)
	switch {
	case err != nil:
		return nil, err
	case r.Counter == box.reads && box.retained != nil && !box.retired:
		return nil, spec.ErrConflict
	case !s.scheme.keeps(RetireID):
		return s.answerRead(box, "read id", r.Counter, r)
	}
	return s.answerRead(box, "retire id", r.Counter, r)
}

func (s *Server) answerRead(box *row, label string, counter uint64, request spec.Message) (spec.Message, error) {
	switch reply := box.retained; {
	case reply != nil && counter == box.reads:
		if !s.scheme.keeps(RetainReply) {
			box.retained = nil
		}
		return clone(s, reply)
	case counter <= box.reads:
		return nil, spec.ErrReplay
	case box.retired:
		return nil, spec.ErrUnauthorized
	case counter != box.reads+1:
		return nil, spec.ErrOrder
	}
	return s.hold(s.math.Hash(label, box.Table.Bytes(), box.Address[:], binary.BigEndian.AppendUint64(nil, counter)), request, box)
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

// counter returns that of a read or a retirement.
func (op *operation) counter() uint64 {
	if r, ok := op.request.(*spec.RetireRequest); ok {
		return r.Counter
	}
	return op.request.(*spec.ReadRequest).Counter
}

// applyRead makes a read or a retirement take effect.
func (s *Server) applyRead(op *operation) {
	box := op.box
	box.reads = op.counter()
	box.retained = &spec.ReadReply{Counter: box.reads, Head: s.head, Ciphertext: s.math.CryptReply(box.key, s.head, box.share)}
	clear(box.share)
	if _, last := op.request.(*spec.RetireRequest); last {
		box.retired = true
	}
}
