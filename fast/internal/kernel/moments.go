package kernel

import (
	"encoding/binary"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// MaxMoments is the most items that [Kernel.AddMoments] takes. The loop with MULX has
// room on its stack for that many. The sum of a limb's lanes stays below 2^64 in the loop with
// IFMA, where an item adds less than 6·2^52, and below 2^62 in size in the one with FMA, where
// it adds less than 2^53.
const MaxMoments = 384

// A layout says how a loop stores its three sums, one after another. Each is a
// list of limbs, lowest first, and each limb is the sum of its lanes.
type layout struct {
	limbs  [3]int
	lanes  int
	radix  uint // in bits
	signed bool
	items  int // the loop takes a multiple of this many
}

var (
	wordLayout = layout{limbs: [3]int{3, 3, 5}, lanes: 1, radix: 64, items: 1}
	fmaLayout  = layout{limbs: [3]int{3, 4, 6}, lanes: 4, radix: 43, signed: true, items: 32}
	ifmaLayout = layout{limbs: [3]int{3, 5, 8}, lanes: 8, radix: 52, items: 8}
)

// Moments are the sums of [field.Moments] over the items added so far.
type Moments struct {
	Sums   [3]field.Element
	stored [16 * 8 * 8]byte // room for the largest layout, so that adding allocates nothing
}

// Add adds the sums over other items.
func (s *Moments) Add(sums [3]field.Element) {
	for i, sum := range sums {
		s.Sums[i] = s.Sums[i].Add(sum)
	}
}

// AddMoments adds at most MaxMoments items to s.
func (k Kernel) AddMoments(s *Moments, w, r []spec.Block) {
	if len(w) > MaxMoments || len(r) < len(w) {
		panic("kernel: the lists do not fit the sums")
	}
	whole := 0
	if !k.portable() && k.moments != nil && len(w) >= k.layout.items {
		whole = len(w) - len(w)%k.layout.items
		k.moments(&s.stored[0], &w[0][0], &r[0][0], whole)
		s.Add(k.layout.read(s.stored[:]))
	}
	if whole < len(w) {
		m, c1, c2 := field.Moments(w[whole:], r[whole:])
		s.Add([3]field.Element{m, c1, c2})
	}
}

func (l *layout) read(stored []byte) (sums [3]field.Element) {
	for i, n := range l.limbs {
		var limbs [8]uint64
		for j := range n {
			var limb uint64
			for range l.lanes {
				limb, stored = limb+binary.LittleEndian.Uint64(stored), stored[8:]
			}
			limbs[j] = limb
		}
		sums[i] = field.FromLimbs(limbs[:n], l.radix, l.signed)
	}
	return sums
}
