package kernel

import (
	"crypto/cipher"
	"encoding/binary"
	"math/bits"

	"github.com/express/express/spec"
)

// A Cipher is AES-128 under one key. It is safe for concurrent use.
type Cipher struct {
	keys     [11]spec.Block // the round keys, for assembly
	kernel   Kernel
	standard cipher.Block // for the portable kernel
}

// NewCipher expands an AES-128 key.
func (k Kernel) NewCipher(key [16]byte) *Cipher {
	c := &Cipher{kernel: k}
	if k.portable() {
		c.standard = newStandardCipher(key)
		return c
	}
	// This is FIPS 197, section 5.2, with the processor's S-box.
	c.keys[0] = key
	for r, constant := range [10]uint32{0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36} {
		word := k.subWord(bits.RotateLeft32(binary.LittleEndian.Uint32(c.keys[r][12:]), -8)) ^ constant
		for i := 0; i < 16; i += 4 {
			word ^= binary.LittleEndian.Uint32(c.keys[r][i:])
			binary.LittleEndian.PutUint32(c.keys[r+1][i:], word)
		}
	}
	return c
}

// Encrypt sets dst[i] to AES(key, src[i]) for each block of src. The two may
// be the same slice, but must not overlap otherwise.
func (c *Cipher) Encrypt(dst, src []spec.Block) {
	if len(src) == 0 {
		return
	}
	_ = dst[len(src)-1]
	if c.kernel.portable() {
		encryptPortable(c.standard, dst, src)
		return
	}
	c.kernel.encrypt(&c.keys[0][0], &dst[0][0], &src[0][0], len(src))
}

// Blocks are as many blocks as keep any kernel's pipelines full.
type Blocks [maxWidth]spec.Block

// Iterate encrypts each block repeatedly, as often as times says, in registers. It is
// the fastest that the kernel can do AES, and the yardstick for everything else.
func (c *Cipher) Iterate(blocks *Blocks, times int) {
	if c.kernel.portable() {
		for range times {
			encryptPortable(c.standard, blocks[:], blocks[:])
		}
		return
	}
	for i := 0; i < maxWidth; i += c.kernel.width {
		c.kernel.iterate(&c.keys[0][0], &blocks[i][0], max(times, 0))
	}
}

// AddPayloads XORs the payload of each leaf (Algorithm 12) into its row. The
// rows lie end to end, and each is as long as the payload correction w.
func (c *Cipher) AddPayloads(rows []byte, leaves []spec.Block, w []byte) {
	if len(leaves) == 0 || len(w) == 0 {
		return
	}
	if len(rows)/len(w) < len(leaves) {
		panic("kernel: there are more leaves than rows")
	}
	done := 0
	if !c.kernel.portable() {
		grouped := 0
		// The width of a kernel with columns is a vector for each of columnRows.
		if vector := 16 * c.kernel.width / columnRows; c.kernel.columns != nil && vector <= len(w) && len(w) < shortRow {
			grouped = len(leaves) - len(leaves)%columnRows
			c.kernel.columns(&c.keys[0][0], &rows[0], &leaves[0][0], &w[0], grouped, len(w))
		}
		if grouped < len(leaves) {
			c.kernel.payloads(&c.keys[0][0], &rows[grouped*len(w)], &leaves[grouped][0], &w[0], len(leaves)-grouped, len(w))
		}
		done = len(w) &^ 15
	}
	if done < len(w) {
		c.addPayloadsFrom(done, rows, leaves, w)
	}
}
