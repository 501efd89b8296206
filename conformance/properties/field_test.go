package properties

import (
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/properties/internal/gnark"
	"github.com/express/express/spec"
)

// toGnark reduces a block with nothing but gnark-crypto's arithmetic.
func toGnark(x spec.Block) *gnark.Element {
	var z, lo, shift gnark.Element
	shift.SetUint64(1 << 32)
	z.SetUint64(binary.LittleEndian.Uint64(x[8:]))
	z.Mul(&z, &shift).Mul(&z, &shift)
	return z.Add(&z, lo.SetUint64(binary.LittleEndian.Uint64(x[:8])))
}

func fromGnark(z *gnark.Element) spec.Element {
	var x [16]byte
	gnark.LittleEndian.PutElement(&x, *z)
	return forge.Must(spec.DecodeElement(x))
}

// checkArithmetic compares everyone with gnark-crypto on two blocks.
func checkArithmetic(t failer, x, y spec.Block) {
	t.Helper()
	gx, gy := toGnark(x), toGnark(y)
	a, b := fromGnark(gx), fromGnark(gy)
	want := [...]spec.Element{
		a, fromGnark(new(gnark.Element).Add(gx, gy)), fromGnark(new(gnark.Element).Sub(gx, gy)), fromGnark(new(gnark.Element).Mul(gx, gy)),
	}
	for _, impl := range everyone {
		if got := [...]spec.Element{impl.Reduce(x), impl.Add(a, b), impl.Sub(a, b), impl.Mul(a, b)}; got != want {
			t.Fatalf("x, x+y, x-y and x·y for x = %x and y = %x:\ngnark: %x\n%s: %x", x, y, want, impl.Name(), got)
		}
	}
	_, gnarkErr := gnark.LittleEndian.Element((*[16]byte)(&x))
	if _, err := spec.DecodeElement(x); (err == nil) != (gnarkErr == nil) {
		t.Fatalf("decoding %x: gnark says %v, and spec says %v", x, gnarkErr, err)
	}
}

func TestFieldMatchesGnark(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		for range 500 {
			checkArithmetic(t, edgy(rand), edgy(rand))
		}
	})
}

// Products of chosen factors almost never land near 0 or p, where the last
// reduction matters. Here the product is chosen and a factor is solved for.
func TestProductsOnBoundaries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		for range 50 {
			x, product := edgyElement(rand), edgyElement(rand)
			checkArithmetic(t, x.Block(), forge.Div(product, x).Block())
		}
	})
}

func TestFieldLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		zero, one := forge.Small(0), forge.Small(1)
		for range 20 {
			a, b, c := edgyElement(rand), edgyElement(rand), edgyElement(rand)
			for _, f := range everyone {
				for law, holds := range map[string]bool{
					"a+b = b+a":         f.Add(a, b) == f.Add(b, a),
					"ab = ba":           f.Mul(a, b) == f.Mul(b, a),
					"(a+b)+c = a+(b+c)": f.Add(f.Add(a, b), c) == f.Add(a, f.Add(b, c)),
					"(ab)c = a(bc)":     f.Mul(f.Mul(a, b), c) == f.Mul(a, f.Mul(b, c)),
					"a(b+c) = ab+ac":    f.Mul(a, f.Add(b, c)) == f.Add(f.Mul(a, b), f.Mul(a, c)),
					"(a-b)+b = a":       f.Add(f.Sub(a, b), b) == a,
					"a+0 = a·1 = a":     f.Add(a, zero) == a && f.Mul(a, one) == a,
					"a/a = 1":           a == zero || f.Mul(a, forge.Div(one, a)) == one,
				} {
					if !holds {
						t.Fatalf("%s breaks %s for a = %x, b = %x, c = %x", f.Name(), law, a, b, c)
					}
				}
			}
		}
	})
}
