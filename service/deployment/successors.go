package deployment

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/express/express/spec"
)

// MaxSuccessors is the most successors that one server can ever have.
const MaxSuccessors = 64

// A Successor replaces a server's key (section 16.9). Its number is its place in that
// server's list, counted from 1.
type Successor struct {
	Key        Pin      // the server's key from now on
	NextSigner Pin      // the key that alone can sign the next successor
	Signer     [65]byte // the key that signed this one: an uncompressed point on P-256
	Signature  [64]byte // r and s
}

// Successors are the lists of servers A and B.
type Successors [2][]Successor

// MarshalText returns the successor's fields, one after another, in hexadecimal.
func (s Successor) MarshalText() ([]byte, error) {
	data, err := binary.Append(nil, binary.BigEndian, s)
	return hex.AppendEncode(nil, data), err
}

// UnmarshalText undoes [Successor.MarshalText].
func (s *Successor) UnmarshalText(text []byte) error {
	data, err := hex.DecodeString(string(text))
	if size := binary.Size(s); err != nil || len(data) != size {
		return fmt.Errorf("a successor is not %d hexadecimal digits", 2*size)
	}
	_, err = binary.Decode(data, binary.BigEndian, s)
	return err
}

// IsZero reports whether neither server has a successor.
func (s Successors) IsZero() bool { return len(s[spec.A])+len(s[spec.B]) == 0 }

// MarshalJSON returns a list of the two lists.
func (s Successors) MarshalJSON() ([]byte, error) {
	return json.Marshal([][]Successor{append([]Successor{}, s[spec.A]...), append([]Successor{}, s[spec.B]...)})
}

// UnmarshalJSON undoes [Successors.MarshalJSON].
func (s *Successors) UnmarshalJSON(data []byte) error {
	var lists [][]Successor
	if err := json.Unmarshal(data, &lists); err != nil || lists == nil {
		return err
	}
	if len(lists) != len(s) {
		return errors.New(`"successors" is not one list for each of the two servers`)
	}
	*s = Successors(lists)
	return nil
}

// Extends reports whether server b's list in s starts with its list in older. Signatures
// do not count, since one statement has many.
func (s Successors) Extends(b spec.Party, older Successors) bool {
	return len(s[b]) >= len(older[b]) && slices.EqualFunc(s[b][:len(older[b])], older[b], func(x, y Successor) bool {
		return x.Key == y.Key && x.NextSigner == y.NextSigner
	})
}

// PinOf returns the pin of a public key.
func PinOf(public *ecdsa.PublicKey) (Pin, error) {
	info, err := x509.MarshalPKIXPublicKey(public)
	return sha256.Sum256(info), err
}

// KeysAfter returns server b's key after these successors, and the key that can sign
// the next.
func (d *Deployment) KeysAfter(s Successors, b spec.Party) (key, signer Pin) {
	if n := len(s[b]); n > 0 {
		return s[b][n-1].Key, s[b][n-1].NextSigner
	}
	return d.Servers[b].Key, d.Servers[b].Key
}

// keysEver returns every key that server b has had, up to these successors.
func (d *Deployment) keysEver(s Successors, b spec.Party) []Pin {
	keys := []Pin{d.Servers[b].Key}
	for _, next := range s[b] {
		keys = append(keys, next.Key)
	}
	return keys
}

// statements returns what is signed in each successor of server b's list.
func (d *Deployment) statements(b spec.Party, list []Successor) [][32]byte {
	id, digests := d.ID(), make([][32]byte, len(list))
	var before [32]byte
	for i, next := range list {
		digests[i] = hash("successor", id[:], binary.BigEndian.AppendUint32([]byte{byte(b)}, uint32(i+1)), before[:], next.Key[:], next.NextSigner[:])
		before = digests[i]
	}
	return digests
}

// Succeed returns s with one more successor for server b, signed by signer.
func (d *Deployment) Succeed(s Successors, b spec.Party, signer *ecdsa.PrivateKey, key, nextSigner Pin) (Successors, error) {
	next := Successor{Key: key, NextSigner: nextSigner}
	point, err := signer.PublicKey.Bytes()
	if err != nil || signer.Curve != elliptic.P256() {
		return s, spec.ErrMalformed.Errorf("only a key on P-256 can sign a successor")
	}
	digest := d.statements(b, append(slices.Clip(s[b]), next))[len(s[b])]
	x, y, err := ecdsa.Sign(rand.Reader, signer, digest[:])
	if err != nil {
		return s, err
	}
	next.Signer = [65]byte(point)
	x.FillBytes(next.Signature[:32])
	y.FillBytes(next.Signature[32:])
	s[b] = append(slices.Clip(s[b]), next)
	return s, d.CheckSuccessors(s)
}

// CheckSuccessors is Algorithm 97. It reports why s is not valid, if it is not.
func (d *Deployment) CheckSuccessors(s Successors) error {
	if n := max(len(s[spec.A]), len(s[spec.B])); n > MaxSuccessors {
		return spec.ErrLimit.Errorf("a server has %d successors, and can have at most %d", n, MaxSuccessors)
	}
	for _, b := range []spec.Party{spec.A, spec.B} {
		own, others, signer := d.keysEver(s, b), d.keysEver(s, 1-b), d.Servers[b].Key
		for i, digest := range d.statements(b, s[b]) {
			next := s[b][i]
			err := next.verify(signer, digest)
			switch {
			case err != nil:
			case slices.Contains(others, next.Key):
				err = errors.New("names a key of the other server")
			case next.Key != own[i] && slices.Contains(own[:i], next.Key):
				err = errors.New("goes back to a key that was replaced")
			}
			if err != nil {
				return spec.ErrMalformed.Errorf("successor %d of server %v %w", i+1, b, err)
			}
			signer = next.NextSigner
		}
	}
	return nil
}

func (s Successor) verify(signer Pin, digest [32]byte) error {
	public, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), s.Signer[:])
	if err != nil {
		return errors.New("has no valid signer")
	}
	if pin, err := PinOf(public); err != nil || pin != signer {
		return errors.New("is signed by a key that may not sign it")
	}
	if !ecdsa.Verify(public, digest[:], new(big.Int).SetBytes(s.Signature[:32]), new(big.Int).SetBytes(s.Signature[32:])) {
		return errors.New("has a wrong signature")
	}
	return nil
}

// Merge returns known, with server b's list taken from shown if that extends it and names
// no key of the other server. Each of the two must be valid by itself.
func (d *Deployment) Merge(known Successors, b spec.Party, shown Successors) (_ Successors, changed bool) {
	others := d.keysEver(known, 1-b)
	if len(shown[b]) <= len(known[b]) || !shown.Extends(b, known) ||
		slices.ContainsFunc(shown[b], func(s Successor) bool { return slices.Contains(others, s.Key) }) {
		return known, false
	}
	known[b] = shown[b]
	return known, true
}

// Known returns the successors in the deployment file, extended by each of the valid
// lists in turn. Where two conflict the earlier stands, so the file overrules them all.
func (d *Deployment) Known(lists ...Successors) Successors {
	known := d.Successors
	for _, shown := range lists {
		known, _ = d.Merge(known, spec.A, shown)
		known, _ = d.Merge(known, spec.B, shown)
	}
	return known
}
