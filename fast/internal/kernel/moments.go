package kernel

import (
	"slices"
	"unsafe"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// MaxMoments is the most items that [Moments.Add] takes. The loop with MULX has
// room on its stack for that many. The sum of a limb's lanes stays below 2^64 in the loop with
// IFMA, where an item adds less than 6·2^52, and below 2^62 in size in the one with FMA, where
// it adds less than 2^53.
const MaxMoments = 384

// A layout says how a loop stores its three sums, one after another. Each is a
// list of limbs, lowest first, and each limb is the sum of its lanes.
type layout struct {
	limbs  [3]int
	lanes  int
	radix  Word
	signed bool
	items  int // the loop takes a multiple of this many
}

var (
	wordLayout = layout{limbs: [3]int{3, 3, 5}, lanes: 1, radix: Word{Hi: 1}, items: 1}
	fmaLayout  = layout{limbs: [3]int{3, 4, 6}, lanes: 4, radix: Word{Lo: 1 << 43}, signed: true, items: 32}
	ifmaLayout = layout{limbs: [3]int{3, 5, 8}, lanes: 8, radix: Word{Lo: 1 << 52}, items: 8}
)

const maxLimbs, maxLanes = 16, 8

// Moments are the sums of [field.Moments] over the items added so far.
type Moments struct {
	kernel Kernel
	limbs  [maxLimbs]field.Element // the total of each limb that the kernel's loop stores
	rest   [3]field.Element        // the sums over all other items
	stored [maxLimbs * maxLanes]uint64
}

// NewMoments returns the sums over no items.
func (k Kernel) NewMoments() *Moments { return &Moments{kernel: k} }

// Add adds at most MaxMoments items. Meanwhile it has the processor fetch what follows the
// MaxMoments blocks at source. That is where the caller's next r will come from.
func (s *Moments) Add(w, r []spec.Block, source *spec.Block) {
	if len(w) > MaxMoments || len(r) < len(w) {
		panic("kernel: the lists do not fit the sums")
	}
	whole := 0
	if k := s.kernel; !k.portable() && k.moments != nil && len(w) >= k.layout.items {
		whole = len(w) - len(w)%k.layout.items
		k.moments((*byte)(unsafe.Pointer(&s.stored)), &w[0][0], &r[0][0], &source[0], whole)
		s.takeStored(&k.layout)
	}
	if whole < len(w) {
		m, c1, c2 := field.Moments(w[whole:], r[whole:])
		s.addRest([3]field.Element{m, c1, c2})
	}
}

func (s *Moments) takeStored(l *layout) {
	for i := range l.limbs[0] + l.limbs[1] + l.limbs[2] {
		var limb uint64
		for _, lane := range s.stored[i*l.lanes:][:l.lanes] {
			limb += lane
		}
		if l.signed {
			s.limbs[i] = s.limbs[i].Add(field.Signed(int64(limb)))
		} else {
			s.limbs[i] = s.limbs[i].Add(field.Small(limb))
		}
	}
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
	if s.kernel.portable() {
		return sums
	}
	var radix spec.Block
	s.kernel.layout.radix.Store(&radix)
	for i, n := range s.kernel.layout.limbs {
		var sum field.Element
		for _, limb := range slices.Backward(limbs[:n]) { // Horner's rule
			sum = sum.Mul(field.Reduce(radix)).Add(limb)
		}
		sums[i], limbs = sums[i].Add(sum), limbs[n:]
	}
	return sums
}
