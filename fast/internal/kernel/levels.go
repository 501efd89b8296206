package kernel

import (
	"math/bits"

	"github.com/express/express/spec"
)

// Levels are the public part of a DPF key, made ready for finding both children of many
// nodes at once. They are safe for concurrent use.
//
// Every kernel finds the child of x in the direction d as
//
//	z     = with(x, 1) ⊕ entry[d]      which is with(x, d) ⊕ the first round key
//	child = rounds 1 to 10 of z, with x ⊕ base[d] ⊕ bit(x)·flip[d] as the last key
//
// where base[d] is the last round key ⊕ d, and flip[d] is the correction ⊕ 1. That last key
// adds the feed-forward, with(x, d), which is x ⊕ bit(x) ⊕ d.
type Levels struct {
	cipher *Cipher
	tables []spec.Block
}

// A level's table has these rows. Each holds its left and its right block, twice over.
const (
	entryRow = 4 * iota
	baseRow
	flipRow
	levelBlocks
)

// NewLevels returns the levels of the tree that has c as its PRG. It does not keep corrections.
func (c *Cipher) NewLevels(corrections []spec.Correction) Levels {
	tables, one := alignedBlocks(levelBlocks*len(corrections)), Word{Lo: 1}
	first, last := Load(&c.keys[0]), Load(&c.keys[10]) // zero for the portable kernel, whose AES adds them
	for level := range corrections {
		table := tables[levelBlocks*level:]
		for lane := range 4 {
			d := Word{Lo: uint64(lane % 2)}
			first.Xor(one).Xor(d).Store(&table[entryRow+lane])
			last.Xor(d).Store(&table[baseRow+lane])
			Correction(&corrections[level], d.Lo).Xor(one).Store(&table[flipRow+lane])
		}
	}
	return Levels{c, tables}
}

// Expand sets children[2i] and children[2i+1] to those of parents[i], which are at this
// level. The children of the last level are made leaves (Algorithm 9). The parents may be the
// second half of their children's memory, but must not overlap it otherwise.
func (l Levels) Expand(children, parents []spec.Block, level int) {
	if len(parents) == 0 {
		return
	}
	_ = children[2*len(parents)-1]
	table, last := (*[levelBlocks]spec.Block)(l.tables[levelBlocks*level:]), 0
	if levelBlocks*(level+1) == len(l.tables) {
		last = 1
	}
	if k := l.cipher.kernel; k.portable() {
		expandPortable(l.cipher.standard, table, children, parents, last != 0)
	} else {
		k.expand(&l.cipher.keys[0][0], &table[0][0], &children[0][0], &parents[0][0], len(parents), last)
	}
}

// Descend fills dst, in order, with descendants of nodes, which are at this level. The length
// of dst says how far down they are: it must be that of nodes times a power of two.
func (l Levels) Descend(dst, nodes []spec.Block, level int) {
	if len(nodes) == 0 || len(dst)%len(nodes) != 0 || bits.OnesCount(uint(len(dst)/len(nodes))) != 1 {
		panic("kernel: no level has that many descendants")
	}
	if len(dst) == len(nodes) {
		copy(dst, nodes)
	}
	for ; len(nodes) < len(dst); level++ {
		children := dst[len(dst)-2*len(nodes):]
		l.Expand(children, nodes, level)
		nodes = children
	}
}
