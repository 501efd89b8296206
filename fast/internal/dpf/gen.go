package dpf

import (
	"io"
	"slices"

	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// Gen is Algorithm 10. It also returns each key's leaf at alpha, which the
// writer's proof is about. Its time does not depend on alpha.
func Gen(k kernel.Kernel, suite spec.SuiteID, depth int, alpha spec.Point, message []byte, rand io.Reader) (keys [2]*spec.Key, leaves [2]spec.Block, err error) {
	if depth < 1 || depth > spec.MaxDepth {
		return keys, leaves, spec.ErrLimit.Errorf("depth is %d, and must be from 1 to %d", depth, spec.MaxDepth)
	}
	if err := CheckPoint(&alpha, depth); err != nil {
		return keys, leaves, err
	}
	if err := (spec.Table{Size: len(message)}).Check(); err != nil {
		return keys, leaves, err
	}
	var drawn [48]byte
	if err := random.Fill(rand, drawn[:]); err != nil {
		return keys, leaves, err
	}
	salt, roots := spec.Salt(drawn[:]), [2]spec.Block{spec.Block(drawn[16:]), spec.Block(drawn[32:])}
	roots[0][0] &^= 1
	roots[1][0] &^= 1

	corrections := make([]spec.Correction, depth)
	leaves = correct(treeCipher(k, suite, salt), corrections, roots, &alpha)

	// While the correction is zero, a payload is just the leaf's stream.
	w, zero := slices.Clone(message), make([]byte, len(message))
	streams := NewPayloads(k, suite, salt, zero)
	streams.Add(w, leaves[:1])
	streams.Add(w, leaves[1:])

	keys[0] = &spec.Key{Party: spec.A, Root: roots[0], Salt: salt, Corrections: corrections, W: w}
	keys[1] = &spec.Key{Party: spec.B, Root: roots[1], Salt: salt, Corrections: slices.Clone(corrections), W: append(zero[:0], w...)}
	return keys, leaves, nil
}

// correct fills in the correction words that make the two roots' trees equal
// off the path to alpha, and returns their leaves at alpha.
func correct(c *kernel.Cipher, corrections []spec.Correction, roots [2]spec.Block, alpha *spec.Point) (leaves [2]spec.Block) {
	a, b := kernel.Load(&roots[0]).With(0), kernel.Load(&roots[1]).With(1)
	var buf [4]spec.Block
	for level := range corrections {
		a.With(0).Store(&buf[0])
		a.With(1).Store(&buf[1])
		b.With(0).Store(&buf[2])
		b.With(1).Store(&buf[3])
		c.Encrypt(buf[:], buf[:])
		leftA, rightA := kernel.Load(&buf[0]).Xor(a.With(0)), kernel.Load(&buf[1]).Xor(a.With(1))
		leftB, rightB := kernel.Load(&buf[2]).Xor(b.With(0)), kernel.Load(&buf[3]).Xor(b.With(1))

		d := kernel.Direction(alpha, len(corrections), level)
		left, right := leftA.Xor(leftB), rightA.Xor(rightB)
		cw := &corrections[level]
		choose(right, left, d).With(0).Store(&cw.S)
		cw.T = [2]uint8{uint8(left.Bit() ^ d ^ 1), uint8(right.Bit() ^ d)}

		correction := kernel.Correction(cw, d)
		a = choose(leftA, rightA, d).Xor(correction.Times(a.Bit()))
		b = choose(leftB, rightB, d).Xor(correction.Times(b.Bit()))
	}
	a.Leaf().Store(&leaves[0])
	b.Leaf().Store(&leaves[1])
	return leaves
}

// choose returns x if bit is 0 and y if it is 1, in constant time.
func choose(x, y kernel.Word, bit uint64) kernel.Word { return x.Xor(x.Xor(y).Times(bit)) }
