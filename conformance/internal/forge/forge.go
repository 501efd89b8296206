// Package forge makes the keys, proofs and peer messages that an honest party
// never would. The properties and the games hand them to servers in memory.
package forge

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"

	"github.com/express/express/spec"
)

// A Rand is a reproducible random source. Its Read never fails.
type Rand struct {
	*rand.Rand
	*rand.ChaCha8
}

// NewRand returns the source for a seed and a label. Sources with different
// labels are independent.
func NewRand(seed uint64, label string) Rand {
	source := rand.NewChaCha8(sha256.Sum256(binary.BigEndian.AppendUint64([]byte(label), seed)))
	return Rand{rand.New(source), source}
}

// Fork returns a new source, for another party.
func (r Rand) Fork() Rand { return NewRand(r.Rand.Uint64(), "fork") }

// Bytes draws n bytes.
func (r Rand) Bytes(n int) []byte {
	x := make([]byte, n)
	Must(r.Read(x))
	return x
}

// Block draws 16 bytes.
func (r Rand) Block() [16]byte { return [16]byte(r.Bytes(16)) }

// Element draws a uniform element.
func (r Rand) Element() spec.Element {
	for {
		if e, err := spec.DecodeElement(r.Block()); err == nil {
			return e
		}
	}
}

// Must unwraps a result that only a fault in the suite itself could spoil.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Clone returns a message as it would come off the wire.
func Clone[M spec.Message](m M) (M, error) { return CloneIn(spec.Suite1, m) }

// CloneIn is [Clone] in either suite.
func CloneIn[M spec.Message](suite spec.SuiteID, m M) (clone M, err error) {
	data, err := suite.Encode(m)
	if err != nil {
		return clone, err
	}
	return Must(suite.Decode(data)).(M), nil
}

// As returns a reply if it has the type M, and an error if not.
func As[M spec.Message](reply spec.Message, err error) (M, error) {
	m, ok := reply.(M)
	if err == nil && !ok {
		err = spec.ErrOrder.Errorf("got a %T and not a %T", reply, m)
	}
	return m, err
}
