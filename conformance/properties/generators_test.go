package properties

import (
	"encoding/binary"
	"math/big"
	"slices"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// boundaries are the limbs at which carries and reductions change: those near
// 0, 2^32, 2^63 and 2^64, and near 159 from either end.
var boundaries = func() (limbs []uint64) {
	for _, centre := range []uint64{0, 159, 1<<64 - 159, 1<<63 - 80, 1 << 63, 1 << 32, (1<<64 - 1) / 159} {
		limbs = append(limbs, centre-2, centre-1, centre, centre+1, centre+2)
	}
	return limbs
}()

func fromLimbs(lo, hi uint64) spec.Block {
	return spec.Block(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, lo), hi))
}

// edgy draws a block. Half of them have both limbs on a boundary, an eighth have
// one, and the rest are uniform. The high limb is often 0 or all ones, since only
// then is a block near 0 or p.
func edgy(rand forge.Rand) spec.Block {
	boundary := func() uint64 { return boundaries[rand.IntN(len(boundaries))] }
	switch rand.IntN(16) {
	case 0, 1:
		return fromLimbs(boundary(), 0)
	case 2, 3:
		return fromLimbs(boundary(), 1<<64-1)
	case 4, 5, 6, 7:
		return fromLimbs(boundary(), boundary())
	case 8:
		return fromLimbs(boundary(), rand.Rand.Uint64())
	case 9:
		return fromLimbs(rand.Rand.Uint64(), boundary())
	}
	return rand.Block()
}

func edgyElement(rand forge.Rand) spec.Element {
	for {
		if e, err := spec.DecodeElement(edgy(rand)); err == nil {
			return e
		}
	}
}

func edgySums(rand forge.Rand) spec.Sums {
	return spec.Sums{M: edgyElement(rand), C1: edgyElement(rand), C2: edgyElement(rand)}
}

// edgyBytes is a random source's contents: n blocks, of which some are too large
// or too small for RandomElement.
func edgyBytes(rand forge.Rand, n int) (random []byte) {
	for range n {
		x := edgy(rand)
		random = append(random, x[:]...)
	}
	return random
}

// drawRand draws a source for bulk data. rapid's own values lean towards small
// numbers, which suits sizes and counts but not keys.
func drawRand(t *rapid.T) forge.Rand {
	return forge.NewRand(rapid.Uint64().Draw(t, "seed"), "properties")
}

var (
	depths = rapid.OneOf(rapid.Just(spec.MaxDepth), rapid.IntRange(1, spec.MaxDepth))
	sizes  = rapid.OneOf(rapid.IntRange(1, 130), rapid.IntRange(131, 600))
	// counts are around the kernels' widths of 8, 12 and 24 points.
	counts = rapid.IntRange(0, 50)
)

// point draws a point below 2^depth.
func point(rand forge.Rand, depth int) (x spec.Point) {
	block := edgy(rand)
	n := new(big.Int).SetBytes(block[:])
	n.Rsh(n, uint(spec.MaxDepth-depth)).FillBytes(x[:])
	return x
}

// pointsAround draws n points: uniform ones, repeats, and ones that leave
// alpha's path at a single level.
func pointsAround(rand forge.Rand, alpha spec.Point, depth, n int) []spec.Point {
	points := make([]spec.Point, n)
	for i := range points {
		switch x := alpha; rand.IntN(4) {
		case 0:
			bit := rand.IntN(depth)
			x[15-bit/8] ^= 1 << (bit % 8)
			points[i] = x
		case 1:
			points[i] = slices.Concat(points[:i], []spec.Point{alpha})[rand.IntN(i+1)]
		default:
			points[i] = point(rand, depth)
		}
	}
	return points
}

func addresses(rand forge.Rand, n int) []spec.Address {
	list := make([]spec.Address, n)
	for i := range list {
		list[i] = rand.Block()
	}
	return list
}

// around returns each number with its two neighbours.
func around(numbers ...int) (list []int) {
	for _, n := range numbers {
		list = append(list, n-1, n, n+1)
	}
	return list
}
