package kernel

import (
	"encoding/binary"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// MaxMoments is the most items that [Kernel.Moments] takes. The loop with MULX has
// room on its stack for that many. In the one with IFMA, an item adds less than 6·2^52
// to a limb, so the sum of a limb's lanes stays below 2^64.
const MaxMoments = 384

// A layout says how a loop stores its three sums, one after another. Each is a
// list of limbs, lowest first, and each limb is the sum of its lanes.
type layout struct {
	limbs [3]int
	lanes int // also the number of items that the loop takes together
	radix Word
}

var (
	mulxLayout = layout{[3]int{3, 3, 5}, 1, Word{Hi: 1}}
	ifmaLayout = layout{[3]int{3, 5, 8}, 8, Word{Lo: 1 << 52}}
)

// Moments is [field.Moments], for at most MaxMoments items.
func (k Kernel) Moments(w, r []spec.Block) (m, c1, c2 field.Element) {
	if len(w) > MaxMoments || len(r) < len(w) {
		panic("kernel: the lists do not fit the sums")
	}
	if k.portable() || k.moments == nil || len(w) < k.layout.lanes {
		return field.Moments(w, r)
	}
	whole := len(w) - len(w)%k.layout.lanes
	stored := make([]byte, 8*(k.layout.limbs[0]+k.layout.limbs[1]+k.layout.limbs[2])*k.layout.lanes)
	k.moments(&stored[0], &w[0][0], &r[0][0], whole)

	var sums [3]field.Element
	for i := 2; i >= 0; i-- {
		for range k.layout.limbs[i] { // Horner's rule, from the highest limb down
			var limb uint64
			for range k.layout.lanes {
				last := len(stored) - 8
				limb, stored = limb+binary.LittleEndian.Uint64(stored[last:]), stored[:last]
			}
			sums[i] = sums[i].Mul(k.layout.radix.element()).Add(field.Small(limb))
		}
	}
	m, c1, c2 = field.Moments(w[whole:], r[whole:])
	return m.Add(sums[0]), c1.Add(sums[1]), c2.Add(sums[2])
}

func (w Word) element() field.Element {
	var x spec.Block
	w.Store(&x)
	return field.Reduce(x)
}
