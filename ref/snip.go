package ref

import (
	"io"

	"github.com/express/express/spec"
)

// line returns the value at t of the line through (0, y0) and (1, y1).
//
// Spec: Algorithm 20 (QueryProduct). Paper: appendix B.
func line(y0, y1, t spec.Element) spec.Element {
	return add(mul(y0, sub(one, t)), mul(y1, t))
}

// parabola returns the value at t of the polynomial of degree at most 2 through
// (0, y0), (1, y1) and (2, y2).
//
// Spec: Algorithm 20 (QueryProduct). Paper: appendix B.
func parabola(y0, y1, y2, t spec.Element) spec.Element {
	l0 := mul(mul(sub(t, one), sub(t, two)), half)
	l1 := mul(t, sub(two, t))
	l2 := mul(mul(t, sub(t, one)), half)
	return add(add(mul(y0, l0), mul(y1, l1)), mul(y2, l2))
}

// proveProduct shares a SNIP for x·y, where f runs through (0, r_f) and (1, x),
// g runs through (0, r_g) and (1, y), and h = f·g.
//
// Spec: Algorithm 18 (ProveProduct). Paper: appendix B.
func proveProduct(x, y spec.Element, rand io.Reader) (pi [2]spec.SNIP, err error) {
	var rf, rg spec.Element
	var a spec.SNIP // server A's share
	for _, draw := range []*spec.Element{&rf, &rg, &a.F0, &a.G0, &a.H0, &a.H1, &a.H2} {
		if *draw, err = randomElement(rand, 0); err != nil {
			return pi, err
		}
	}
	h0, h1, h2 := mul(rf, rg), mul(x, y), mul(line(rf, x, two), line(rg, y, two))
	b := spec.SNIP{
		F0: sub(rf, a.F0), G0: sub(rg, a.G0),
		H0: sub(h0, a.H0), H1: sub(h1, a.H1), H2: sub(h2, a.H2),
	}
	return [2]spec.SNIP{a, b}, nil
}

// Prove returns the proof (π_A, π_B) that c² - m·C = 0.
//
// Spec: Algorithm 19 (Prove). Paper: section 4.1, appendix B.
func (express) Prove(totals spec.Sums, rand io.Reader) (pi [2]spec.ProofShare, err error) {
	m, c, C := totals.M, totals.C1, totals.C2
	first, err := proveProduct(c, c, rand)
	if err != nil {
		return pi, err
	}
	second, err := proveProduct(m, C, rand)
	if err != nil {
		return pi, err
	}
	for b := range pi {
		pi[b] = spec.ProofShare{first[b], second[b]}
	}
	return pi, nil
}

// queryProduct returns a server's shares of f(t), g(t) and h(t). All three are
// linear in the shares that it holds.
//
// Spec: Algorithm 20 (QueryProduct). Paper: appendix B.
func queryProduct(x, y spec.Element, pi spec.SNIP, t spec.Element) spec.Evaluations {
	return spec.Evaluations{F: line(pi.F0, x, t), G: line(pi.G0, y, t), H: parabola(pi.H0, pi.H1, pi.H2, t)}
}

// Query returns what a server publishes to the other.
//
// Spec: Algorithm 21 (Query). Paper: appendix B.
func (express) Query(sums spec.Sums, pi spec.ProofShare, t spec.Element) (spec.Opening, error) {
	// At t = 1 the opening would be c and m, whose quotient names the mailbox (G6).
	if t == zero || t == one || t == two {
		return spec.Opening{}, spec.ErrQuery.Errorf("the query point is 0, 1 or 2")
	}
	m, c, C := sums.M, sums.C1, sums.C2
	return spec.Opening{
		Products: [2]spec.Evaluations{queryProduct(c, c, pi[0], t), queryProduct(m, C, pi[1], t)},
		Out:      sub(pi[0].H1, pi[1].H1),
	}, nil
}

// Verify checks f(t)·g(t) = h(t) for both products, and c² - m·C = 0 on their
// outputs.
//
// Spec: Algorithm 22 (Verify). Paper: section 4.1, appendix B.
func (express) Verify(a, b spec.Opening) bool {
	for i := range 2 {
		f := add(a.Products[i].F, b.Products[i].F)
		g := add(a.Products[i].G, b.Products[i].G)
		h := add(a.Products[i].H, b.Products[i].H)
		if mul(f, g) != h {
			return false
		}
	}
	return add(a.Out, b.Out) == zero
}
