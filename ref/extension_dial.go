package ref

import (
	"bytes"
	"io"
	"slices"

	"github.com/express/express/spec"
)

// Dialing returns the reference implementation of dialing. It has no state.
//
// Spec: section 17. Paper: section 6.2.
func Dialing() spec.ExactDialing { return express{} }

// SealsFromRand declares that SealDial takes all its randomness from rand, so that
// its rows can be reproduced.
//
// Spec: Algorithm 61 (SealDial). Paper: none.
func (express) SealsFromRand() {}

// Publish returns an identity's public contact, which sources dial.
//
// Spec: Algorithm 60 (Publish). Paper: section 6.2.
func (express) Publish(identity *spec.Identity) (*spec.Contact, error) {
	if err := wellFormed(identity); err != nil {
		return nil, err
	}
	return &spec.Contact{Table: identity.Table, Count: identity.Count, Key: publicKey(identity.Secret), Lifetime: identity.Lifetime}, nil
}

// dialInfo ties a dial to one contact and one epoch (D5).
//
// Spec: section 17.3, section 21.1. Paper: none.
func dialInfo(to *spec.Contact, epoch uint64) []byte {
	info := slices.Concat(domain(to.Table.Suite, "dial"), to.Table.Bytes(), u32(to.Count), to.Key[:], u64(epoch))
	if to.Lifetime != 0 {
		info = append(info, u32(to.Lifetime)...)
	}
	return info
}

// SealDial encrypts a master secret and an introduction to a journalist.
//
// Spec: Algorithm 61 (SealDial). Paper: section 6.2.
func (express) SealDial(to *spec.Contact, epoch uint64, dial spec.Dial, rand io.Reader) (spec.Row, error) {
	if err := wellFormed(to); err != nil {
		return spec.Row{}, err
	}
	// Steps 1 and 2.
	length := len(dial.Introduction)
	if length > spec.MaxIntroduction {
		return spec.Row{}, spec.ErrLimit.Errorf("the introduction has %d bytes, and may have %d", length, spec.MaxIntroduction)
	}
	var e [32]byte
	if err := random(rand, e[:]); err != nil {
		return spec.Row{}, err
	}
	dh, err := x25519(e, to.Key)
	if err != nil {
		return spec.Row{}, spec.ErrMalformed.Errorf("the contact's key has low order")
	}

	// Steps 3 and 4.
	padded := slices.Concat(dial.Secret[:], []byte{byte(length)}, dial.Introduction, make([]byte, spec.MaxIntroduction-length))
	enc := publicKey(e)
	aead, nonce := hpkeContext(dh, enc, to.Key, dialInfo(to, epoch))
	return spec.Row(slices.Concat(enc[:], aead.Seal(nil, nonce, padded, nil))), nil
}

// OpenDial tries a journalist's key on one row.
//
// Spec: Algorithm 62 (OpenDial). Paper: section 6.2.
func (e express) OpenDial(identity *spec.Identity, epoch uint64, row spec.Row) (spec.Dial, error) {
	contact, err := e.Publish(identity)
	if err != nil {
		return spec.Dial{}, err
	}
	// Steps 1 and 2.
	if allZero(row[:]) {
		return spec.Dial{}, spec.ErrEmpty.Errorf("no one posted to this row")
	}
	damaged := spec.ErrDamaged.Errorf("the row is not a dial to this identity in this epoch")
	enc := [32]byte(row[:32])
	dh, err := x25519(identity.Secret, enc)
	if err != nil {
		return spec.Dial{}, damaged
	}
	aead, nonce := hpkeContext(dh, enc, contact.Key, dialInfo(contact, epoch))
	padded, err := aead.Open(nil, nonce, row[32:], nil)
	if err != nil {
		return spec.Dial{}, damaged
	}

	// Steps 3 and 4.
	length, body := int(padded[32]), padded[33:]
	if length > spec.MaxIntroduction || !allZero(body[length:]) {
		return spec.Dial{}, damaged
	}
	return spec.Dial{Secret: [32]byte(padded[:32]), Introduction: body[:length]}, nil
}

// mark returns the 16 bytes that tell a source that its card's mailboxes are
// registered. Without the card's master secret, they look random (D7).
//
// Spec: Algorithm 63 (Acknowledge). Paper: none.
func mark(card *spec.Card, enc [32]byte) [16]byte {
	k := markKey(card, enc)
	if card.Table.Suite == spec.Suite2 {
		return placedMark(k, card.Position)
	}
	return [16]byte(k[:16])
}

// markKey returns the secret from which a card's mark in one row is made.
//
// Spec: Algorithm 63 (Acknowledge). Paper: none.
func markKey(card *spec.Card, enc [32]byte) [32]byte {
	return [32]byte(derive(card.Table.Suite, card.Secret[:], "acknowledgement", card.Table.Bytes(), u32(card.Count), enc[:]))
}

// Acknowledge returns a row that answers these dials, and looks like a dial
// itself (D6). In the paper, a source never learns when it may write (G10).
//
// Spec: Algorithm 63 (Acknowledge). Paper: none.
func (express) Acknowledge(cards []*spec.Card, rand io.Reader) (spec.Row, error) {
	for _, card := range cards {
		if err := wellFormed(card); err != nil {
			return spec.Row{}, err
		}
	}
	// Steps 1 and 2.
	if len(cards) > spec.MaxAcknowledged {
		return spec.Row{}, spec.ErrLimit.Errorf("a row acknowledges at most %d dials, not %d", spec.MaxAcknowledged, len(cards))
	}
	if slices.ContainsFunc(cards, unplaced) {
		return spec.Row{}, spec.ErrMismatch.Errorf("a card has no position")
	}
	var e [32]byte
	if err := random(rand, e[:]); err != nil {
		return spec.Row{}, err
	}
	enc := publicKey(e)

	// Steps 3 and 4.
	var items [][16]byte
	seen := map[[32]byte]bool{}
	for _, card := range cards {
		if seen[markKey(card, enc)] {
			return spec.Row{}, spec.ErrDuplicate.Errorf("a card is listed twice")
		}
		seen[markKey(card, enc)] = true
		items = append(items, mark(card, enc))
	}
	for len(items) < spec.MaxAcknowledged {
		var filler [16]byte
		if err := random(rand, filler[:]); err != nil {
			return spec.Row{}, err
		}
		items = append(items, filler)
	}

	// Steps 5 and 6. The order is random, so a source cannot tell from the place of
	// its mark how many others dialed (D8).
	r := make([]byte, 32)
	if err := random(rand, r); err != nil {
		return spec.Row{}, err
	}
	slices.SortFunc(items, func(x, y [16]byte) int {
		return bytes.Compare(hash(spec.Suite1, "mark order", r, x[:]), hash(spec.Suite1, "mark order", r, y[:]))
	})
	row := enc[:]
	for _, item := range items {
		row = append(row, item[:]...)
	}
	return spec.Row(row), nil
}

// Acknowledged reports whether a row answers the dial that made this card.
//
// Spec: Algorithm 64 (Acknowledged). Paper: none.
func (express) Acknowledged(card *spec.Card, row spec.Row) (bool, error) {
	if err := wellFormed(card); err != nil {
		return false, err
	}
	if card.Table.Suite == spec.Suite2 {
		return findPosition(card, row) != 0, nil
	}
	for item := range slices.Chunk(row[32:], 16) {
		if [16]byte(item) == mark(card, [32]byte(row[:32])) {
			return true, nil
		}
	}
	return false, nil
}
