package fast

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/express/express/spec"
)

// RestoreBoardServer is [Implementation.RestoreServer] for a board.
//
// A board's [Snapshot] starts with its epochs, as messages that each follow their
// length as a u32: an EpochReply, the ShareReply of each epoch that is kept, and
// that of the closed epoch if there is one. A table's snapshot comes after them.
func (f *Implementation) RestoreBoardServer(config spec.BoardConfig, rand io.Reader, saved Saved) (*Server, error) {
	if saved.Rows != nil {
		return nil, spec.ErrMismatch.Errorf("a board keeps its own rows")
	}
	server, err := f.NewBoardServer(config, rand)
	if err != nil {
		return nil, err
	}
	s := server.(*Server)
	if err := s.restore(saved); err != nil {
		return nil, err
	}
	return s, nil
}

// messages lists the epochs for a snapshot.
func (e *epochs) messages() []spec.Message {
	if e == nil {
		return nil
	}
	list := []spec.Message{e.status()}
	for _, share := range e.opened {
		list = append(list, share)
	}
	if e.closed != nil {
		list = append(list, e.closed)
	}
	return list
}

// load undoes messages.
func (e *epochs) load(snapshot io.Reader) error {
	if e == nil {
		return nil
	}
	status, err := readMessage[*spec.EpochReply](snapshot)
	if err != nil {
		return err
	}
	if status.Epoch <= status.Opened || status.Epoch-status.Opened > 2 || status.Oldest < 1 || status.Oldest > max(status.Opened, 1) {
		return errInconsistent
	}
	e.epoch, e.writes = status.Epoch, status.Writes
	for epoch := status.Oldest; epoch < status.Epoch; epoch++ {
		share, err := readMessage[*spec.ShareReply](snapshot)
		switch {
		case err != nil:
			return err
		case share.Depth != e.config.Board.Depth:
			return spec.ErrMismatch.Errorf("it has a board of %d rows, not %d", 1<<share.Depth, e.config.Board.Rows())
		case share.Epoch != epoch || bind(e.config.Board, e.config.Party, share) != share.Commitments[e.config.Party]:
			return errInconsistent
		case epoch <= status.Opened:
			e.keep(share)
		default:
			e.closed = share
		}
	}
	return nil
}

// readMessage reads one M that follows its length, and nothing beyond it.
func readMessage[M spec.Message](from io.Reader) (none M, _ error) {
	var record bytes.Buffer // grows only as bytes arrive
	_, err := io.CopyN(&record, from, 4)
	if err == nil {
		_, err = io.CopyN(&record, from, int64(binary.BigEndian.Uint32(record.Bytes())))
	}
	if err != nil {
		return none, spec.ErrMalformed.Errorf("it ends inside its epochs: %w", err)
	}
	r := &recordReader{in: record.Bytes()}
	m := next[M](r)
	return m, r.end()
}

// reviveTurn raises a stored request to close or open an epoch, if it is the one
// that can come next. The quorum is not asked again: an epoch that closed stays
// closed, even if the quorum has been raised since.
func (s *Server) reviveTurn(request spec.Message) error {
	e := s.board
	switch r := request.(type) {
	case *spec.CloseRequest:
		if e != nil && e.closed == nil && r.Board == e.config.Board && r.Epoch == e.epoch {
			return s.raise(e.id("close id", r.Epoch), r)
		}
	case *spec.OpenRequest:
		if e != nil && e.closed != nil && *r == *e.openRequest(r.Commitments[1-e.config.Party]) {
			return s.raise(e.id("open id", r.Epoch), r)
		}
	}
	return errInconsistent
}
