// Package audit is the audit of section 5: the three sums, and the SNIPs
// about them. It runs in constant time.
package audit

import (
	"unsafe"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// Coefficient is Algorithm 15.
func Coefficient(k kernel.Kernel, seed spec.Seed, v spec.Address) field.Element {
	r := []spec.Block{spec.Block(v)}
	k.NewCipher(seed).Encrypt(r, r)
	return field.Reduce(r[0])
}

// Statement is Algorithm 17, given both keys' leaves at Locate(v).
func Statement(k kernel.Kernel, leaves [2]spec.Block, seed spec.Seed, v spec.Address) spec.Sums {
	m, r := field.Reduce(leaves[0]).Sub(field.Reduce(leaves[1])), Coefficient(k, seed, v)
	c := m.Mul(r)
	return spec.Sums{M: m.Spec(), C1: c.Spec(), C2: c.Mul(r).Spec()}
}

// A Sketcher holds the sums of Algorithm 16 over the mailboxes added so far.
// The sums are linear, so each thread can keep its own.
type Sketcher struct{ moments *kernel.Moments }

// NewSketcher returns the sums over no mailboxes.
func NewSketcher(k kernel.Kernel, seed spec.Seed) *Sketcher {
	return &Sketcher{k.NewCipher(seed).NewMoments()}
}

// Add adds the mailboxes that have these leaves and these addresses.
func (s *Sketcher) Add(leaves []spec.Block, addresses []spec.Address) {
	// An address is a block under another name.
	s.moments.Add(leaves, unsafe.Slice((*spec.Block)(unsafe.SliceData(addresses)), len(addresses)))
}

// Merge adds the mailboxes that were added to other.
func (s *Sketcher) Merge(other *Sketcher) { s.moments.Merge(other.moments) }

// Sums returns party b's shares. B negates them here, and not leaf by leaf.
func (s *Sketcher) Sums(b spec.Party) spec.Sums {
	sums := s.moments.Sums()
	m, c1, c2 := sums[0], sums[1], sums[2]
	if b == spec.B {
		m, c1, c2 = m.Neg(), c1.Neg(), c2.Neg()
	}
	return spec.Sums{M: m.Spec(), C1: c1.Spec(), C2: c2.Spec()}
}

// Sketch is Algorithm 16.
func Sketch(k kernel.Kernel, b spec.Party, seed spec.Seed, leaves []spec.Block, addresses []spec.Address) (spec.Sums, error) {
	if b > spec.B {
		return spec.Sums{}, spec.ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	if len(leaves) != len(addresses) {
		return spec.Sums{}, spec.ErrMismatch.Errorf("there are %d leaves and %d addresses", len(leaves), len(addresses))
	}
	var top byte
	for i := range leaves {
		top |= leaves[i][15]
	}
	if top&0x80 != 0 {
		return spec.Sums{}, spec.ErrMalformed.Errorf("a leaf is not below 2^127")
	}
	s := NewSketcher(k, seed)
	s.Add(leaves, addresses)
	return s.Sums(b), nil
}
