package kernel

import (
	"unsafe"

	"github.com/express/express/spec"
)

// A Tree is the public part of a DPF key, made ready for walking. It is safe
// for concurrent use.
//
// The assembly holds a node x as y = x ⊕ offset, where the offset is the first
// round key XOR the last. One level is then
//
//	z = with(y, 1) ⊕ entry[d]          which is with(x, d) ⊕ the first round key
//	y = rounds 1 to 10 of z, with z ⊕ bit(x)·correction[d] as the last key
//
// so the feed-forward, the correction and both of those round keys cost no
// instruction of their own. The assembly reads a table, in which each row has one
// vector for each combination of directions that a vector's lanes can take. Row 0
// holds entry, row 1 the offset, and the rest the corrections, from the last level up.
type Tree struct {
	cipher      *Cipher
	corrections []spec.Correction
	table       []spec.Block
	odd         uint64 // the offset's control bit, which inverts that of y
}

// NewTree returns the tree that has c as its PRG. It keeps corrections, of
// which there are from 1 to 128.
func (c *Cipher) NewTree(corrections []spec.Correction) *Tree {
	t := &Tree{cipher: c, corrections: corrections}
	if c.kernel.portable() {
		return t
	}
	lanes := c.kernel.tableLanes
	t.table = alignedBlocks((2 + len(corrections)) * lanes << lanes)
	rest := t.table
	row := func(left, right Word) {
		byDirection := [2]Word{left, right}
		for directions := range 1 << lanes {
			for lane := range lanes {
				byDirection[directions>>lane&1].Store(&rest[0])
				rest = rest[1:]
			}
		}
	}
	first := Load(&c.keys[0])
	offset := first.Xor(Load(&c.keys[10]))
	t.odd = offset.Bit() // the salt is public, and so is this
	row(offset.With(1).Xor(first), offset.With(0).Xor(first))
	row(offset, offset)
	for level := len(corrections) - 1; level >= 0; level-- {
		row(Correction(&corrections[level], 0), Correction(&corrections[level], 1))
	}
	return t
}

// alignedBlocks returns n blocks that start on a cache line. They are on the
// heap, where nothing moves.
func alignedBlocks(n int) []spec.Block {
	const line = 64
	b := make([]byte, 16*n+line)
	b = b[-uintptr(unsafe.Pointer(&b[0]))%line:]
	return unsafe.Slice((*spec.Block)(b), n)
}

// Walk replaces nodes[i], the node at level from on the path to points[i],
// with the leaf of that point. At least one level must be left. The points
// must not be secret.
func (t *Tree) Walk(nodes []spec.Block, points []spec.Point, from int) {
	levels := len(t.corrections) - from
	if from < 0 || levels < 1 || levels > spec.MaxDepth || len(nodes) != len(points) {
		panic("kernel: the walk's arguments do not fit its tree")
	}
	k := t.cipher.kernel
	if k.portable() {
		walkPortable(t, nodes, points, from)
		return
	}
	keys, table := &t.cipher.keys[0][0], &t.table[0][0]
	whole := len(nodes) - len(nodes)%k.width
	if whole > 0 {
		k.walk[t.odd](keys, table, &nodes[0][0], &points[0][0], whole, levels)
	}
	if whole < len(nodes) {
		var lastNodes [maxWidth]spec.Block
		var lastPoints [maxWidth]spec.Point
		copy(lastNodes[:], nodes[whole:])
		copy(lastPoints[:], points[whole:])
		k.walk[t.odd](keys, table, &lastNodes[0][0], &lastPoints[0][0], k.width, levels)
		copy(nodes[whole:], lastNodes[:])
	}
}
