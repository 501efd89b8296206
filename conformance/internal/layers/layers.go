// Package layers defines the suite's operations, vectors and random cases.
// Importing it registers them with package suite.
//
// Every class that a vector expects is written here from the specification.
// Generating the vector runs it on ref, and fails if ref disagrees. Only where an
// input is made at random or by rule is the expected result whatever ref gives.
package layers

import (
	"crypto/sha256"
	"crypto/subtle"
	"maps"
	"math/big"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	in   = suite.In
	none struct{}
)

// A named value gives its name to a case.
type named[T any] struct {
	name  string
	value T
}

// power returns 2^k + offset.
func power(k int, offset int64) *big.Int {
	n := new(big.Int).Lsh(big.NewInt(1), uint(k))
	return n.Add(n, big.NewInt(offset))
}

// nearP returns block(p + offset).
func nearP(offset int64) spec.Block { return block(power(128, offset-159)) }

// small returns block(n).
func small(n int64) spec.Block { return block(big.NewInt(n)) }

func block(n *big.Int) spec.Block {
	x := spec.Block(point(n))
	slices.Reverse(x[:])
	return x
}

func point(n *big.Int) (x spec.Point) {
	n.FillBytes(x[:])
	return x
}

// tape joins blocks into literal randomness.
func tape(blocks ...spec.Block) (x []byte) {
	for _, b := range blocks {
		x = append(x, b[:]...)
	}
	return x
}

// edited returns a copy of x with bytes replaced from offset i on.
func edited(x []byte, i int, with ...byte) []byte {
	x = slices.Clone(x)
	copy(x[i:], with)
	return x
}

// flipped returns a copy of x with the bits of mask flipped in byte i.
func flipped(x []byte, i int, mask byte) []byte { return edited(x, i, x[i]^mask) }

// domain is Domain(label) of section 3, for cases that state a hash themselves.
func domain(s spec.SuiteID, label string) []byte {
	return append([]byte{'E', 'x', 'p', 'r', 'e', 's', 's', 1, byte(s.Number()), byte(len(label))}, label...)
}

// hashIn is Algorithm 4.
func hashIn(s spec.SuiteID, label string, x ...[]byte) []byte {
	digest := sha256.Sum256(append(domain(s, label), slices.Concat(x...)...))
	return digest[:]
}

// hash is Algorithm 4 for what exists only in suite 1.
func hash(label string, x ...[]byte) []byte { return hashIn(spec.Suite1, label, x...) }

// header starts a message of the case's suite.
func header(c *suite.Case, code byte) []byte { return []byte{1, byte(c.Suite().Number()), code} }

// encoded returns the bytes of a valid message.
func encoded(c *suite.Case, m spec.Message) []byte { return must(c.Suite().Encode(m)) }

// must unwraps the result of a call whose input the case itself made valid.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// with returns a copy of base with some members replaced.
func with(base, changes in) in {
	merged := maps.Clone(base)
	maps.Copy(merged, changes)
	return merged
}

func xor(x, y []byte) []byte {
	z := make([]byte, len(x))
	subtle.XORBytes(z, x, y)
	return z
}
