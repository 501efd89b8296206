package ref

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/express/express/spec"
)

// Slot derives the address and the message key of a card's mailbox i from the
// master secret.
//
// Spec: Algorithm 47 (Slot). Paper: section 5.
func (express) Slot(card *spec.Card, i int) (v spec.Address, key [32]byte, err error) {
	if err := wellFormed(card); err != nil {
		return v, key, err
	}
	if i < 0 || i >= card.Count {
		return v, key, spec.ErrLimit.Errorf("the card has %d mailboxes, and none has index %d", card.Count, i)
	}
	if card.Assigned != nil {
		v = *card.Assigned
	} else {
		v = spec.Address(derive(card.Table.Suite, card.Secret[:], "address", card.Table.Bytes(), u32(i))[:16])
	}
	return v, [32]byte(derive(card.Table.Suite, card.Secret[:], "message key", card.Table.Bytes(), u32(i))), nil
}

// associatedData binds a sealed message to its mailbox.
//
// Spec: Algorithm 48 (Seal). Paper: section 5.
func associatedData(table spec.Table, v spec.Address) []byte {
	return slices.Concat(domain(table.Suite, "message"), table.Bytes(), v[:])
}

// Seal pads and encrypts a message so that it fills a mailbox. The paper only
// adds a MAC; encrypting keeps the content secret even if both servers collude.
//
// Spec: Algorithm 48 (Seal). Paper: section 5.
func (e express) Seal(card *spec.Card, i int, message []byte, rand io.Reader) ([]byte, error) {
	v, key, err := e.Slot(card, i)
	if err != nil {
		return nil, err
	}
	padding := card.Table.Size - spec.SealOverhead - len(message)
	if padding < 0 {
		return nil, spec.ErrLimit.Errorf("a message of %d bytes needs a mailbox of %d, and this one has %d",
			len(message), len(message)+spec.SealOverhead, card.Table.Size)
	}
	padded := slices.Concat(u32(len(message)), message, make([]byte, padding))
	nonce := make([]byte, 24)
	if err := random(rand, nonce); err != nil {
		return nil, err
	}
	sealed := must(chacha20poly1305.NewX(key[:])).Seal(nil, nonce, padded, associatedData(card.Table, v))
	return slices.Concat(nonce, sealed), nil
}

// Open tells an empty mailbox, a message and damage apart.
//
// Spec: Algorithm 49 (Open). Paper: section 2.4, section 5.
func (e express) Open(card *spec.Card, i int, contents []byte) ([]byte, error) {
	// Steps 1 and 2.
	v, key, err := e.Slot(card, i)
	if err != nil {
		return nil, err
	}
	if len(contents) != card.Table.Size {
		return nil, spec.ErrMismatch.Errorf("the contents have %d bytes, and the mailbox has %d", len(contents), card.Table.Size)
	}
	if allZero(contents) {
		return nil, spec.ErrEmpty.Errorf("the mailbox held nothing")
	}

	// Step 3.
	damaged := spec.ErrDamaged.Errorf("the mailbox was written to more than once, or tampered with")
	if len(contents) < spec.SealOverhead {
		return nil, damaged
	}
	padded, err := must(chacha20poly1305.NewX(key[:])).Open(nil, contents[:24], contents[24:], associatedData(card.Table, v))
	if err != nil {
		return nil, damaged
	}

	// Steps 4 and 5.
	length, body := binary.BigEndian.Uint32(padded), padded[4:]
	if length > uint32(len(body)) || !allZero(body[length:]) {
		return nil, damaged
	}
	return body[:length], nil
}

// allZero reports whether x is zeros(len(x)).
//
// Spec: Algorithm 49 (Open). Paper: section 5.
func allZero(x []byte) bool { return bytes.Equal(x, make([]byte, len(x))) }
