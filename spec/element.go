package spec

import (
	"encoding/binary"
	"math/bits"
)

// An Element is a member of the field of order p = 2^128 - 159 (section 2).
// It is always reduced, so == compares values, though not in constant time.
// The zero value is 0.
type Element struct{ le Block }

// DecodeElement is Algorithm 1. It reports [ErrMalformed] if x, read as a
// little-endian integer, is p or more. Its time depends only on that verdict.
func DecodeElement(x Block) (Element, error) {
	// x >= p exactly when x + 159 overflows.
	_, carry := bits.Add64(binary.LittleEndian.Uint64(x[:8]), 159, 0)
	_, carry = bits.Add64(binary.LittleEndian.Uint64(x[8:]), 0, carry)
	if carry != 0 {
		return Element{}, ErrMalformed.Errorf("a field element is not below p")
	}
	return Element{x}, nil
}

// Block returns the element's encoding.
func (e Element) Block() Block { return e.le }

// Sums are the audit's three sums (Algorithm 16), or one party's shares of them.
type Sums struct {
	M  Element // m = Σ w
	C1 Element // c = Σ w·r
	C2 Element // C = Σ w·r·r
}

// A SNIP is a proof of one product (Algorithm 18), or one party's share of it:
// the values f(0), g(0), h(0), h(1) and h(2).
type SNIP struct{ F0, G0, H0, H1, H2 Element }

// A ProofShare is one party's shares of the SNIPs for c·c and for m·C.
type ProofShare [2]SNIP

// Evaluations are one party's shares of f(t), g(t) and h(t) (Algorithm 20).
type Evaluations struct{ F, G, H Element }

// An Opening is what one server shows the other in an audit (Algorithm 21).
type Opening struct {
	Products [2]Evaluations
	Out      Element // its share of c·c - m·C
}
