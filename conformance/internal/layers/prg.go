package layers

import (
	"fmt"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	expandIn struct {
		Salt spec.Salt
		X    spec.Block
	}
	expandOut struct{ Left, Right spec.Block }
	streamIn  struct {
		Salt spec.Salt
		Leaf spec.Block
		Size int
	}
	bytesOut struct{ Bytes []byte }
)

var (
	prgExpand = suite.Define("prg.expand", "Algorithm 6 (Expand)", func(e spec.Primitives, r expandIn) (expandOut, error) {
		children := e.Expand(r.Salt, r.X)
		return expandOut{children[0], children[1]}, nil
	})
	prgStream = suite.Define("prg.stream", "Algorithm 7 (Stream)", func(e spec.Primitives, r streamIn) (bytesOut, error) {
		y, err := e.Stream(r.Salt, r.Leaf, r.Size)
		return bytesOut{y}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "prg", Order: 20,
		Description: "The PRG for the tree and for payloads (section 3).",
		Vectors:     prgVectors,
		Random:      map[string]func(*suite.Case){"prg": randomPRG},
	})
}

// aesKeys are the two keys that a salt selects.
type aesKeys struct {
	Tree    []byte `json:"treeKey"`
	Payload []byte `json:"payloadKey"`
}

func keysOf(c *suite.Case, salt [16]byte) aesKeys {
	return aesKeys{hashIn(c.Suite(), "prg tree", salt[:])[:16], hashIn(c.Suite(), "prg payload", salt[:])[:16]}
}

func prgVectors(f *suite.File) {
	for _, x := range []named[spec.Block]{{"zero", small(0)}, {"all-ones", nearP(158)}, {"top-bit", block(power(127, 0))}} {
		f.Case("expand/"+x.name, "Algorithm 6", "The salt and the node are both this block.", func(c *suite.Case) {
			c.Show(keysOf(c, x.value))
			prgExpand.Call(c, in{"salt": x.value, "x": x.value})
		})
	}
	f.Case("expand/control-bit", "Algorithm 6, step 2", "Two nodes that differ only in the control bit have the same children.", func(c *suite.Case) {
		salt, x := c.Block(), c.Bytes(16)
		c.Show(keysOf(c, salt))
		children := prgExpand.Call(c, in{"salt": salt, "x": x})
		prgExpand.Call(c, in{"salt": salt, "x": flipped(x, 0, 1)})
		c.Returned(suite.Fields(children))
	})
	f.Case("expand/new-salt", "Algorithm 6, step 1", "A key that is cached across salts gives the wrong children.", func(c *suite.Case) {
		salt, x := c.Bytes(16), c.Block()
		for _, salt := range [][]byte{salt, flipped(salt, 15, 0x80), salt} {
			prgExpand.Call(c, in{"salt": salt, "x": x})
		}
	})

	stream := func(name, comment string, size int, leaf func(*suite.Case) spec.Block) {
		f.Case("stream/"+name, "Algorithm 7", comment, func(c *suite.Case) {
			salt := c.Block()
			c.Show(keysOf(c, salt))
			prgStream.Call(c, in{"salt": salt, "leaf": leaf(c), "size": size})
		})
	}
	for _, size := range []int{1, 15, 16, 17, 31, 32, 33, 127, 128, 129, 191, 255, 257, 1000} {
		stream(fmt.Sprint("size-", size), "The last block is cut to the size, wherever a batch of blocks ends.", size, (*suite.Case).Block)
	}
	stream("counter-past-255", "The counter reaches its second byte.", 257*16+1, (*suite.Case).Block)
	stream("all-ones-leaf", "The counter is XORed into the leaf. Adding it would carry.", 64, func(*suite.Case) spec.Block { return nearP(158) })
	stream("zero-leaf", "The inputs of AES are the bare little-endian counters.", 64, func(*suite.Case) spec.Block { return small(0) })
	for _, size := range []named[int]{{"size-0", 0}, {"size-above-limit", spec.MaxSize + 1}, {"size-2e31-minus-1", 1<<31 - 1}} {
		f.Case("stream/"+size.name, "Algorithm 7, step 1", "The size is outside 1 to MaxSize.", func(c *suite.Case) {
			prgStream.Fail(c, spec.ErrLimit, in{"salt": c.Block(), "leaf": c.Block(), "size": size.value})
		})
	}
}

func randomPRG(c *suite.Case) {
	size := suite.Pick(c, c.Between(1, 64), c.Between(1, 5000))
	if c.Between(1, 25) == 1 {
		size += 1 << 20 // the counter reaches its third byte, which no file has room for
	}
	prgExpand.Call(c, in{"salt": c.Block(), "x": anyBlock(c)})
	prgStream.Call(c, in{"salt": c.Block(), "leaf": anyBlock(c), "size": size})
}
