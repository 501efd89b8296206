package audit

import (
	"io"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// factors returns the two products that a proof is about: c·c and m·C.
func factors(s spec.Sums) [2][2]field.Element {
	c := field.From(s.C1)
	return [2][2]field.Element{{c, c}, {field.From(s.M), field.From(s.C2)}}
}

// Prove is Algorithm 19, with Algorithm 18 as the body of its loop.
func Prove(totals spec.Sums, rand io.Reader) ([2]spec.ProofShare, error) {
	var shares [2]spec.ProofShare
	var all [2 * 7]field.Element
	if err := random.Elements(rand, 0, all[:]); err != nil {
		return shares, err
	}
	for i, xy := range factors(totals) {
		drawn := all[7*i:] // the two masks, then A's share
		x, y, f0, g0 := xy[0], xy[1], drawn[0], drawn[1]
		f2, g2 := x.Add(x).Sub(f0), y.Add(y).Sub(g0)
		a, b := [5]field.Element(drawn[2:]), [5]field.Element{f0, g0, f0.Mul(g0), x.Mul(y), f2.Mul(g2)}
		for j := range b {
			b[j] = b[j].Sub(a[j])
		}
		shares[spec.A][i], shares[spec.B][i] = snip(a), snip(b)
	}
	return shares, nil
}

func snip(e [5]field.Element) spec.SNIP {
	return spec.SNIP{F0: e[0].Spec(), G0: e[1].Spec(), H0: e[2].Spec(), H1: e[3].Spec(), H2: e[4].Spec()}
}

// Query is Algorithm 21, with Algorithm 20 as the body of its loop.
func Query(sums spec.Sums, share spec.ProofShare, point spec.Element) (spec.Opening, error) {
	t := field.From(point)
	if t.Below(3) {
		return spec.Opening{}, spec.ErrQuery.Errorf("the query point is 0, 1 or 2")
	}
	// In Newton's form, h(t) = h0 + t·Δh + t(t-1)/2 · Δ²h.
	pairs := t.Mul(t.Sub(field.Small(1))).Mul(field.Half())
	line := func(at0, at1 field.Element) field.Element { return at0.Add(at1.Sub(at0).Mul(t)) }
	var opening spec.Opening
	for i, xy := range factors(sums) {
		s := share[i]
		h0, h1, h2 := field.From(s.H0), field.From(s.H1), field.From(s.H2)
		opening.Products[i] = spec.Evaluations{
			F: line(field.From(s.F0), xy[0]).Spec(),
			G: line(field.From(s.G0), xy[1]).Spec(),
			H: line(h0, h1).Add(pairs.Mul(h2.Sub(h1).Sub(h1.Sub(h0)))).Spec(),
		}
	}
	opening.Out = field.From(share[0].H1).Sub(field.From(share[1].H1)).Spec()
	return opening, nil
}

// Verify is Algorithm 22.
func Verify(a, b spec.Opening) bool {
	sum := func(x, y spec.Element) field.Element { return field.From(x).Add(field.From(y)) }
	ok := sum(a.Out, b.Out).IsZero()
	for i, x := range a.Products {
		y := b.Products[i]
		ok &= sum(x.F, y.F).Mul(sum(x.G, y.G)).Sub(sum(x.H, y.H)).IsZero()
	}
	return ok == 1
}
