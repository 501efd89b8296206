package kernel

import (
	"crypto/cipher"

	"github.com/express/express/spec"
)

// A Cipher is AES-128 under one key. It is safe for concurrent use.
type Cipher struct {
	portable cipher.Block
}

// NewCipher expands an AES-128 key.
func (k Kernel) NewCipher(key [16]byte) *Cipher {
	return &Cipher{portable: newPortableCipher(key)}
}

// Encrypt sets dst[i] to AES(key, src[i]) for each block of src. The two may
// be the same slice, but must not overlap otherwise.
func (c *Cipher) Encrypt(dst, src []spec.Block) {
	encryptPortable(c.portable, dst, src)
}

// AddPayloads XORs the payload of each leaf (Algorithm 12) into its row. The
// rows lie end to end, and each is as long as the payload correction w.
func (c *Cipher) AddPayloads(rows []byte, leaves []spec.Block, w []byte) {
	scratch := make([]spec.Block, 8)
	for j := 0; 16*j < len(w); j++ {
		c.addBlock(rows, leaves, w, j, scratch)
	}
}

// A Tree is the public part of a DPF key, made ready for walking. It is safe
// for concurrent use.
type Tree struct {
	cipher      *Cipher
	corrections []spec.Correction
}

// NewTree returns the tree that has c as its PRG. It keeps corrections.
func (c *Cipher) NewTree(corrections []spec.Correction) *Tree {
	return &Tree{cipher: c, corrections: corrections}
}

// Walk replaces nodes[i], the node at level from on the path to points[i],
// with the leaf of that point. The points must not be secret.
func (t *Tree) Walk(nodes []spec.Block, points []spec.Point, from int) {
	walkPortable(t, nodes, points, from)
}
