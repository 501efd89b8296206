package ref

import (
	"io"

	"github.com/express/express/spec"
)

// A boardServer is a server whose mailboxes are the rows of a board. It adds
// epochs, and inherits pairing, the audit and the log.
type boardServer struct {
	*server
	board            spec.Board
	quorum, retained int

	// Durable state.
	epoch  uint64
	writes uint64
	closed *spec.ShareReply
	opened []*spec.ShareReply
}

// NewBoardServer returns a server with an empty board, in epoch 1.
//
// Spec: Algorithm 68 (StartBoard). Paper: section 6.2.
func (express) NewBoardServer(config spec.BoardConfig, rand io.Reader) (spec.BoardServer, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	s := &boardServer{board: config.Board, quorum: config.Quorum, retained: config.Retained, epoch: 1}
	k := make([]byte, 32)
	if err := random(rand, k); err != nil {
		return nil, err
	}
	s.server = &server{
		config: config.Config(), rand: rand, depth: s.board.Depth, applied: s.commitBoard,
		head:    spec.Head(hash(spec.Suite1, "board start", s.board.Bytes())),
		results: map[spec.ID]result{},
		pending: map[spec.ID]*operation{},
	}
	for x := range s.board.Rows() {
		// No one reads a row, so its key only has to be this server's own.
		v := rowAddress(x)
		row := &mailbox{v: v, point: spec.Point(v), k: spec.MailboxKey(derive(spec.Suite1, k, "row", v[:]))}
		s.store(row, make([]byte, spec.RowSize))
		s.mailboxes = append(s.mailboxes, row)
	}
	return s, nil
}

// FromClient takes writes, and answers requests for the current epoch and for this
// server's share of an opened one.
//
// Spec: Algorithm 69 (OnBoardRequest). Paper: section 6.2.
func (s *boardServer) FromClient(request spec.Message) (spec.Message, error) {
	if _, err := received(spec.Suite1, request); err != nil {
		return nil, err
	}
	last, oldest := uint64(0), uint64(1)
	if len(s.opened) > 0 {
		last, oldest = s.opened[len(s.opened)-1].Epoch, s.opened[0].Epoch
	}
	mismatch := spec.ErrMismatch.Errorf("the request is for another board or server")
	switch r := request.(type) {
	case *spec.WriteRequest, *spec.ProofRequest:
		return s.server.FromClient(r)
	case *spec.EpochRequest:
		if r.Board != s.board || r.Party != s.config.Party {
			return nil, mismatch
		}
		return &spec.EpochReply{Epoch: s.epoch, Writes: s.writes, Opened: last, Oldest: oldest}, nil
	case *spec.ShareRequest:
		switch {
		case r.Board != s.board || r.Party != s.config.Party:
			return nil, mismatch
		case r.Epoch > last:
			return nil, spec.ErrEarly.Errorf("this epoch has not been opened")
		case r.Epoch < oldest:
			return nil, spec.ErrExpired.Errorf("this epoch's board is no longer kept")
		}
		return must(received(spec.Suite1, s.opened[r.Epoch-oldest])), nil
	}
	return nil, spec.ErrOrder.Errorf("a board takes no %T from a client", request)
}

// epochID names the operation that closes or opens an epoch.
//
// Spec: section 17.5. Paper: none.
func (s *boardServer) epochID(label string, epoch uint64) spec.ID {
	return spec.ID(hash(spec.Suite1, label, s.board.Bytes(), u64(epoch)))
}

// raise makes a pending operation of a request to close or open an epoch. Such a
// request comes from this server itself, and not from a client.
//
// Spec: section 17.5. Paper: none.
func (s *boardServer) raise(id spec.ID, request spec.Message) error {
	if s.pending[id] == nil {
		s.pending[id] = &operation{id: id, request: request, floor: len(s.mailboxes), state: held}
	}
	if !same(s.pending[id].request, request) {
		return spec.ErrConflict.Errorf("the other server has pledged another commitment already")
	}
	return nil
}

// Tend works towards closing the current epoch, and then opening it.
//
// Spec: Algorithm 70 (Tend). Paper: section 6.2.
func (s *boardServer) Tend(due bool) (messages []spec.Message, err error) {
	// Steps 1 and 2. Each server judges the time (D4) and the count (D3) itself.
	id := s.epochID("close id", s.epoch)
	if s.closed == nil && s.pending[id] == nil && due && s.writes >= uint64(s.quorum) {
		request := &spec.CloseRequest{Board: s.board, Epoch: s.epoch}
		if err := random(s.rand, request.Blind[:]); err != nil {
			return nil, err
		}
		if err := s.raise(id, request); err != nil {
			return nil, err
		}
	}
	if s.config.Party == spec.B {
		return nil, nil
	}

	// Steps 3 and 4.
	if s.closed != nil {
		messages = append(messages, s.pledge())
		id = s.epochID("open id", s.closed.Epoch)
	}
	if s.pending[id] != nil {
		offer, err := s.Advance(id)
		if err != nil {
			return nil, err
		}
		if offer != nil {
			messages = append(messages, offer)
		}
	}
	return messages, nil
}

// pledge returns this server's commitment to its share of the closed epoch.
//
// Spec: Algorithm 70 (Tend), Algorithm 71 (OnPledge). Paper: section 6.2.
func (s *boardServer) pledge() *spec.Pledge {
	return &spec.Pledge{Epoch: s.closed.Epoch, Commitment: s.closed.Commitments[s.config.Party]}
}

// FromPeer takes the other server's commitment, and leaves every other message to
// the embedded server.
//
// Spec: Algorithm 71 (OnPledge). Paper: section 6.2.
func (s *boardServer) FromPeer(message spec.Message) (spec.Message, error) {
	pledge, ok := message.(*spec.Pledge)
	if !ok || pledge == nil {
		return s.server.FromPeer(message)
	}
	if s.closed == nil || s.closed.Epoch != pledge.Epoch {
		return nil, spec.ErrUnknown.Errorf("this epoch is not waiting to be opened")
	}
	request := &spec.OpenRequest{Board: s.board, Epoch: pledge.Epoch, Commitments: s.closed.Commitments}
	request.Commitments[1-s.config.Party] = pledge.Commitment
	if err := s.raise(s.epochID("open id", pledge.Epoch), request); err != nil {
		return nil, err
	}
	if s.config.Party == spec.A {
		return nil, nil
	}
	return s.pledge(), nil
}

// commitBoard applies an entry of the log to the epochs.
//
// Spec: Algorithm 72 (CommitBoard). Paper: section 6.2.
func (s *boardServer) commitBoard(request spec.Message) {
	switch r := request.(type) {
	case *spec.WriteRequest:
		s.writes++
	case *spec.CloseRequest:
		s.closed = &spec.ShareReply{Epoch: s.epoch, Writes: s.writes, Head: s.head, Blind: r.Blind, Depth: s.board.Depth}
		for _, row := range s.mailboxes {
			s.closed.Rows = append(s.closed.Rows, s.load(row)...)
			s.store(row, make([]byte, spec.RowSize))
		}
		s.closed.Commitments[s.config.Party] = bind(s.board, s.config.Party, s.closed)
		s.epoch, s.writes = s.epoch+1, 0
	case *spec.OpenRequest:
		// The share goes public only now, with the peer's commitment stored (D1).
		s.closed.Commitments = r.Commitments
		s.opened, s.closed = append(s.opened, s.closed), nil
		if len(s.opened) > s.retained {
			s.opened = s.opened[1:]
		}
	}
}
