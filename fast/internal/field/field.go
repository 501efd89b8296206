// Package field is arithmetic modulo p = 2^128 - 159 (section 2), on two
// 64-bit limbs and in constant time.
package field

import (
	"encoding/binary"
	"math/bits"

	"github.com/express/express/spec"
)

// An Element is an integer below p. The zero value is 0.
type Element struct{ lo, hi uint64 }

// Half returns (p + 1) / 2, the inverse of 2.
func Half() Element { return Element{1<<64 - (gap-1)/2, 1<<63 - 1} }

// Small returns the element n.
func Small(n uint64) Element { return Element{lo: n} }

func limbs(x *spec.Block) (lo, hi uint64) {
	return binary.LittleEndian.Uint64(x[:8]), binary.LittleEndian.Uint64(x[8:])
}

func element(lo, hi uint64) Element { return Element{lo, hi} }

// Reduce is Algorithm 2.
func Reduce(x spec.Block) Element { return element(canonical(limbs(&x))) }

// From converts an element from its form in messages.
func From(e spec.Element) Element {
	x := e.Block()
	return element(limbs(&x))
}

// Spec converts a to its form in messages.
func (a Element) Spec() spec.Element {
	var x spec.Block
	binary.LittleEndian.PutUint64(x[:8], a.lo)
	binary.LittleEndian.PutUint64(x[8:], a.hi)
	e, err := spec.DecodeElement(x)
	if err != nil {
		panic("field: an element was left unreduced") // no input can cause this
	}
	return e
}

// Add returns a + b.
func (a Element) Add(b Element) Element { return element(add(a.lo, a.hi, b.lo, b.hi)) }

// Sub returns a - b.
func (a Element) Sub(b Element) Element { return element(sub(a.lo, a.hi, b.lo, b.hi)) }

// Neg returns -a.
func (a Element) Neg() Element { return Element{}.Sub(a) }

// Mul returns a · b.
func (a Element) Mul(b Element) Element {
	return element(canonical(fold(mulWide(a.lo, a.hi, b.lo, b.hi))))
}

// IsZero returns 1 if a is 0, and 0 otherwise.
func (a Element) IsZero() uint64 {
	x := a.lo | a.hi
	return 1 ^ (x|-x)>>63
}

// Below reports whether a < n. Its time depends only on the answer.
func (a Element) Below(n uint64) bool {
	_, borrow := bits.Sub64(a.lo, n, 0)
	_, borrow = bits.Sub64(a.hi, 0, borrow)
	return borrow == 1
}
