package kernel

import (
	"crypto/sha256"
	"encoding/hex"
	"unsafe"

	"github.com/express/express/spec"
)

// knownAnswer is the portable kernel's answer.
const knownAnswer = "e10bccd9f9796a0fb6612291695e1fe182269465321bd7cfeaa1fb5c567dd4ff"

// miscomputes reports whether k fails the known-answer test. QEMU 7.2 announces
// VAES and gets its upper lane wrong, and a server that used it would turn every
// mailbox into noise.
func (k Kernel) miscomputes() bool { return k.answer() != knownAnswer }

// answer runs every instruction of k on fixed inputs, and returns a digest of all
// the results. Each step's output is the next one's input.
func (k Kernel) answer() string {
	const n = maxWidth + 1
	digest := sha256.New()
	rows := make([]byte, (columnRows+1)*shortRow)
	blocks, points := make([]spec.Block, n), make([]spec.Point, n)
	for i := range blocks {
		blocks[i][0] = byte(i)
	}
	corrections := make([]spec.Correction, spec.MaxDepth)

	// The control bit of the tree's offset is 0 under one of these keys and 1 under
	// the other, so both walk loops run.
	for _, key := range [][16]byte{{0}, {1}} {
		c := k.NewCipher(key)
		c.Encrypt(blocks, blocks)
		for i := range blocks {
			points[i] = spec.Point(blocks[i])
		}
		c.Iterate((*Blocks)(blocks), 2)
		for i := range corrections {
			x := Load(&blocks[i%n])
			x.With(0).Store(&corrections[i].S)
			corrections[i].T = [2]uint8{uint8(x.Bit()), uint8(x.Hi & 1)}
		}
		c.NewTree(corrections).Walk(blocks, points, 0)
		leaves := unsafe.Slice(&blocks[0][0], 16*n)
		digest.Write(leaves)

		// The assembly takes a row in runs of several lengths. These sizes need a run
		// of each length, in both the columns loop and the payloads loop.
		c.AddPayloads(rows, blocks[:columnRows+1], leaves[:shortRow-1])
		c.AddPayloads(rows, blocks[:2], rows[len(rows)-2*shortRow+1:])
		// With more rows, each place in a group meets both values of the control bit.
		c.AddPayloads(rows, blocks, leaves[:128])
		digest.Write(rows)

		// The assembly takes parents in groups of three sizes. These two counts need all three.
		levels, children := c.NewLevels(corrections[:2]), make([]spec.Block, 2*35)
		for level := range 2 {
			for _, parents := range []int{35, 17} {
				levels.Expand(children, blocks[:parents], level)
				digest.Write(unsafe.Slice(&children[0][0], 32*parents))
			}
		}

		// These are enough items for each loop to come round again.
		moments := c.NewMoments()
		moments.Add(children[1:], children[:len(children)-1])
		for _, sum := range moments.Sums() {
			sum := sum.Spec().Block()
			digest.Write(sum[:])
		}
	}
	return hex.EncodeToString(digest.Sum(nil))
}
