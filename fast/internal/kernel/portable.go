package kernel

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"

	"github.com/express/express/spec"
)

// The portable kernel leaves AES to the standard library, a block at a time.

func newStandardCipher(key [16]byte) cipher.Block {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // only for a key of another length
	}
	return block
}

func encryptPortable(block cipher.Block, dst, src []spec.Block) {
	for i := range src {
		block.Encrypt(dst[i][:], src[i][:])
	}
}

// portableWidth is the number of points that walkPortable takes down the tree
// together, so that the processor can overlap their AES calls.
const portableWidth = 8

func walkPortable(t *Tree, nodes []spec.Block, points []spec.Point, from int) {
	depth := len(t.corrections)
	for start := 0; start < len(nodes); start += portableWidth {
		group := nodes[start:min(start+portableWidth, len(nodes))]
		for level := from; level < depth; level++ {
			var addend [portableWidth]Word
			for i := range group {
				x, d := Load(&group[i]), Direction(&points[start+i], depth, level)
				x.With(d).Store(&group[i])
				addend[i] = x.With(d).Xor(Correction(&t.corrections[level], d).Times(x.Bit()))
			}
			encryptPortable(t.cipher.standard, group, group)
			for i := range group {
				Load(&group[i]).Xor(addend[i]).Store(&group[i])
			}
		}
		for i := range group {
			Load(&group[i]).Leaf().Store(&group[i])
		}
	}
}

func expandPortable(block cipher.Block, table *[levelBlocks]spec.Block, children, parents []spec.Block, last bool) {
	for len(parents) > 0 {
		var addends [portableWidth]Word
		n := min(2*len(parents), portableWidth)
		for i := 0; i < n; i += 2 {
			x := Load(&parents[i/2])
			for d := range 2 {
				x.With(uint64(d)).Store(&children[i+d])
				addends[i+d] = x.Xor(Load(&table[baseRow+d])).Xor(Load(&table[flipRow+d]).Times(x.Bit()))
			}
		}
		encryptPortable(block, children, children[:n])
		for i := range n {
			child := Load(&children[i]).Xor(addends[i])
			if last {
				child = child.Leaf()
			}
			child.Store(&children[i])
		}
		children, parents = children[n:], parents[n/2:]
	}
}

// addPayloadsFrom is AddPayloads for the bytes of each row from an offset on,
// which is a multiple of 16. The assembly kernels use it for a row's last block, if
// that has fewer than 16 bytes.
func (c *Cipher) addPayloadsFrom(offset int, rows []byte, leaves []spec.Block, w []byte) {
	scratch := make([]spec.Block, min(len(leaves), 2*maxWidth))
	for start := 0; start < len(leaves); start += len(scratch) {
		group := leaves[start:min(start+len(scratch), len(leaves))]
		for at := offset; at < len(w); at += 16 {
			var padded spec.Block
			n := copy(padded[:], w[at:])
			counter, correction := Word{Lo: uint64(at / 16)}, Load(&padded)
			for i := range group {
				Load(&group[i]).Xor(counter).Store(&scratch[i])
			}
			c.Encrypt(scratch, scratch[:len(group)])
			for i := range group {
				leaf := Load(&group[i])
				sum := Load(&scratch[i]).Xor(leaf).Xor(counter).Xor(correction.Times(leaf.Bit()))
				xorPrefix(rows[(start+i)*len(w)+at:][:n], sum)
			}
		}
	}
}

// xorPrefix XORs the first len(dst) bytes of w into dst, which has at most 16.
func xorPrefix(dst []byte, w Word) {
	for len(dst) >= 8 {
		binary.LittleEndian.PutUint64(dst, binary.LittleEndian.Uint64(dst)^w.Lo)
		dst, w.Lo = dst[8:], w.Hi
	}
	for i := range dst {
		dst[i] ^= byte(w.Lo)
		w.Lo >>= 8
	}
}
