package properties

import (
	"errors"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/properties/internal/gnark"
	"github.com/express/express/spec"
)

func asLeaf(x spec.Block) spec.Block {
	x[15] &= 0x7f
	return x
}

// checkSketch compares everyone's sums with gnark-crypto's, for chosen leaves
// and coefficients.
func checkSketch(t failer, b spec.Party, seed spec.Seed, leaves, coefficients []spec.Block) spec.Sums {
	t.Helper()
	var sums [3]gnark.Element
	list := make([]spec.Address, len(leaves))
	for i, leaf := range leaves {
		list[i] = forge.AddressFor(seed, coefficients[i])
		term, r := toGnark(leaf), toGnark(coefficients[i])
		for k := range sums {
			if b == spec.A {
				sums[k].Add(&sums[k], term)
			} else {
				sums[k].Sub(&sums[k], term)
			}
			term.Mul(term, r)
		}
	}
	got := agreed(t, "Sketch", nil, func(impl spec.Implementation, _ io.Reader) (spec.Sums, error) {
		return impl.Sketch(b, seed, leaves, list)
	})
	if want := (spec.Sums{M: fromGnark(&sums[0]), C1: fromGnark(&sums[1]), C2: fromGnark(&sums[2])}); got != want {
		t.Fatalf("Sketch of %d leaves:\ngnark: %x\nours: %x", len(leaves), want, got)
	}
	return got
}

func TestSketchMatchesGnark(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		n := rapid.OneOf(counts, rapid.SampledFrom(around(64, 128, 384, 768))).Draw(t, "mailboxes")
		leaves, coefficients := make([]spec.Block, n), make([]spec.Block, n)
		for i := range n {
			leaves[i], coefficients[i] = asLeaf(edgy(rand)), edgy(rand)
		}
		seed := spec.Seed(rand.Block())
		checkSketch(t, spec.Party(rand.IntN(2)), seed, leaves, coefficients)

		r, v := edgy(rand), spec.Address(edgy(rand))
		same(t, "Locate", func(impl spec.Implementation) spec.Point { return impl.Locate(v) })
		got := same(t, "Coefficient", func(impl spec.Implementation) spec.Element { return impl.Coefficient(seed, forge.AddressFor(seed, r)) })
		if got != fromGnark(toGnark(r)) {
			t.Fatalf("the block %x gives the coefficient %x", r, got)
		}
	})
}

// A sum that is reduced once, at its end, needs its last subtraction only if it
// lands near 0. So here the last coefficient is solved for, to put c on a boundary.
func TestSumsOnBoundaries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		for n := 1; n <= 4; n++ {
			var leaves, coefficients []spec.Block
			rest := edgyElement(rand)
			for i := range n {
				leaf, r := asLeaf(edgy(rand)), edgy(rand)
				w := reference.Reduce(leaf)
				if i == n-1 {
					r = forge.Div(rest, w).Block()
				}
				rest = reference.Sub(rest, reference.Mul(w, reference.Reduce(r)))
				leaves, coefficients = append(leaves, leaf), append(coefficients, r)
			}
			checkSketch(t, spec.Party(rand.IntN(2)), spec.Seed{}, leaves, coefficients)
		}
	})
}

// The largest terms give an accumulator that is reduced late the most carries.
func TestSketchOfTheLargestTerms(t *testing.T) {
	ones := fromLimbs(1<<64-1, 1<<64-1)
	for _, r := range []spec.Block{ones, forge.PlusP(0), fromLimbs(1<<64-160, 1<<64-1), fromLimbs(0, 1<<63)} {
		for i, n := range []int{2, 2, 1537} {
			checkSketch(t, spec.Party(i%2), spec.Seed{}, slices.Repeat([]spec.Block{asLeaf(ones)}, n), slices.Repeat([]spec.Block{r}, n))
		}
	}
}

func TestSketchAgreesOnBadInput(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		b, leaves := spec.Party(rand.IntN(3)), make([]spec.Block, 1+counts.Draw(t, "leaves"))
		leaves[rand.IntN(len(leaves))] = edgy(rand)
		list := addresses(rand, len(leaves)-rand.IntN(4)/3)
		_, _ = agree(t, "Sketch", nil, func(impl spec.Implementation, _ io.Reader) (spec.Sums, error) {
			return impl.Sketch(b, spec.Seed{}, leaves, list)
		})
	})
}

// verdict runs Prove, Query and Verify on everyone.
func verdict(t failer, rand forge.Rand, sums [2]spec.Sums, totals spec.Sums, point spec.Element, tamper func(*spec.ProofShare)) bool {
	t.Helper()
	shares := agreed(t, "Prove", edgyBytes(rand, 64), func(impl spec.Implementation, rand io.Reader) ([2]spec.ProofShare, error) {
		return impl.Prove(totals, rand)
	})
	tamper(&shares[rand.IntN(2)])
	var openings [2]spec.Opening
	for b := range openings {
		openings[b] = agreed(t, "Query", nil, func(impl spec.Implementation, _ io.Reader) (spec.Opening, error) {
			return impl.Query(sums[b], shares[b], point)
		})
	}
	return same(t, "Verify", func(impl spec.Implementation) bool { return impl.Verify(openings[spec.A], openings[spec.B]) })
}

func untouched(*spec.ProofShare) {}

func split(totals, a spec.Sums) [2]spec.Sums {
	return [2]spec.Sums{a, {M: reference.Sub(totals.M, a.M), C1: reference.Sub(totals.C1, a.C1), C2: reference.Sub(totals.C2, a.C2)}}
}

func TestTrueStatementsAreAccepted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		for range 5 {
			m, r, point := edgyElement(rand), edgyElement(rand), edgyElement(rand)
			c := reference.Mul(m, r)
			totals := spec.Sums{M: m, C1: c, C2: reference.Mul(c, r)}
			if slices.Contains([]spec.Element{forge.Small(0), forge.Small(1), forge.Small(2)}, point) {
				point = forge.Small(3)
			}
			if !verdict(t, rand, split(totals, edgySums(rand)), totals, point, untouched) {
				t.Fatalf("rejected m = %x, r = %x at t = %x", m, r, point)
			}
		}
	})
}

func TestEveryElementOfAProofMatters(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		m, r := rand.Element(), rand.Element()
		totals := spec.Sums{M: m, C1: reference.Mul(m, r), C2: reference.Mul(reference.Mul(m, r), r)}
		for i := range 10 {
			if verdict(t, rand, split(totals, edgySums(rand)), totals, rand.Element(), func(share *spec.ProofShare) {
				s := &share[i/5]
				e := []*spec.Element{&s.F0, &s.G0, &s.H0, &s.H1, &s.H2}[i%5]
				*e = reference.Add(*e, forge.Small(uint8(1+rand.IntN(255))))
			}) {
				t.Fatalf("accepted a proof with element %d changed", i)
			}
		}
	})
}

// This is the claim of appendix B, on leaves that no key need produce.
func TestAuditAcceptsWeightOneAndNoMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand, weight := drawRand(t), rapid.IntRange(0, 4).Draw(t, "weight")
		n, seed := weight+counts.Draw(t, "other mailboxes"), spec.Seed(rand.Block())
		var leaves [2][]spec.Block
		coefficients := make([]spec.Block, n)
		for i := range n {
			leaf := asLeaf(edgy(rand))
			leaves[spec.A], coefficients[i] = append(leaves[spec.A], leaf), rand.Block()
			if bit := rand.IntN(127); i < weight {
				leaf[bit/8] ^= 1 << (bit % 8)
			}
			leaves[spec.B] = append(leaves[spec.B], leaf)
		}
		a, b := checkSketch(t, spec.A, seed, leaves[spec.A], coefficients), checkSketch(t, spec.B, seed, leaves[spec.B], coefficients)
		totals := spec.Sums{M: reference.Add(a.M, b.M), C1: reference.Add(a.C1, b.C1), C2: reference.Add(a.C2, b.C2)}
		if got := verdict(t, rand, [2]spec.Sums{a, b}, totals, rand.Element(), untouched); got != (weight <= 1) {
			t.Fatalf("leaves that differ at %d mailboxes: accepted is %v", weight, got)
		}
	})
}

func TestQueryRefusesTheNodes(t *testing.T) {
	for n := range uint8(5) {
		_, err := agree(t, "Query", nil, func(impl spec.Implementation, _ io.Reader) (spec.Opening, error) {
			return impl.Query(spec.Sums{}, spec.ProofShare{}, forge.Small(n))
		})
		if errors.Is(err, spec.ErrQuery) != (n < 3) {
			t.Errorf("at the point %d: %v", n, err)
		}
	}
}

func TestProveAgreesOnABadSource(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand, tooLarge := drawRand(t), forge.PlusP(0)
		random := slices.Concat(
			edgyBytes(rand, rand.IntN(14)),
			slices.Repeat(tooLarge[:], rapid.SampledFrom([]int{0, 15, 16}).Draw(t, "refused draws")),
			edgyBytes(rand, rand.IntN(20)))
		totals := edgySums(rand)
		_, _ = agree(t, "Prove", random, func(impl spec.Implementation, rand io.Reader) ([2]spec.ProofShare, error) {
			return impl.Prove(totals, rand)
		})
	})
}
