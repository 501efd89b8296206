package fast

import (
	"crypto/subtle"
	"encoding/binary"
	"io"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// rowAddress is both the address and the point of row x.
func rowAddress(x uint32) (v spec.Address) {
	binary.BigEndian.PutUint32(v[12:], x)
	return v
}

// BeginPost is Algorithm 65. Its time does not depend on the row that it picks.
func (f *Implementation) BeginPost(board spec.Board, row spec.Row, rand io.Reader) (none [2]*spec.WriteRequest, _ spec.Write, _ error) {
	if err := board.Check(); err != nil {
		return none, nil, err
	}
	var x [4]byte
	if err := random.Fill(rand, x[:]); err != nil {
		return none, nil, err
	}
	v := rowAddress(binary.BigEndian.Uint32(x[:]) & uint32(board.Rows()-1))
	return f.begin(spec.Table{Deployment: board.Deployment}, board.Depth, spec.Point(v), v, row[:], rand)
}

// bind is Algorithm 66.
func bind(board spec.Board, b spec.Party, share *spec.ShareReply) spec.Commitment {
	header := binary.BigEndian.AppendUint64(append(board.Bytes(), byte(b)), share.Epoch)
	header = binary.BigEndian.AppendUint64(header, share.Writes)
	return digest.Hash(spec.Suite1, "board share", header, share.Head[:], share.Blind[:], share.Rows)
}

// CombineBoard is Algorithm 67.
func (*Implementation) CombineBoard(board spec.Board, epoch uint64, replies [2]*spec.ShareReply) ([]spec.Row, error) {
	for _, reply := range replies {
		if err := encodable(reply); err != nil {
			return nil, err
		}
	}
	if err := board.Check(); err != nil {
		return nil, err
	}
	for party, reply := range replies {
		if reply.Epoch != epoch || reply.Depth != board.Depth {
			return nil, spec.ErrMismatch.Errorf("server %v sent a share of another epoch or board", spec.Party(party))
		}
	}
	a, b := replies[spec.A], replies[spec.B]
	if a.Commitments != b.Commitments || a.Head != b.Head || a.Writes != b.Writes {
		return nil, spec.ErrDiverged.Errorf("the servers report different commitments or logs for epoch %d", epoch)
	}
	for party, commitment := range a.Commitments {
		if bind(board, spec.Party(party), replies[party]) != commitment {
			return nil, spec.ErrDiverged.Errorf("server %v changed its share of epoch %d after committing to it", spec.Party(party), epoch)
		}
	}
	rows := make([]spec.Row, board.Rows())
	for x := range rows {
		at := x * spec.RowSize
		subtle.XORBytes(rows[x][:], a.Rows[at:at+spec.RowSize], b.Rows[at:at+spec.RowSize])
	}
	return rows, nil
}
