package faulty

import (
	"crypto/aes"
	"errors"
	"fmt"
	"io"
	"math/big"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/express/express/spec"
)

func (p port) number(n uint64) spec.Element { return p.Reduce(fromLimbs(n, 0)) }

// Mul folds the product's high half into its low half, as 2^128 = 159.
func (p port) Mul(a, b spec.Element) spec.Element {
	wide := func(a spec.Element) *big.Int {
		x := a.Block()
		slices.Reverse(x[:])
		return new(big.Int).SetBytes(x[:])
	}
	product, folds := wide(a), 3
	product.Mul(product, wide(b))
	if p.has(mulDropsCarry) {
		folds = 2
	}
	for range folds {
		high := new(big.Int).Rsh(product, 128)
		product.Sub(product, new(big.Int).Lsh(high, 128))
		product.Add(product, high.Mul(high, big.NewInt(159)))
	}
	x := product.FillBytes(make([]byte, 32))
	slices.Reverse(x)
	if p.has(mulFlaky) && rand.N(200) == 0 {
		x[3] ^= 0x10
	}
	return p.Reduce(spec.Block(x))
}

// element is Algorithm 3.
func (p port) element(rand io.Reader, least uint64) (spec.Element, error) {
	for range 16 {
		x, err := p.draw(rand, 16)
		for err != nil && p.has(redrawsForever) {
			time.Sleep(10 * time.Millisecond)
			x, err = p.draw(rand, 16)
		}
		if err != nil {
			return spec.Element{}, err
		}
		a := p.Reduce(spec.Block(x))
		if low, high := limbs(a.Block()); (high > 0 || low >= least) && (a.Block() == spec.Block(x) || p.has(drawReduced)) {
			return a, nil
		}
	}
	return spec.Element{}, spec.ErrRandomness
}

// Locate is Algorithm 14.
func (p port) Locate(v spec.Address) spec.Point {
	if p.has(pointIsAddress) {
		return spec.Point(v)
	}
	return spec.Point(hash("point", v[:]))
}

// Coefficient is Algorithm 15.
func (p port) Coefficient(seed spec.Seed, v spec.Address) spec.Element {
	x := spec.Block(v)
	if p.has(coefficientFromPoint) {
		x = spec.Block(p.Locate(v))
	}
	must(aes.NewCipher(seed[:])).Encrypt(x[:], x[:])
	if p.has(coefficientUnreduced) {
		r, _ := p.DecodeElement(x)
		return r
	}
	return p.Reduce(x)
}

// Sketch is Algorithm 16.
func (p port) Sketch(b spec.Party, seed spec.Seed, leaves []spec.Block, addresses []spec.Address) (s spec.Sums, _ error) {
	switch {
	case b > spec.B:
		return s, spec.ErrMalformed
	case len(leaves) != len(addresses) && p.has(classless):
		return s, errors.New("lengths differ")
	case len(leaves) != len(addresses):
		return s, spec.ErrMismatch
	}
	add := [2]func(a, b spec.Element) spec.Element{p.Add, p.Sub}[b]
	for i, leaf := range leaves {
		if leaf != p.leaf(leaf) && !p.has(sketchReducesLeaves) {
			return s, spec.ErrMalformed
		}
		if p.has(sketchDropsControlBit) {
			leaf[0] &^= 1
		}
		w, r := p.Reduce(leaf), p.Coefficient(seed, addresses[i])
		wr := p.Mul(w, r)
		s = spec.Sums{M: add(s.M, w), C1: add(s.C1, wr), C2: add(s.C2, p.Mul(wr, r))}
	}
	return s, nil
}

// Prove is Algorithms 18 and 19.
func (p port) Prove(totals spec.Sums, rand io.Reader) (shares [2]spec.ProofShare, err error) {
	for i, factors := range [2][2]spec.Element{{totals.C1, totals.C1}, {totals.M, totals.C2}} {
		var r [7]spec.Element
		for j := range r {
			if r[j], err = p.element(rand, 0); err != nil {
				return shares, err
			}
		}
		x, y := factors[0], factors[1]
		h2 := p.Mul(p.Sub(p.Add(x, x), r[0]), p.Sub(p.Add(y, y), r[1]))
		shares[0][i] = spec.SNIP{F0: r[2], G0: r[3], H0: r[4], H1: r[5], H2: r[6]}
		shares[1][i] = spec.SNIP{
			F0: p.Sub(r[0], r[2]), G0: p.Sub(r[1], r[3]),
			H0: p.Sub(p.Mul(r[0], r[1]), r[4]), H1: p.Sub(p.Mul(x, y), r[5]), H2: p.Sub(h2, r[6]),
		}
	}
	return shares, nil
}

// Query is Algorithms 20 and 21, with h in Newton's form.
func (p port) Query(sums spec.Sums, share spec.ProofShare, t spec.Element) (o spec.Opening, _ error) {
	if t == p.number(0) || (t == p.number(1) || t == p.number(2)) && !p.has(queriesAtNode) {
		if p.has(logsToStdout) {
			fmt.Println("refusing the query point")
		}
		return o, spec.ErrQuery
	}
	half := p.Reduce(fromLimbs(1<<64-79, 1<<63-1))
	pairs := p.Mul(p.Mul(t, p.Sub(t, p.number(1))), half)
	line := func(y0, y1 spec.Element) spec.Element { return p.Add(y0, p.Mul(t, p.Sub(y1, y0))) }
	for i, factors := range [2][2]spec.Element{{sums.C1, sums.C1}, {sums.M, sums.C2}} {
		s := share[i]
		bend := p.Sub(p.Sub(s.H2, s.H1), p.Sub(s.H1, s.H0))
		o.Products[i] = spec.Evaluations{F: line(s.F0, factors[0]), G: line(s.G0, factors[1]), H: p.Add(line(s.H0, s.H1), p.Mul(pairs, bend))}
	}
	o.Out = p.Sub(share[0].H1, share[1].H1)
	return o, nil
}

// Verify is Algorithm 22.
func (p port) Verify(a, b spec.Opening) bool {
	holds := func(i int) bool {
		x, y := a.Products[i], b.Products[i]
		return p.Mul(p.Add(x.F, y.F), p.Add(x.G, y.G)) == p.Add(x.H, y.H)
	}
	return holds(0) && (holds(1) || p.has(secondUnchecked)) && (p.Add(a.Out, b.Out) == p.number(0) || p.has(outUnchecked))
}
