package servers

import (
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// study tries each way to read the target off one opening. A true proof, opened
// once away from 1, defeats them all.
func (a *round) study(total spec.Opening) {
	x, y := total.Products[0], total.Products[1]
	a.AddElements("the opened values", false, x.F, x.G, x.H, y.F, y.G, y.H, total.Out)
	a.Notef("f and g of c·c are equal: %v", x.F == x.G)
	a.tryQuotient("an unmasked opening", x.F, y.F)
	a.tryMiscount(total)
	a.tryOtherSeed(total)
}

// name makes the guess, if a candidate passes the test.
func (a *round) name(how string, test func(spec.Address) bool) {
	for i, box := range a.candidates {
		if test(box.Address) {
			a.Guess = i
			a.Notef("%s names a mailbox", how)
		}
	}
}

// tryQuotient succeeds if its arguments are c and m, or one multiple of them. It
// gets the address itself, and needs the candidates only to say which it is.
func (a *round) tryQuotient(how string, c, m spec.Element) {
	found := forge.AddressFor(a.challenge.Seed, forge.Div(c, m).Block())
	a.name(how, func(v spec.Address) bool { return v == found })
}

// tryMiscount succeeds if the audit covered the target twice or not at all. The
// client's h is then off by multiples x, y and z of its c, m and C, with x·x = y·z:
//
//	H1 = (F1 + x)(G1 + x)    H2 = (F2 + y)(G2 + z)
//
// The first is a quadratic in x. The second, times y, is then one in y.
func (a *round) tryMiscount(total spec.Opening) {
	f, first, second := a.Scheme, total.Products[0], total.Products[1]
	excess := func(e spec.Evaluations) spec.Element { return f.Sub(f.Mul(e.F, e.G), e.H) }
	if excess(first) == (spec.Element{}) {
		return
	}
	for _, x := range roots(f, forge.Small(1), f.Add(first.F, first.G), excess(first)) {
		xx := f.Mul(x, x)
		for _, y := range roots(f, second.G, f.Add(excess(second), xx), f.Mul(second.F, xx)) {
			a.tryQuotient("a failed audit", x, y)
		}
	}
}

// roots solves a·x² + b·x + c = 0.
func roots(f spec.Primitives, a, b, c spec.Element) (xs []spec.Element) {
	for _, s := range forge.Sqrt(f.Sub(f.Mul(b, b), f.Mul(forge.Small(4), f.Mul(a, c)))) {
		xs = append(xs, forge.Div(f.Sub(s, b), f.Add(a, a)))
	}
	return xs
}

// tryOtherSeed succeeds if the client proved with the coefficient r' where the
// honest server used r. Its m is then right, and its C is off by r + r' times as
// much as its c:
//
//	H1 = (F1 + x)(G1 + x)    H2 = F2·(G2 + (r + r')·x)
func (a *round) tryOtherSeed(total spec.Opening) {
	f, first, second := a.Scheme, total.Products[0], total.Products[1]
	if a.told == a.challenge.Seed {
		return
	}
	a.name("a proof for another seed", func(v spec.Address) bool {
		sum := f.Add(f.Coefficient(a.challenge.Seed, v), f.Coefficient(a.told, v))
		x := forge.Div(f.Sub(forge.Div(second.H, second.F), second.G), sum)
		return x != spec.Element{} && first.H == f.Mul(f.Add(first.F, x), f.Add(first.G, x))
	})
}

// tryTwoPoints takes the lines f of both SNIPs through two openings, to their values at 1.
func (a *round) tryTwoPoints(totals [2]spec.Opening, t [2]spec.Element) {
	f := a.Scheme
	step := forge.Div(f.Sub(forge.Small(1), t[0]), f.Sub(t[1], t[0]))
	atOne := func(i int) spec.Element {
		y0, y1 := totals[0].Products[i].F, totals[1].Products[i].F
		return f.Add(y0, f.Mul(step, f.Sub(y1, y0)))
	}
	a.tryQuotient("a second opening", atOne(0), atOne(1))
}
