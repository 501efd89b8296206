package field

import (
	"encoding/binary"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/express/express/spec"
)

var p = new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 128), big.NewInt(159))

func integer(limbs ...uint64) *big.Int {
	n := new(big.Int)
	for i := len(limbs) - 1; i >= 0; i-- {
		n.Lsh(n, 64).Add(n, new(big.Int).SetUint64(limbs[i]))
	}
	return n
}

// limb is on a boundary, where carries happen, more often than not.
func limb(r *rand.Rand) uint64 {
	edges := []uint64{0, 1 << 63, 1<<64 - gap, 1<<64 - 2*gap, 1<<64 - gap*gap, (1<<64 - 1) / gap}
	if i := r.IntN(len(edges) + 4); i < len(edges) {
		return edges[i] + r.Uint64N(3) - 1
	} else if i < len(edges)+2 {
		return 1<<64 - 1
	}
	return r.Uint64()
}

func block(r *rand.Rand) (x spec.Block, n *big.Int) {
	lo, hi := limb(r), limb(r)
	binary.LittleEndian.PutUint64(x[:], lo)
	binary.LittleEndian.PutUint64(x[8:], hi)
	return x, integer(lo, hi)
}

func expect(t *testing.T, name string, got Element, want *big.Int, inputs ...any) {
	t.Helper()
	if want = new(big.Int).Mod(want, p); integer(got.lo, got.hi).Cmp(want) != 0 {
		t.Fatalf("%s of %x is %x, want %x", name, inputs, integer(got.lo, got.hi), want)
	}
}

func TestAgainstBig(t *testing.T) {
	r, z := rand.New(rand.NewPCG(1, 2)), new(big.Int)
	expect(t, "2 · half", Half().Add(Half()), big.NewInt(1))
	rounds := 30000
	if testing.Short() {
		rounds = 2000
	}
	for range rounds {
		xBlock, x := block(r)
		yBlock, y := block(r)
		a, b := Reduce(xBlock), Reduce(yBlock)
		expect(t, "reduction", From(a.Spec()), x, x)
		expect(t, "sum", a.Add(b), z.Add(x, y), x, y)
		expect(t, "difference", a.Sub(b), z.Sub(x, y), x, y)
		expect(t, "negation", a.Neg(), z.Neg(x), x)
		expect(t, "product", a.Mul(b), z.Mul(x, y), x, y)
		if z.Mod(x, p); (a.IsZero() == 1) != (z.Sign() == 0) || a.Below(2) != (z.Cmp(big.NewInt(2)) < 0) {
			t.Fatalf("a comparison of %x is wrong", x)
		}
		w := [5]uint64{limb(r), limb(r), limb(r), limb(r), limb(r)}
		expect(t, "wide reduction", element(reduceWide(w[0], w[1], w[2], w[3], w[4])), integer(w[:]...), w)
	}
}

func TestMoments(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for n := range 100 {
		ws, rs := make([]spec.Block, n), make([]spec.Block, n)
		var want [3]big.Int
		for i := range n {
			var term, coefficient *big.Int
			ws[i], term = block(r)
			rs[i], coefficient = block(r)
			for power := range want {
				want[power].Add(&want[power], term)
				term.Mul(term, coefficient)
			}
		}
		m, c1, c2 := Moments(ws, rs)
		for power, got := range []Element{m, c1, c2} {
			expect(t, "a moment", got, &want[power], power, ws, rs)
		}
	}
}
