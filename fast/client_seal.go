package fast

import (
	"crypto/cipher"
	"encoding/binary"
	"io"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// Sealed contents are a nonce, then a length, the message and its padding under
// encryption, then a tag.
const (
	nonceBytes  = chacha20poly1305.NonceSizeX
	lengthBytes = 4
)

// Slot is Algorithm 47.
func (*Implementation) Slot(card *spec.Card, i int) (address spec.Address, messageKey [32]byte, err error) {
	if err := encodable(card); err != nil {
		return address, messageKey, err
	}
	if uint(i) >= uint(card.Count) {
		return address, messageKey, spec.ErrLimit.Errorf("index %d is not on a card of %d mailboxes", i, card.Count)
	}
	place := binary.BigEndian.AppendUint32(card.Table.Bytes(), uint32(i))
	derived := digest.Derive(card.Table.Suite, card.Secret, "address", place)
	if address = spec.Address(derived[:]); card.Assigned != nil {
		address = *card.Assigned
	}
	return address, digest.Derive(card.Table.Suite, card.Secret, "message key", place), nil
}

// sealer returns the cipher and the associated data for a card's mailbox.
func (f *Implementation) sealer(card *spec.Card, i int) (cipher.AEAD, []byte, error) {
	address, key, err := f.Slot(card, i)
	if err != nil {
		return nil, nil, err
	}
	aead, err := chacha20poly1305.NewX(key[:])
	if err != nil { // as in FIPS 140-only mode
		return nil, nil, spec.ErrUnavailable.Errorf("%w", err)
	}
	data := digest.AppendDomain(make([]byte, 0, 64), card.Table.Suite, "message")
	return aead, append(append(data, card.Table.Bytes()...), address[:]...), nil
}

// Seal is Algorithm 48.
func (f *Implementation) Seal(card *spec.Card, i int, message []byte, rand io.Reader) ([]byte, error) {
	aead, data, err := f.sealer(card, i)
	if err != nil {
		return nil, err
	}
	size := card.Table.Size
	if len(message) > size-spec.SealOverhead {
		return nil, spec.ErrLimit.Errorf("the message has %d bytes and sealing adds %d, which is more than the mailbox's %d",
			len(message), spec.SealOverhead, size)
	}
	contents := make([]byte, size)
	nonce, padded := contents[:nonceBytes], contents[nonceBytes:size-aead.Overhead()]
	if err := random.Fill(rand, nonce); err != nil {
		return nil, err
	}
	binary.BigEndian.PutUint32(padded, uint32(len(message)))
	copy(padded[lengthBytes:], message)
	aead.Seal(padded[:0], nonce, padded, data)
	return contents, nil
}

// Open is Algorithm 49. It tells [spec.ErrEmpty] from [spec.ErrDamaged].
func (f *Implementation) Open(card *spec.Card, i int, contents []byte) ([]byte, error) {
	aead, data, err := f.sealer(card, i)
	switch {
	case err != nil:
		return nil, err
	case len(contents) != card.Table.Size:
		return nil, spec.ErrMismatch.Errorf("%d bytes are not the contents of a mailbox of %d", len(contents), card.Table.Size)
	case isZero(contents):
		return nil, spec.ErrEmpty.Errorf("nothing was written since the last read")
	}
	if len(contents) >= spec.SealOverhead {
		if padded, err := aead.Open(nil, contents[:nonceBytes], contents[nonceBytes:], data); err == nil {
			n, rest := binary.BigEndian.Uint32(padded), padded[lengthBytes:]
			if uint64(n) <= uint64(len(rest)) && isZero(rest[n:]) {
				return rest[:n], nil
			}
		}
	}
	return nil, spec.ErrDamaged.Errorf("two writes met in this mailbox, or a server altered it")
}

// isZero takes the same time wherever the first non-zero byte is.
func isZero(x []byte) bool {
	var bits byte
	for _, b := range x {
		bits |= b
	}
	return bits == 0
}
