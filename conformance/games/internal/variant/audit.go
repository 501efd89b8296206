package variant

import (
	"io"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Sketch is Algorithm 16, for lists of one length.
func (s *Scheme) Sketch(b spec.Party, seed spec.Seed, leaves []spec.Block, addresses []spec.Address) (sums spec.Sums, err error) {
	add := s.Add
	if b == spec.B {
		add = s.Sub
	}
	for i, leaf := range leaves {
		if s.keeps(ShortLeaf) && leaf[15] >= 0x80 {
			return spec.Sums{}, spec.ErrMalformed
		}
		if !s.keeps(WholeLeaf) {
			leaf[0] &^= 1
		}
		w, r := s.Reduce(leaf), s.Coefficient(seed, addresses[i])
		sums = spec.Sums{M: add(sums.M, w), C1: add(sums.C1, s.Mul(w, r)), C2: add(sums.C2, s.Mul(s.Mul(w, r), r))}
	}
	return sums, nil
}

// Query is Algorithm 21.
//
// Without [SNIP], it and Verify stand for the semi-honest computation of Boyle,
// Gilboa and Ishai: the sums go in, and the verdict comes out. A fair adversary
// then looks at nothing but the verdict.
func (s *Scheme) Query(sums spec.Sums, share spec.ProofShare, t spec.Element) (spec.Opening, error) {
	if !s.keeps(SNIP) {
		return spec.Opening{Products: [2]spec.Evaluations{{F: sums.M, G: sums.C1, H: sums.C2}}}, nil
	}
	opening, err := s.Primitives.Query(sums, share, t)
	if err == nil || s.keeps(RefuseNodes) {
		return opening, err
	}
	line := func(y0, y1 spec.Element) spec.Element { return s.Add(y0, s.Mul(s.Sub(y1, y0), t)) }
	for i, factors := range [2][2]spec.Element{{sums.C1, sums.C1}, {sums.M, sums.C2}} {
		pi := share[i]
		h := [...]spec.Element{pi.H0, pi.H1, pi.H2}[t.Block()[0]]
		opening.Products[i] = spec.Evaluations{F: line(pi.F0, factors[0]), G: line(pi.G0, factors[1]), H: h}
	}
	opening.Out = s.Sub(share[0].H1, share[1].H1)
	return opening, nil
}

// Verify is Algorithm 22.
func (s *Scheme) Verify(a, b spec.Opening) bool {
	if !s.keeps(SNIP) {
		total := forge.Combine(s.Add, a, b).Products[0]
		return s.Mul(total.G, total.G) == s.Mul(total.F, total.H)
	}
	return s.Primitives.Verify(a, b)
}

// PublicPoint is the query point of a scheme without [SecretPoint].
func PublicPoint(impl spec.Primitives, seed spec.Seed) spec.Element {
	return impl.Reduce(forge.ShortHash("query point", seed[:]))
}

// queryPoint is the draw in step 4 of Algorithm 41.
func (s *Scheme) queryPoint(seed spec.Seed, rand io.Reader) (spec.Element, error) {
	if !s.keeps(SecretPoint) {
		return PublicPoint(s, seed), nil
	}
	for range 16 {
		x, err := draw(rand)
		if err != nil {
			break
		}
		if t, err := spec.DecodeElement(x); err == nil && t != forge.Small(0) && t != forge.Small(1) && t != forge.Small(2) {
			return t, nil
		}
	}
	return spec.Element{}, spec.ErrRandomness
}

func draw(rand io.Reader) (x [16]byte, err error) {
	if _, err := io.ReadFull(rand, x[:]); err != nil {
		return x, spec.ErrRandomness
	}
	return x, nil
}
