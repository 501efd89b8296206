package ref

import (
	"crypto/aes"
	"crypto/cipher"
	"math/big"

	"github.com/express/express/spec"
)

// A node, a leaf and raw bytes (a [spec.Block]) all have 16 bytes. Each has its own
// type here, so that they cannot be mixed up. The exported methods take and return
// nodes and leaves as blocks, and convert them.
type (
	// A node of the DPF's tree is a control bit and a seed of 127 bits.
	node [16]byte
	// A leaf is a node of the last level with its top bit cleared, and so is below p.
	leaf [16]byte
)

// A prg is AES under the two public keys that a write's salt selects.
type prg struct{ tree, payload cipher.Block }

// newPRG derives the two keys.
//
// Spec: Algorithm 6 (Expand), Algorithm 7 (Stream). Paper: section 3.1.
func (e express) newPRG(salt spec.Salt) prg {
	return prg{
		tree:    must(aes.NewCipher(hash(e.suite, "prg tree", salt[:])[:16])),
		payload: must(aes.NewCipher(hash(e.suite, "prg payload", salt[:])[:16])),
	}
}

// bit returns the control bit.
//
// Spec: section 3. Paper: none.
func bit[T node | leaf](x T) uint8 { return x[0] & 1 }

// with returns x with the control bit t.
//
// Spec: section 3. Paper: none.
func with(x node, t uint8) node {
	x[0] = x[0]&0xfe | t
	return x
}

// mmo is AES_k(x) ⊕ x.
//
// Spec: section 3. Paper: none.
func mmo(k cipher.Block, x spec.Block) spec.Block {
	var y spec.Block
	k.Encrypt(y[:], x[:])
	return xorBlocks(y, x)
}

// expand returns a node's left and right child, before correction.
//
// Spec: Algorithm 6 (Expand). Paper: section 3.1.
func (g prg) expand(x node) (children [2]node) {
	for d := range children {
		children[d] = node(mmo(g.tree, spec.Block(with(x, uint8(d)))))
	}
	return children
}

// stream stretches a leaf to size bytes.
//
// Spec: Algorithm 7 (Stream). Paper: section 4.1.
func (g prg) stream(l leaf, size int) []byte {
	var y []byte
	for j := int64(0); len(y) < size; j++ {
		yj := mmo(g.payload, xorBlocks(spec.Block(l), block(big.NewInt(j))))
		y = append(y, yj[:]...)
	}
	return y[:size]
}

// Expand exports expand.
//
// Spec: Algorithm 6 (Expand). Paper: section 3.1.
func (e express) Expand(salt spec.Salt, x spec.Block) [2]spec.Block {
	children := e.newPRG(salt).expand(node(x))
	return [2]spec.Block{spec.Block(children[0]), spec.Block(children[1])}
}

// Stream exports stream. It takes any block for a leaf.
//
// Spec: Algorithm 7 (Stream). Paper: section 4.1.
func (e express) Stream(salt spec.Salt, l spec.Block, size int) ([]byte, error) {
	if size < 1 || size > spec.MaxSize {
		return nil, spec.ErrLimit.Errorf("size is %d, and must be from 1 to %d", size, spec.MaxSize)
	}
	return e.newPRG(salt).stream(leaf(l), size), nil
}
