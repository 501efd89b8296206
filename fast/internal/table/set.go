package table

import (
	"bytes"
	"math/bits"
)

// A Set is a set of indices, at one bit each. The zero value is empty.
type Set struct {
	bits []byte // bit i%8 of byte i/8 stands for i
	n    int
	low  int // all bytes before this one are zero
}

// SetOf undoes [Set.Bytes]. It keeps b.
func SetOf(b []byte) *Set {
	s := &Set{bits: b}
	for _, x := range b {
		s.n += bits.OnesCount8(x)
	}
	return s
}

// Bytes returns a string in which bit i%8 of byte i/8 says whether i is in the set.
// It ends with the byte of the largest index that was ever added.
func (s *Set) Bytes() []byte { return s.bits }

// Len returns the number of indices in the set.
func (s *Set) Len() int { return s.n }

// Has reports whether i is in the set.
func (s *Set) Has(i int) bool { return i/8 < len(s.bits) && s.bits[i/8]>>(i%8)&1 == 1 }

// Add adds an index that is not in the set.
func (s *Set) Add(i int) {
	if missing := i/8 + 1 - len(s.bits); missing > 0 {
		s.bits = append(s.bits, make([]byte, missing)...)
	}
	s.bits[i/8] |= 1 << (i % 8)
	s.n, s.low = s.n+1, min(s.low, i/8)
}

// takeLeast removes and returns the least index of a set that is not empty.
func (s *Set) takeLeast() int {
	for s.bits[s.low] == 0 {
		s.low++
	}
	bit := bits.TrailingZeros8(s.bits[s.low])
	s.bits[s.low] &^= 1 << bit
	s.n--
	return 8*s.low + bit
}

func (s *Set) clone() *Set { return &Set{bits: bytes.Clone(s.bits), n: s.n} }
