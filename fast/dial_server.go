package fast

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

var _ spec.Dialing = (*Implementation)(nil)

// epochs is what a board's [Server] has beside a table's (section 17.5). A
// share never changes once it is in here, so it can be read without the lock.
type epochs struct {
	config spec.BoardConfig

	epoch, writes uint64
	closed        *spec.ShareReply
	opened        []*spec.ShareReply
}

// NewBoardServer is Algorithm 68. It returns a [*Server].
func (f *Implementation) NewBoardServer(config spec.BoardConfig, rand io.Reader) (spec.BoardServer, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	s, err := f.newServer(config.Config(), rand, nil, digest.Hash(spec.Suite1, "board start", config.Board.Bytes()), rowAddress(0))
	if err != nil {
		return nil, err
	}
	s.board = &epochs{config: config, epoch: 1}
	for x := 1; x < config.Board.Rows(); x++ {
		s.registry.Add(rowAddress(uint32(x)), spec.MailboxKey{})
	}
	return s, nil
}

// depth returns the depth of a write's keys.
func (s *Server) depth() int {
	if s.board == nil {
		return s.suite().Depth()
	}
	return s.board.config.Board.Depth
}

// wrote counts a write, if the server is a board's.
func (e *epochs) wrote() {
	if e != nil {
		e.writes++
	}
}

func (e *epochs) status() *spec.EpochReply {
	status := &spec.EpochReply{Epoch: e.epoch, Writes: e.writes, Oldest: 1}
	if n := len(e.opened); n > 0 {
		status.Oldest, status.Opened = e.opened[0].Epoch, e.opened[n-1].Epoch
	}
	return status
}

func (e *epochs) id(label string, epoch uint64) spec.ID {
	return digest.Hash(spec.Suite1, label, binary.BigEndian.AppendUint64(e.config.Board.Bytes(), epoch))
}

// onBoardRequest is Algorithm 69, from step 2 on.
func (s *Server) onBoardRequest(request spec.Message) (spec.Message, error) {
	var asked spec.EpochRequest
	r, wantsShare := request.(*spec.ShareRequest)
	if wantsShare {
		asked = spec.EpochRequest{Board: r.Board, Party: r.Party}
	} else if r, ok := request.(*spec.EpochRequest); ok {
		asked = *r
	} else {
		return nil, spec.ErrOrder.Errorf("%T is not a client's request to a board", request)
	}
	if own := s.board.config; asked.Board != own.Board || asked.Party != own.Party {
		return nil, spec.ErrMismatch.Errorf("this is server %v, with a board of %d rows, and the request is for another", own.Party, own.Board.Rows())
	}

	s.mu.Lock()
	status, opened := s.board.status(), s.board.opened
	s.mu.Unlock()
	switch {
	case !wantsShare:
		return status, nil
	case r.Epoch > status.Opened:
		return nil, spec.ErrEarly.Errorf("epoch %d is not open yet", r.Epoch)
	case r.Epoch < status.Oldest:
		return nil, spec.ErrExpired.Errorf("the oldest board that is kept is that of epoch %d", status.Oldest)
	}
	share := *opened[r.Epoch-status.Oldest]
	share.Rows = bytes.Clone(share.Rows)
	return &share, nil
}

// raise holds this server's own request to close or open an epoch.
func (s *Server) raise(id spec.ID, turn spec.Message) error {
	encoding := mustEncode(spec.Suite1, turn)
	if op := s.pending[id]; op == nil {
		s.pending[id] = &operation{request: request{id: id, encoding: encoding, floor: s.registry.Len(), turn: turn}}
	} else if !equal(op.encoding, encoding) {
		return spec.ErrConflict.Errorf("another commitment for this epoch came first")
	}
	return nil
}

// Tend is Algorithm 70. It fails with [spec.ErrOrder] if the server is a table's.
func (s *Server) Tend(due bool) (messages []spec.Message, _ error) {
	e := s.board
	if e == nil {
		return nil, spec.ErrOrder.Errorf("a table of mailboxes has no epochs")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	id := e.id("close id", e.epoch)
	if e.closed != nil {
		id = e.id("open id", e.closed.Epoch)
		messages = append(messages, e.pledge())
	} else if due && e.writes >= uint64(e.config.Quorum) && s.pending[id] == nil {
		request := &spec.CloseRequest{Board: e.config.Board, Epoch: e.epoch}
		if err := random.Fill(s.rand, request.Blind[:]); err != nil {
			return nil, err
		}
		if err := s.raise(id, request); err != nil {
			return nil, err
		}
	}
	if s.config.Party == spec.B {
		return nil, nil
	}
	if op := s.pending[id]; op != nil {
		offer, err := s.advance(op)
		if err != nil {
			return nil, err
		}
		if offer != nil {
			messages = append(messages, offer)
		}
	}
	return messages, nil
}

func (e *epochs) pledge() *spec.Pledge {
	return &spec.Pledge{Epoch: e.closed.Epoch, Commitment: e.closed.Commitments[e.config.Party]}
}

// openRequest returns the request to open the closed epoch, given the peer's
// commitment.
func (e *epochs) openRequest(theirs spec.Commitment) *spec.OpenRequest {
	r := &spec.OpenRequest{Board: e.config.Board, Epoch: e.closed.Epoch, Commitments: e.closed.Commitments}
	r.Commitments[1-e.config.Party] = theirs
	return r
}

// onPledge is Algorithm 71.
func (s *Server) onPledge(p *spec.Pledge) (spec.Message, error) {
	e := s.board
	if e.closed == nil || e.closed.Epoch != p.Epoch {
		return nil, spec.ErrUnknown.Errorf("epoch %d is not waiting to be opened", p.Epoch)
	}
	if err := s.raise(e.id("open id", p.Epoch), e.openRequest(p.Commitment)); err != nil || s.config.Party == spec.A {
		return nil, err
	}
	return e.pledge(), nil
}

// commitTurn is steps 2 and 3 of Algorithm 72.
func (s *Server) commitTurn(turn spec.Message) {
	e := s.board
	switch r := turn.(type) {
	case *spec.CloseRequest:
		board := e.config.Board
		share := &spec.ShareReply{Epoch: e.epoch, Writes: e.writes, Head: s.head, Blind: r.Blind, Depth: board.Depth}
		share.Rows = make([]byte, 0, board.Rows()*spec.RowSize)
		for x := range board.Rows() {
			share.Rows = append(share.Rows, s.table.Take(x)...)
		}
		share.Commitments[e.config.Party] = bind(board, e.config.Party, share)
		e.closed, e.epoch, e.writes = share, e.epoch+1, 0
	case *spec.OpenRequest:
		share := *e.closed
		share.Commitments = r.Commitments
		e.closed = nil
		e.keep(&share)
	}
}

// keep adds an opened share, and lets go of those that are no longer retained.
// It makes a new list, since a request or a snapshot may be reading the old.
func (e *epochs) keep(share *spec.ShareReply) {
	kept := e.opened[max(len(e.opened)+1-e.config.Retained, 0):]
	e.opened = append(slices.Clip(kept), share)
}
