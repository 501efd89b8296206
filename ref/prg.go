package ref

import (
	"crypto/aes"
	"crypto/cipher"
	"math/big"

	"github.com/express/express/spec"
)

// A prg is AES under the two public keys that a write's salt selects.
type prg struct{ tree, payload cipher.Block }

// newPRG derives the two keys.
//
// Spec: Algorithm 6 (Expand), Algorithm 7 (Stream). Paper: section 3.1.
func newPRG(salt spec.Salt) prg {
	return prg{
		tree:    must(aes.NewCipher(hash("prg tree", salt[:])[:16])),
		payload: must(aes.NewCipher(hash("prg payload", salt[:])[:16])),
	}
}

// bit returns a node's control bit.
//
// Spec: section 3. Paper: none.
func bit(x spec.Block) uint8 { return x[0] & 1 }

// with returns x with the control bit t.
//
// Spec: section 3. Paper: none.
func with(x spec.Block, t uint8) spec.Block {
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
func (g prg) expand(x spec.Block) [2]spec.Block {
	return [2]spec.Block{mmo(g.tree, with(x, 0)), mmo(g.tree, with(x, 1))}
}

// stream stretches a leaf to size bytes.
//
// Spec: Algorithm 7 (Stream). Paper: section 4.1.
func (g prg) stream(leaf spec.Block, size int) []byte {
	var y []byte
	for j := int64(0); len(y) < size; j++ {
		yj := mmo(g.payload, xorBlocks(leaf, block(big.NewInt(j))))
		y = append(y, yj[:]...)
	}
	return y[:size]
}

// Expand exports expand.
//
// Spec: Algorithm 6 (Expand). Paper: section 3.1.
func (express) Expand(salt spec.Salt, x spec.Block) [2]spec.Block { return newPRG(salt).expand(x) }

// Stream exports stream.
//
// Spec: Algorithm 7 (Stream). Paper: section 4.1.
func (express) Stream(salt spec.Salt, leaf spec.Block, size int) ([]byte, error) {
	if size < 1 || size > spec.MaxSize {
		return nil, spec.ErrLimit.Errorf("size is %d, and must be from 1 to %d", size, spec.MaxSize)
	}
	return newPRG(salt).stream(leaf, size), nil
}
