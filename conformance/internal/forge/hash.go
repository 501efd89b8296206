package forge

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"slices"

	"github.com/express/express/spec"
)

// A Domain computes the hashes of one suite. The functions of the same names are those
// of suite 1.
type Domain struct{ suite spec.SuiteID }

// In returns a suite's domain.
func In(suite spec.SuiteID) Domain { return Domain{suite} }

func (d Domain) labelled(label string, parts ...[]byte) []byte {
	return slices.Concat([]byte("Express"), []byte{spec.Version, byte(d.suite.Number()), byte(len(label))}, []byte(label), slices.Concat(parts...))
}

// Hash is Algorithm 4.
func Hash(label string, parts ...[]byte) [32]byte { return Domain{}.Hash(label, parts...) }

// Hash is Algorithm 4.
func (d Domain) Hash(label string, parts ...[]byte) [32]byte {
	return sha256.Sum256(d.labelled(label, parts...))
}

// ShortHash is the first 16 bytes of [Hash].
func ShortHash(label string, parts ...[]byte) [16]byte { return Domain{}.ShortHash(label, parts...) }

// ShortHash is the first 16 bytes of [Domain.Hash].
func (d Domain) ShortHash(label string, parts ...[]byte) [16]byte {
	h := d.Hash(label, parts...)
	return [16]byte(h[:])
}

// CryptReply is Algorithm 27 with the label "reply".
func CryptReply(k spec.MailboxKey, head spec.Head, x []byte) []byte {
	return Domain{}.CryptReply(k, head, x)
}

// CryptReply is Algorithm 27 with the label "reply".
func (d Domain) CryptReply(k spec.MailboxKey, head spec.Head, x []byte) []byte {
	mac := hmac.New(sha256.New, k[:])
	mac.Write(d.labelled("mailbox encryption"))
	counter, y := d.ShortHash("reply", head[:]), slices.Clone(x)
	clear(counter[12:])
	cipher.NewCTR(Must(aes.NewCipher(mac.Sum(nil))), counter[:]).XORKeyStream(y, y)
	return y
}

// AddressFor undoes Algorithm 15: it returns the address whose coefficient is Reduce(r).
func AddressFor(seed spec.Seed, r spec.Block) (v spec.Address) {
	Must(aes.NewCipher(seed[:])).Decrypt(v[:], r[:])
	return v
}
