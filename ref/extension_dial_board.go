package ref

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/express/express/spec"
)

// rowAddress returns the address of row x, which is also its point.
//
// Spec: section 17.4. Paper: section 6.2.
func rowAddress(x int) spec.Address { return spec.Address(pointAt(x)) }

// BeginPost begins a write to a random row, as in Riposte.
//
// Spec: Algorithm 65 (BeginPost). Paper: section 6.2.
func (express) BeginPost(board spec.Board, row spec.Row, rand io.Reader) (requests [2]*spec.WriteRequest, _ spec.Write, err error) {
	if err := board.Check(); err != nil {
		return requests, nil, err
	}
	x := make([]byte, 4)
	if err := random(rand, x); err != nil {
		return requests, nil, err
	}
	v := rowAddress(int(binary.BigEndian.Uint32(x) % uint32(board.Rows())))
	w := &write{v: v, alpha: spec.Point(v)}
	return w.begin(spec.Table{Deployment: board.Deployment}, board.Depth, row[:], rand)
}

// bind returns server b's commitment to its share.
//
// Spec: Algorithm 66 (Bind). Paper: section 6.2.
func bind(board spec.Board, b spec.Party, share *spec.ShareReply) spec.Commitment {
	return spec.Commitment(hash(spec.Suite1, "board share", board.Bytes(), []byte{byte(b)},
		u64(share.Epoch), u64(share.Writes), share.Head[:], share.Blind[:], share.Rows))
}

// CombineBoard checks both shares against the commitments, and adds them.
//
// Spec: Algorithm 67 (CombineBoard). Paper: section 6.2.
func (express) CombineBoard(board spec.Board, epoch uint64, shares [2]*spec.ShareReply) (rows []spec.Row, err error) {
	A, B := shares[spec.A], shares[spec.B]
	if err := wellFormed(A, B); err != nil {
		return nil, err
	}
	// Steps 1 and 2.
	if err := board.Check(); err != nil {
		return nil, err
	}
	if A.Epoch != epoch || B.Epoch != epoch || A.Depth != board.Depth || B.Depth != board.Depth {
		return nil, spec.ErrMismatch.Errorf("a share is of another epoch or board")
	}

	// Steps 3 and 4. Each reply holds both commitments, so the honest server vouches
	// for its peer's (D2). It stored that one before publishing its own share (D1).
	if A.Writes != B.Writes || A.Head != B.Head || A.Commitments != B.Commitments {
		return nil, spec.ErrDiverged.Errorf("the servers describe the epoch differently")
	}
	for b, share := range shares {
		if bind(board, spec.Party(b), share) != share.Commitments[b] {
			return nil, spec.ErrDiverged.Errorf("server %v's share is not the one that it committed to", spec.Party(b))
		}
	}

	// Step 5.
	for row := range slices.Chunk(xor(A.Rows, B.Rows), spec.RowSize) {
		rows = append(rows, spec.Row(row))
	}
	return rows, nil
}
