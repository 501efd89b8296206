package kernel

import (
	"encoding/binary"

	"github.com/express/express/spec"
)

// A Word is a block as a little-endian integer, which the compiler keeps in
// two registers. Its methods run in constant time.
type Word struct{ Lo, Hi uint64 }

// Load returns x as a word.
func Load(x *spec.Block) Word {
	return Word{binary.LittleEndian.Uint64(x[:8]), binary.LittleEndian.Uint64(x[8:])}
}

// Store sets x to w.
func (w Word) Store(x *spec.Block) {
	binary.LittleEndian.PutUint64(x[:8], w.Lo)
	binary.LittleEndian.PutUint64(x[8:], w.Hi)
}

// Xor returns w ⊕ v.
func (w Word) Xor(v Word) Word { return Word{w.Lo ^ v.Lo, w.Hi ^ v.Hi} }

// Times returns w if bit is 1, and zero if it is 0.
func (w Word) Times(bit uint64) Word { return Word{w.Lo & -bit, w.Hi & -bit} }

// Bit returns the control bit.
func (w Word) Bit() uint64 { return w.Lo & 1 }

// With returns w with its control bit set to bit.
func (w Word) With(bit uint64) Word { return Word{w.Lo&^1 | bit, w.Hi} }

// Leaf is Algorithm 9.
func (w Word) Leaf() Word { return Word{w.Lo, w.Hi &^ (1 << 63)} }

// Correction returns with(S, T[d]), which Algorithm 8 adds to a child in the
// direction d.
func Correction(cw *spec.Correction, d uint64) Word {
	left, right := uint64(cw.T[0]), uint64(cw.T[1])
	return Load(&cw.S).With(left ^ (left^right)&d)
}

// Direction returns the bit of x that a tree of this depth follows at a level.
func Direction(x *spec.Point, depth, level int) uint64 {
	i := uint(spec.MaxDepth - depth + level)
	return uint64(x[i/8] >> (7 - i%8) & 1)
}
