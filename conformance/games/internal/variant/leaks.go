package variant

import (
	"bytes"
	"io"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Leak is a fault in a client. The simulation game uses them to show that each
// of its distinguishers can fire.
type Leak int

// The leaks.
const (
	TargetBit   Leak = iota // one bit of the token is a bit of the target's point
	TargetXOR               // the XOR of two bits of the token is
	FewRoots                // a root has only 16 possible values
	ZeroMasks               // the masks of both SNIPs are zero
	BiasedShare             // in the proof's randomness, 17 bits in 32 are 1
)

type leaky struct {
	spec.Implementation
	spec.Positional
	leak Leak
}

// Leaking returns an implementation whose writers have the leak. Their writes
// still pass the audit and arrive.
func Leaking(base spec.Implementation, leak Leak) spec.Implementation {
	return leaky{Implementation: base, Positional: base.(spec.Positional), leak: leak}
}

// The places of some draws, in blocks, within a write's randomness (Algorithms 31 and 19).
const (
	firstRoot   = 1
	firstToken  = 3
	keyBlocks   = 5
	snipBlocks  = 7
	proofBlocks = 2*snipBlocks + 2 // with room for a refused draw
)

func (l leaky) BeginWrite(table spec.Table, v spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	return l.BeginWriteAt(table, v, 0, contents, rand)
}

func (l leaky) BeginWriteAt(table spec.Table, v spec.Address, position int, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
	random, secret := blocks(rand, keyBlocks), l.Locate(v)[0]&1
	if table.Suite == spec.Suite2 {
		secret = byte(position & 1)
	}
	for b := range 2 {
		switch token := &random[16*(firstToken+b)]; l.leak {
		case TargetBit:
			*token = *token&^1 | secret
		case TargetXOR:
			*token = *token&^1 | (secret ^ *token>>1&1)
		case FewRoots:
			root := random[16*(firstRoot+b):][:16]
			*(*[16]byte)(root) = forge.ShortHash("root", []byte{byte(b), root[0] % 16})
		}
	}
	requests, write, err := l.Positional.BeginWriteAt(table, v, position, contents, bytes.NewReader(random))
	return requests, leakyWrite{write, l.leak}, err
}

type leakyWrite struct {
	spec.Write
	leak Leak
}

func (w leakyWrite) Finish(challenges [2]*spec.Challenge, rand io.Reader) ([2]*spec.ProofRequest, error) {
	random := blocks(rand, proofBlocks)
	switch w.leak {
	case ZeroMasks:
		clear(random[:2*16])
		clear(random[snipBlocks*16:][:2*16])
	case BiasedShare:
		for i := range random {
			x := blocks(rand, 1)
			random[i] |= x[0] & x[1] & x[2] & x[3]
		}
	}
	return w.Write.Finish(challenges, bytes.NewReader(random))
}

func blocks(rand io.Reader, n int) []byte {
	x := make([]byte, 16*n)
	forge.Must(io.ReadFull(rand, x))
	return x
}
