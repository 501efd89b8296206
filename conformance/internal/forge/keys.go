package forge

import (
	"encoding/binary"
	"slices"

	"github.com/express/express/spec"
)

// A Prefix names a subtree: the directions that lead to it from the root. The
// empty prefix is the whole tree.
type Prefix []uint8

// PrefixOf returns the first n directions of a point of depth 128.
func PrefixOf(x spec.Point, n int) Prefix {
	prefix := make(Prefix, n)
	for i := range prefix {
		prefix[i] = x[i/8] >> (7 - i%8) & 1
	}
	return prefix
}

// Child returns the prefix one level down, in direction d.
func (p Prefix) Child(d uint8) Prefix { return append(slices.Clip(p), d) }

// Covers reports whether x lies in the subtree.
func (p Prefix) Covers(x spec.Point) bool { return slices.Equal(p, PrefixOf(x, len(p))) }

// Point returns the subtree's first point.
func (p Prefix) Point() (x spec.Point) {
	for i, d := range p {
		x[i/8] |= d << (7 - i%8)
	}
	return x
}

// SubtreeKeys returns well-formed keys with equal public parts, whose leaves
// differ at every point under the prefix and nowhere else.
//
// Both start from one root, and no word corrects a seed, so their seeds stay
// equal. Their control bits start unequal, and T says in which children they
// stay so. Wherever the leaves differ, they differ by 1 or -1.
func SubtreeKeys(prefix Prefix, size int, rand Rand) [2]*spec.Key {
	key := UniformKey(spec.A, size, rand)
	for i := range key.Corrections {
		cw := spec.Correction{T: [2]uint8{1, 1}}
		if i < len(prefix) {
			cw.T[1-prefix[i]] = 0
		}
		key.Corrections[i] = cw
	}
	other := Must(Clone(key))
	other.Party = spec.B
	return [2]*spec.Key{key, other}
}

// UniformKey returns a well-formed key of depth 128 with uniform contents.
func UniformKey(b spec.Party, size int, rand Rand) *spec.Key {
	seedBlock := func() spec.Block {
		x := rand.Block()
		x[0] &^= 1
		return x
	}
	key := &spec.Key{Party: b, Root: seedBlock(), Salt: rand.Block(), W: rand.Bytes(size)}
	for range spec.MaxDepth {
		key.Corrections = append(key.Corrections, spec.Correction{
			S: seedBlock(), T: [2]uint8{uint8(rand.IntN(2)), uint8(rand.IntN(2))},
		})
	}
	return key
}

// Leaves returns a well-formed key's leaves at these mailboxes.
func Leaves(impl spec.Primitives, key *spec.Key, addresses []spec.Address) []spec.Block {
	points := make([]spec.Point, len(addresses))
	for i, v := range addresses {
		points[i] = impl.Locate(v)
	}
	leaves, _, err := impl.Eval(key, points)
	return Must(leaves, err)
}

// Sums returns the sums of the server that holds key, if it had these mailboxes.
func Sums(impl spec.Primitives, key *spec.Key, seed spec.Seed, addresses []spec.Address) spec.Sums {
	return Must(impl.Sketch(key.Party, seed, Leaves(impl, key, addresses), addresses))
}

// Totals returns what both servers' sums add up to over these mailboxes.
func Totals(impl spec.Primitives, keys [2]*spec.Key, seed spec.Seed, addresses ...spec.Address) spec.Sums {
	a, b := Sums(impl, keys[spec.A], seed, addresses), Sums(impl, keys[spec.B], seed, addresses)
	return spec.Sums{M: impl.Add(a.M, b.M), C1: impl.Add(a.C1, b.C1), C2: impl.Add(a.C2, b.C2)}
}

// PointAt returns the point of a table position (section 20.4).
func PointAt(position int) (x spec.Point) {
	binary.BigEndian.PutUint32(x[12:], uint32(position))
	return x
}

// Truncate keeps the first levels of both keys.
func Truncate(keys [2]*spec.Key, depth int) [2]*spec.Key {
	for _, key := range keys {
		key.Corrections = key.Corrections[:depth]
	}
	return keys
}

// Placed are primitives whose Locate gives table positions, so that [Leaves], [Sums] and
// [Totals] serve suite 2.
type Placed struct {
	spec.Primitives
	Positions map[spec.Address]int
}

// Locate returns the point of the address's position.
func (p Placed) Locate(v spec.Address) spec.Point { return PointAt(p.Positions[v]) }
