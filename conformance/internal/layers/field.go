package layers

import (
	"math/big"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	blockIn    struct{ X spec.Block }
	operands   struct{ A, B spec.Element }
	elementOut struct{ Element spec.Element }
)

var (
	fieldDecode = suite.Define("field.decode", "Algorithm 1 (DecodeElement)", func(codec suite.Codec, r blockIn) (elementOut, error) {
		a, err := codec.DecodeElement(r.X)
		return elementOut{a}, err
	})
	fieldReduce = suite.Define("field.reduce", "Algorithm 2 (Reduce)", func(e spec.Primitives, r blockIn) (elementOut, error) {
		return elementOut{e.Reduce(r.X)}, nil
	})
	fieldAdd = arithmetic("field.add", spec.Primitives.Add)
	fieldSub = arithmetic("field.sub", spec.Primitives.Sub)
	fieldMul = arithmetic("field.mul", spec.Primitives.Mul)
)

func arithmetic(name string, op func(spec.Primitives, spec.Element, spec.Element) spec.Element) suite.Op[operands, elementOut] {
	return suite.Define(name, "section 2", func(e spec.Primitives, r operands) (elementOut, error) {
		return elementOut{op(e, r.A, r.B)}, nil
	})
}

func init() {
	suite.Register(&suite.Layer{
		Name: "field", Order: 10,
		Description: "Decoding, reduction and arithmetic modulo p = 2^128 - 159 (section 2).",
		Vectors:     fieldVectors,
		Random:      map[string]func(*suite.Case){"field": randomField},
	})
}

// boundaryElements sit where a carry, a borrow or a reduction begins.
var boundaryElements = []named[spec.Block]{
	{"0", small(0)}, {"1", small(1)}, {"159", small(159)},
	{"2e64-minus-1", block(power(64, -1))}, {"2e64", block(power(64, 0))},
	{"half", block(power(127, -79))}, {"2e127", block(power(127, 0))},
	{"high-limb", spec.Block{8: 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}},
	{"p-minus-2", nearP(-2)}, {"p-minus-1", nearP(-1)},
}

// nonElements are the blocks that decoders have been known to let through.
var nonElements = []named[spec.Block]{{"p", nearP(0)}, {"p-plus-1", nearP(1)}, {"all-ones", nearP(158)}}

func fieldVectors(f *suite.File) {
	const reduced = "A block is reduced if it is p or more, and kept if not."
	for _, x := range boundaryElements {
		f.Case("decode/"+x.name, "Algorithm 1", "An element decodes to itself, and reduces to itself.", func(c *suite.Case) {
			fieldDecode.Call(c, in{"x": x.value})
			c.Returned(in{"element": x.value})
			fieldReduce.Call(c, in{"x": x.value})
			c.Returned(in{"element": x.value})
		})
	}
	f.Case("decode/p-byte-swapped", "Algorithm 1", "The big-endian bytes of p are an element: blocks are little-endian.", func(c *suite.Case) {
		fieldDecode.Call(c, in{"x": spec.Block(point(power(128, -159)))})
	})
	for _, x := range nonElements {
		f.Case("decode/"+x.name, "Algorithm 1, step 1", "Each element has one encoding, so this block is refused and not reduced.", func(c *suite.Case) {
			fieldDecode.Fail(c, spec.ErrMalformed, in{"x": x.value})
		})
		f.Case("reduce/"+x.name, "Algorithm 2", reduced, func(c *suite.Case) {
			fieldReduce.Call(c, in{"x": x.value})
			c.Returned(in{"element": small(int64(x.value[0] - 0x61))})
		})
	}

	for _, op := range []named[suite.Op[operands, elementOut]]{{"add", fieldAdd}, {"sub", fieldSub}, {"mul", fieldMul}} {
		for _, a := range boundaryElements {
			f.Case(op.name+"/"+a.name, "section 2", "One boundary value with each of the others.", func(c *suite.Case) {
				for _, b := range boundaryElements {
					op.value.Call(c, in{"a": a.value, "b": b.value})
				}
			})
		}
		f.Case(op.name+"/ordinary", "section 2", "Uniform elements.", func(c *suite.Case) {
			for range 4 {
				op.value.Call(c, in{"a": c.Block(), "b": c.Block()})
			}
		})
		f.Case(op.name+"/operand-p", "Algorithm 1, step 1", "An operand of p is no element.", func(c *suite.Case) {
			op.value.Fail(c, spec.ErrMalformed, in{"a": small(1), "b": nearP(0)})
		})
	}
	rareProducts(f)
}

// rareProducts forces the last steps of a reduction by folding, where 2^128 is
// replaced by 159. Uniform operands reach each less than once in 2^110 products.
func rareProducts(f *suite.File) {
	p := power(128, -159)
	for _, target := range []struct {
		name, comment string
		product       int64
	}{
		{"final-subtraction", "The folded product lies from p to 2^128 - 1: it needs a last subtraction, though nothing overflows.", 1},
		{"final-subtraction-top", "The folded product is 2^128 - 1.", 158},
		{"second-carry", "Folding the product's high half twice still overflows 128 bits.", 159},
		{"just-below-p", "The folded product is p - 1, and must be left alone.", -1},
	} {
		f.Case("mul/"+target.name, "section 2", target.comment, func(c *suite.Case) {
			want := big.NewInt(target.product)
			want.Mod(want, p)
			for range 4 {
				a := new(big.Int).SetBytes(c.Bytes(16))
				b := new(big.Int).ModInverse(a, p)
				fieldMul.Call(c, in{"a": block(a), "b": block(b.Mod(b.Mul(b, want), p))})
				c.Returned(in{"element": block(want)})
			}
		})
	}
}

// edgy sets each 32-bit limb of x to all zeros or all ones, or keeps it, by two
// bits of choice.
func edgy(choice byte, x spec.Block) spec.Block {
	for i := range x {
		switch choice >> (2 * (i / 4)) & 3 {
		case 0:
			x[i] = 0
		case 1:
			x[i] = 0xff
		}
	}
	return x
}

// anyBlock returns a block that is as likely to lie on a boundary as not.
func anyBlock(c *suite.Case) spec.Block {
	return suite.Pick(c, c.Block(), c.Block(), edgy(c.Bytes(1)[0], c.Block()), nearP(int64(c.Between(-160, 158))))
}

func anyElement(c *suite.Case) spec.Element {
	for {
		if a, err := spec.DecodeElement(anyBlock(c)); err == nil {
			return a
		}
	}
}

func randomField(c *suite.Case) {
	for range 4 {
		_, _ = fieldDecode.Try(c, in{"x": anyBlock(c)})
		fieldReduce.Call(c, in{"x": anyBlock(c)})
		pair := in{"a": anyElement(c), "b": anyElement(c)}
		fieldAdd.Call(c, pair)
		fieldSub.Call(c, pair)
		fieldMul.Call(c, pair)
	}
}
