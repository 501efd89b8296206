package fast

import (
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/binary"
	"io"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// A row is a public key, and then either a sealed dial or marks.
const (
	encBytes  = 32
	markBytes = 16
	// A dial is a secret, a length and an introduction with its padding.
	dialBytes = len(spec.Dial{}.Secret) + 1 + spec.MaxIntroduction
)

// x25519 fails only where the curve is forbidden, as in FIPS 140-only mode.
func x25519(secret [32]byte) (*ecdh.PrivateKey, error) {
	key, err := ecdh.X25519().NewPrivateKey(secret[:])
	if err != nil {
		return nil, spec.ErrUnavailable.Errorf("%w", err)
	}
	return key, nil
}

func unlock(identity *spec.Identity) (*ecdh.PrivateKey, *spec.Contact, error) {
	if err := encodable(identity); err != nil {
		return nil, nil, err
	}
	key, err := x25519(identity.Secret)
	if err != nil {
		return nil, nil, err
	}
	return key, &spec.Contact{Table: identity.Table, Count: identity.Count, Key: [32]byte(key.PublicKey().Bytes()), Lifetime: identity.Lifetime}, nil
}

// Publish is Algorithm 60.
func (*Implementation) Publish(identity *spec.Identity) (*spec.Contact, error) {
	_, contact, err := unlock(identity)
	return contact, err
}

func dialInfo(to *spec.Contact, epoch uint64) []byte {
	info := append(digest.AppendDomain(make([]byte, 0, 128), to.Table.Suite, "dial"), to.Table.Bytes()...)
	info = append(binary.BigEndian.AppendUint32(info, uint32(to.Count)), to.Key[:]...)
	if info = binary.BigEndian.AppendUint64(info, epoch); to.Lifetime != 0 {
		info = binary.BigEndian.AppendUint32(info, uint32(to.Lifetime))
	}
	return info
}

// SealDial is Algorithm 61, with [crypto/hpke]. That package draws its ephemeral
// key from the operating system, so this is the one result in package fast that
// rand does not determine. The bytes that it takes from rand are discarded.
func (*Implementation) SealDial(to *spec.Contact, epoch uint64, dial spec.Dial, rand io.Reader) (row spec.Row, _ error) {
	if err := encodable(to); err != nil {
		return row, err
	}
	if n := len(dial.Introduction); n > spec.MaxIntroduction {
		return row, spec.ErrLimit.Errorf("an introduction has at most %d bytes, and this one has %d", spec.MaxIntroduction, n)
	}
	if err := random.Fill(rand, make([]byte, encBytes)); err != nil {
		return row, err
	}
	var padded [dialBytes]byte
	rest := padded[copy(padded[:], dial.Secret[:]):]
	rest[0] = byte(copy(rest[1:], dial.Introduction))

	key, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(to.Key[:])
	if err != nil {
		return row, spec.ErrUnavailable.Errorf("%w", err)
	}
	sealed, err := hpke.Seal(key, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), dialInfo(to, epoch), padded[:])
	if err != nil {
		return row, spec.ErrMalformed.Errorf("no one can be dialed at this contact's key: %w", err)
	}
	return spec.Row(sealed), nil
}

var errNoDial = spec.ErrDamaged.Errorf("the row holds no dial to this identity for this epoch")

// OpenDial is Algorithm 62.
func (*Implementation) OpenDial(identity *spec.Identity, epoch uint64, row spec.Row) (dial spec.Dial, _ error) {
	secret, contact, err := unlock(identity)
	if err != nil {
		return dial, err
	}
	if row == (spec.Row{}) {
		return dial, spec.ErrEmpty.Errorf("the row is blank")
	}
	key, err := hpke.NewDHKEMPrivateKey(secret)
	if err != nil {
		return dial, spec.ErrUnavailable.Errorf("%w", err)
	}
	padded, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), dialInfo(contact, epoch), row[:])
	if err != nil {
		return dial, errNoDial
	}
	n, text := int(padded[len(dial.Secret)]), padded[len(dial.Secret)+1:]
	if n > len(text) || !isZero(text[n:]) {
		return dial, errNoDial
	}
	return spec.Dial{Secret: [32]byte(padded), Introduction: text[:n]}, nil
}

// DialedKeys is Algorithm 73.
func (f *Implementation) DialedKeys(seed spec.KeySeed, card *spec.Card, i int) (keys [2]spec.MailboxKey, _ error) {
	if _, _, err := f.Slot(card, i); err != nil {
		return keys, err
	}
	place := binary.BigEndian.AppendUint32(append(card.Table.Bytes(), card.Secret[:]...), uint32(i))
	for b := range keys {
		keys[b] = digest.Derive(card.Table.Suite, seed, "dialed key", place, []byte{byte(b)})
	}
	return keys, nil
}

// Decoys is Algorithm 74.
func (*Implementation) Decoys(identity *spec.Identity, epoch uint64, rows []spec.Row, n int) ([][32]byte, error) {
	if err := encodable(identity); err != nil {
		return nil, err
	}
	if n < 1 || n > spec.MaxAcknowledged {
		return nil, spec.ErrLimit.Errorf("%d decoys were asked for, and a board has from 1 to %d", n, spec.MaxAcknowledged)
	}
	board := sha256.New() // a board can have 16 MiB, so it is not copied
	board.Write(binary.BigEndian.AppendUint64(digest.AppendDomain(nil, identity.Table.Suite, "decoy board"), epoch))
	for i := range rows {
		board.Write(rows[i][:])
	}
	prefix := board.Sum(binary.BigEndian.AppendUint32(identity.Table.Bytes(), uint32(identity.Count)))
	secrets := make([][32]byte, n)
	for j := range secrets {
		secrets[j] = digest.Derive(identity.Table.Suite, identity.Secret, "decoy", prefix, binary.BigEndian.AppendUint32(nil, uint32(j)))
	}
	return secrets, nil
}

// Rank is Algorithm 94.
func (f *Implementation) Rank(seed spec.KeySeed, card *spec.Card) (rank [32]byte, _ error) {
	first, _, err := f.Slot(card, 0)
	if err == nil && card.Table.Suite == spec.Suite2 {
		return digest.Derive(spec.Suite2, seed, "batch order", card.Table.Bytes(), card.Secret[:]), nil
	}
	copy(rank[:], first[:])
	return rank, err
}
