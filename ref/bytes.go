package ref

import (
	"encoding/binary"
	"io"
	"math/big"
	"slices"

	"github.com/express/express/spec"
)

// u8 encodes a flag.
//
// Spec: section 1. Paper: none.
func u8(flag bool) []byte {
	if flag {
		return []byte{1}
	}
	return []byte{0}
}

// u32 encodes n in four big-endian bytes.
//
// Spec: section 1. Paper: none.
func u32(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

// u64 encodes n in eight big-endian bytes.
//
// Spec: section 1. Paper: none.
func u64(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// integer reads a block as a little-endian integer.
//
// Spec: section 1. Paper: none.
func integer(x spec.Block) *big.Int {
	slices.Reverse(x[:])
	return new(big.Int).SetBytes(x[:])
}

// block writes an integer below 2^128 as a little-endian block.
//
// Spec: section 1. Paper: none.
func block(n *big.Int) spec.Block {
	var x spec.Block
	n.FillBytes(x[:])
	slices.Reverse(x[:])
	return x
}

// xor adds two byte strings of equal length. It is the "+" of mailbox contents.
//
// Spec: section 1. Paper: section 3.1.
func xor(x, y []byte) []byte {
	z := make([]byte, len(x))
	for i := range z {
		z[i] = x[i] ^ y[i]
	}
	return z
}

// xorBlocks adds two blocks, or two nodes.
//
// Spec: section 1. Paper: none.
func xorBlocks[T spec.Block | node](x, y T) T { return T(xor(x[:], y[:])) }

// random fills each buffer in turn from the party's random source.
//
// Spec: section 1. Paper: none.
func random(rand io.Reader, buffers ...[]byte) error {
	if rand == nil {
		return spec.ErrRandomness.Errorf("there is no random source")
	}
	for _, buffer := range buffers {
		if _, err := io.ReadFull(rand, buffer); err != nil {
			return spec.ErrRandomness.Errorf("drawing %d bytes: %s", len(buffer), err.Error())
		}
	}
	return nil
}
