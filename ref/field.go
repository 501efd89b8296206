package ref

import (
	"io"
	"math/big"

	"github.com/express/express/spec"
)

// p = 2^128 - 159 is the order of the field.
var p = new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 128), big.NewInt(159))

var (
	zero = element(big.NewInt(0))
	one  = element(big.NewInt(1))
	two  = element(big.NewInt(2))
	half = element(new(big.Int).ModInverse(big.NewInt(2), p))
)

// element returns n modulo p.
//
// Spec: section 2. Paper: section 7.
func element(n *big.Int) spec.Element {
	return must(spec.DecodeElement(block(new(big.Int).Mod(n, p))))
}

// add returns a + b.
//
// Spec: section 2. Paper: section 7.
func add(a, b spec.Element) spec.Element {
	return element(new(big.Int).Add(integer(a.Block()), integer(b.Block())))
}

// sub returns a - b.
//
// Spec: section 2. Paper: section 7.
func sub(a, b spec.Element) spec.Element {
	return element(new(big.Int).Sub(integer(a.Block()), integer(b.Block())))
}

// mul returns a · b.
//
// Spec: section 2. Paper: section 7.
func mul(a, b spec.Element) spec.Element {
	return element(new(big.Int).Mul(integer(a.Block()), integer(b.Block())))
}

// Add exports add.
//
// Spec: section 2. Paper: section 7.
func (express) Add(a, b spec.Element) spec.Element { return add(a, b) }

// Sub exports sub.
//
// Spec: section 2. Paper: section 7.
func (express) Sub(a, b spec.Element) spec.Element { return sub(a, b) }

// Mul exports mul.
//
// Spec: section 2. Paper: section 7.
func (express) Mul(a, b spec.Element) spec.Element { return mul(a, b) }

// Reduce maps any block into the field.
//
// Spec: Algorithm 2 (Reduce). Paper: section 7.
func (express) Reduce(x spec.Block) spec.Element { return element(integer(x)) }

// randomElement draws a uniform element that is at least lowest.
//
// Spec: Algorithm 3 (RandomElement). Paper: appendix B.
func randomElement(rand io.Reader, lowest int64) (spec.Element, error) {
	for range 16 {
		var x spec.Block
		if err := random(rand, x[:]); err != nil {
			return zero, err
		}
		if a := integer(x); a.Cmp(big.NewInt(lowest)) >= 0 && a.Cmp(p) < 0 {
			return element(a), nil
		}
	}
	return zero, spec.ErrRandomness.Errorf("16 draws in a row were out of range")
}
