package kernel

import (
	"encoding/binary"
	"slices"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// maxMoments is the most items that a loop takes. The loop with MULX has
// room on its stack for that many. The sum of a limb's lanes stays below 2^64 in the loop with
// IFMA, where an item adds less than 6·2^52, and below 2^62 in size in the one with FMA, where
// it adds less than 2^53.
const maxMoments = 384

// A layout says how a loop stores its three sums, one after another. Each is a
// list of limbs, lowest first, and each limb is the sum of its lanes.
type layout struct {
	limbs [3]int
	lanes int
	radix Word
	bias  uint64 // adding this to a limb, which may be in two's complement, makes it positive
	items int    // the loop takes a multiple of this many
}

var (
	wordLayout = layout{limbs: [3]int{3, 3, 5}, lanes: 1, radix: Word{Hi: 1}, items: 1}
	fmaLayout  = layout{limbs: [3]int{3, 4, 6}, lanes: 4, radix: Word{Lo: 1 << 43}, bias: 1 << 63, items: 32}
	ifmaLayout = layout{limbs: [3]int{3, 5, 8}, lanes: 8, radix: Word{Lo: 1 << 52}, items: 8}
)

const maxLimbs, maxLanes = 16, 8

// Moments are the sums of [field.Moments] over the items added so far. An item is a leaf w,
// and an address whose encryption is r.
type Moments struct {
	cipher *Cipher
	limbs  [maxLimbs]field.Element // the total of each limb that the kernel's loop stores
	bias   field.Element           // what has been added to each of those
	rest   [3]field.Element        // the sums over all other items

	stored [8 * maxLimbs * maxLanes]byte
	r      [maxMoments]spec.Block
}

// NewMoments returns the sums over no items.
func (c *Cipher) NewMoments() *Moments { return &Moments{cipher: c} }

// Add adds an item for each leaf.
func (s *Moments) Add(leaves, addresses []spec.Block) {
	if len(addresses) != len(leaves) {
		panic("kernel: there are not as many addresses as leaves")
	}
	k := s.cipher.kernel
	for len(leaves) > 0 {
		n := min(len(leaves), maxMoments)
		s.cipher.Encrypt(s.r[:], addresses[:n])
		whole := 0
		if !k.portable() && k.moments != nil && n >= k.layout.items {
			whole = n - n%k.layout.items
			k.moments(&s.stored[0], &leaves[0][0], &s.r[0][0], &addresses[0][0], whole)
			s.takeStored(&k.layout)
		}
		if whole < n {
			m, c1, c2 := field.Moments(leaves[whole:n], s.r[whole:])
			s.addRest([3]field.Element{m, c1, c2})
		}
		leaves, addresses = leaves[n:], addresses[n:]
	}
}

func (s *Moments) takeStored(l *layout) {
	for i := range l.limbs[0] + l.limbs[1] + l.limbs[2] {
		limb := l.bias
		for lanes := s.stored[8*i*l.lanes:][:8*l.lanes]; len(lanes) >= 8; lanes = lanes[8:] {
			limb += binary.LittleEndian.Uint64(lanes)
		}
		s.limbs[i] = s.limbs[i].Add(field.Small(limb))
	}
	s.bias = s.bias.Add(field.Small(l.bias))
}

func (s *Moments) addRest(sums [3]field.Element) {
	for i, sum := range sums {
		s.rest[i] = s.rest[i].Add(sum)
	}
}

// Merge adds the items that were added to other.
func (s *Moments) Merge(other *Moments) { s.addRest(other.Sums()) }

// Sums returns Σ w, Σ w·r and Σ w·r·r.
func (s *Moments) Sums() [3]field.Element {
	sums, limbs := s.rest, s.limbs[:]
	if s.cipher.kernel.portable() {
		return sums
	}
	var radix spec.Block
	s.cipher.kernel.layout.radix.Store(&radix)
	for i, n := range s.cipher.kernel.layout.limbs {
		var sum field.Element
		for _, limb := range slices.Backward(limbs[:n]) { // Horner's rule
			sum = sum.Mul(field.Reduce(radix)).Add(limb.Sub(s.bias))
		}
		sums[i], limbs = sums[i].Add(sum), limbs[n:]
	}
	return sums
}
