package forge

import (
	"math/big"
	"slices"

	"github.com/express/express/spec"
)

// p is the order of the field.
var p = new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 128), big.NewInt(159))

// Small returns n as an element.
func Small(n uint8) spec.Element { return Must(spec.DecodeElement(spec.Block{n})) }

// PlusP returns the block n + p, which reduces to n. It needs n below 159.
func PlusP(n uint8) spec.Block { return block(new(big.Int).Add(p, big.NewInt(int64(n)))) }

// Div returns a / b, or 0 if b is 0. The protocol itself never divides.
func Div(a, b spec.Element) spec.Element {
	z := new(big.Int).ModInverse(integer(b), p)
	if z == nil {
		return spec.Element{}
	}
	return Must(spec.DecodeElement(block(z.Mod(z.Mul(z, integer(a)), p))))
}

// Sqrt returns the square roots of a: two, or none.
func Sqrt(a spec.Element) []spec.Element {
	root := new(big.Int).ModSqrt(integer(a), p)
	if root == nil {
		return nil
	}
	other := new(big.Int).Neg(root)
	return []spec.Element{Must(spec.DecodeElement(block(root))), Must(spec.DecodeElement(block(other.Mod(other, p))))}
}

func integer(e spec.Element) *big.Int {
	x := e.Block()
	slices.Reverse(x[:])
	return new(big.Int).SetBytes(x[:])
}

func block(n *big.Int) (x spec.Block) {
	slices.Reverse(n.FillBytes(x[:]))
	return x
}

// Combine adds or subtracts two openings, element by element.
func Combine(op func(a, b spec.Element) spec.Element, x, y spec.Opening) spec.Opening {
	for i, e := range y.Products {
		z := &x.Products[i]
		z.F, z.G, z.H = op(z.F, e.F), op(z.G, e.G), op(z.H, e.H)
	}
	x.Out = op(x.Out, y.Out)
	return x
}
