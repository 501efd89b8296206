package fast

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"io"
	"math/bits"
	"slices"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// tagBytes is the part of a mark of suite 2 that comes before the encrypted position.
const tagBytes = 12

// unplaced reports whether a card lacks the position that a write to it needs.
func unplaced(card *spec.Card) bool { return card.Table.Suite == spec.Suite2 && card.Position == 0 }

// markKey returns the secret behind a card's mark in the row that starts with enc.
func markKey(card *spec.Card, enc []byte) [32]byte {
	shape := binary.BigEndian.AppendUint32(card.Table.Bytes(), uint32(card.Count))
	return digest.Derive(card.Table.Suite, card.Secret, "acknowledgement", shape, enc)
}

func positionPad(key [32]byte) uint32 {
	pad := digest.Derive(spec.Suite2, key, "position")
	return binary.BigEndian.Uint32(pad[:])
}

func positionTag(key [32]byte, encrypted []byte) []byte {
	tag := digest.Derive(spec.Suite2, key, "mark", encrypted)
	return tag[:tagBytes]
}

func mark(card *spec.Card, key [32]byte) (m [markBytes]byte) {
	if card.Table.Suite == spec.Suite1 {
		return [markBytes]byte(key[:])
	}
	binary.BigEndian.PutUint32(m[tagBytes:], uint32(card.Position)^positionPad(key))
	copy(m[:], positionTag(key, m[tagBytes:]))
	return m
}

// Acknowledge is Algorithm 63.
func (*Implementation) Acknowledge(cards []*spec.Card, rand io.Reader) (row spec.Row, _ error) {
	for _, card := range cards {
		if err := encodable(card); err != nil {
			return row, err
		}
	}
	if len(cards) > spec.MaxAcknowledged {
		return row, spec.ErrLimit.Errorf("%d dials do not fit in a row, which acknowledges %d", len(cards), spec.MaxAcknowledged)
	}
	if slices.ContainsFunc(cards, unplaced) {
		return row, spec.ErrMismatch.Errorf("a card cannot be acknowledged before it has a position")
	}
	var secret, r [32]byte
	if err := random.Fill(rand, secret[:]); err != nil {
		return row, err
	}
	key, err := x25519(secret)
	if err != nil {
		return row, err
	}
	enc := key.PublicKey().Bytes()

	var items [spec.MaxAcknowledged][markBytes]byte
	var keys [len(items)][32]byte
	for i := range items {
		if i >= len(cards) {
			if err := random.Fill(rand, items[i][:]); err != nil {
				return row, err
			}
			continue
		}
		keys[i] = markKey(cards[i], enc)
		items[i] = mark(cards[i], keys[i])
		for j := range i {
			if equal(keys[i][:], keys[j][:]) {
				return row, spec.ErrDuplicate.Errorf("cards %d and %d are the same", j, i)
			}
		}
	}
	if err := random.Fill(rand, r[:]); err != nil {
		return row, err
	}
	var ranks [len(items)][32]byte
	for i := range items {
		ranks[i] = digest.Hash(spec.Suite1, "mark order", r[:], items[i][:])
	}
	// An item's place is the number of items that sort before it.
	copy(row[:], enc)
	for i := range items {
		place := 0
		for j := range items {
			if order := bytes.Compare(ranks[j][:], ranks[i][:]); order < 0 || (order == 0 && j < i) {
				place++
			}
		}
		copy(row[encBytes+place*markBytes:], items[i][:])
	}
	return row, nil
}

// Acknowledged is Algorithm 64. Its time does not depend on the answer.
func (f *Implementation) Acknowledged(card *spec.Card, row spec.Row) (bool, error) {
	_, acknowledged, err := f.Placement(card, row)
	return acknowledged, err
}

// Placement is Algorithm 93. Its time does not depend on the answer.
func (*Implementation) Placement(card *spec.Card, row spec.Row) (position int, acknowledged bool, _ error) {
	if err := encodable(card); err != nil {
		return 0, false, err
	}
	key, found := markKey(card, row[:encBytes]), 0
	if card.Table.Suite == spec.Suite1 {
		for item := range slices.Chunk(row[encBytes:], markBytes) {
			found |= subtle.ConstantTimeCompare(key[:markBytes], item)
		}
		return 0, found == 1, nil
	}
	pad := positionPad(key)
	for item := range slices.Chunk(row[encBytes:], markBytes) {
		x := binary.BigEndian.Uint32(item[tagBytes:]) ^ pad
		_, inRange := bits.Sub32(x-1, uint32(spec.MaxMailboxes-card.Count), 0)
		first := subtle.ConstantTimeCompare(positionTag(key, item[tagBytes:]), item[:tagBytes]) & int(inRange) &^ found
		position, found = subtle.ConstantTimeSelect(first, int(x), position), found|first
	}
	return position, found == 1, nil
}
