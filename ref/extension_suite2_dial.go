package ref

import (
	"encoding/binary"
	"slices"

	"github.com/express/express/spec"
)

// cryptPosition encrypts or decrypts a position under a mark's key.
//
// Spec: section 20.5. Paper: none.
func cryptPosition(k [32]byte, x []byte) []byte {
	return xor(x, derive(spec.Suite2, k[:], "position")[:4])
}

// placedMark returns a mark that carries a position, which no one without k can read
// or change (S6).
//
// Spec: section 20.5. Paper: none.
func placedMark(k [32]byte, position int) [16]byte {
	c := cryptPosition(k, u32(position))
	return [16]byte(slices.Concat(derive(spec.Suite2, k[:], "mark", c)[:12], c))
}

// findPosition is steps 2 and 3. It returns 0 for none.
//
// Spec: Algorithm 93 (Placement). Paper: none.
func findPosition(card *spec.Card, row spec.Row) int {
	k := markKey(card, [32]byte(row[:32]))
	for item := range slices.Chunk(row[32:], 16) {
		x := binary.BigEndian.Uint32(cryptPosition(k, item[12:]))
		if x >= 1 && x <= uint32(spec.MaxMailboxes-card.Count) && placedMark(k, int(x)) == [16]byte(item) {
			return int(x)
		}
	}
	return 0
}

// Placement reports whether a row answers the dial that made this card, and where the
// card's mailboxes are.
//
// Spec: Algorithm 93 (Placement). Paper: none.
func (e express) Placement(card *spec.Card, row spec.Row) (int, bool, error) {
	yes, err := e.Acknowledged(card, row)
	if !yes || card.Table.Suite == spec.Suite1 {
		return 0, yes, err
	}
	return findPosition(card, row), true, nil
}

// Rank orders the cards of a batch. In suite 2, no dialer can choose its rank (S7).
//
// Spec: Algorithm 94 (Rank). Paper: none.
func (e express) Rank(seed spec.KeySeed, card *spec.Card) (rank [32]byte, _ error) {
	v, _, err := e.Slot(card, 0)
	if err != nil {
		return rank, err
	}
	if card.Table.Suite == spec.Suite1 {
		copy(rank[:], v[:])
		return rank, nil
	}
	return [32]byte(derive(spec.Suite2, seed[:], "batch order", card.Table.Bytes(), card.Secret[:])), nil
}
