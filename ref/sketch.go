package ref

import (
	"crypto/aes"

	"github.com/express/express/spec"
)

// Locate returns a mailbox's point in the DPF. The paper uses the address
// itself, which the audit's verdicts would give away bit by bit (G14).
//
// Spec: Algorithm 14 (Locate). Paper: section 4.2.
func (e express) Locate(v spec.Address) spec.Point {
	return spec.Point(hash(e.suite, "point", v[:])[:16])
}

// Coefficient returns r_i for the mailbox with address v. The paper takes it
// from the physical index, which a client can guess (G3).
//
// Spec: Algorithm 15 (Coefficient). Paper: section 4.1.
func (e express) Coefficient(seed spec.Seed, v spec.Address) spec.Element {
	var r spec.Block
	must(aes.NewCipher(seed[:])).Encrypt(r[:], v[:])
	return e.Reduce(r)
}

// weight reads a leaf as an element of the field. Different leaves give different
// elements (G15).
//
// Spec: Algorithm 16 (Sketch). Paper: section 4.1.
func weight(l leaf) spec.Element { return element(integer(spec.Block(l))) }

// Sketch returns a server's shares of m = Σ w_i, c = ⟨w, r⟩ and C = ⟨w, R⟩.
//
// Spec: Algorithm 16 (Sketch). Paper: section 4.1.
func (e express) Sketch(b spec.Party, seed spec.Seed, leaves []spec.Block, V []spec.Address) (spec.Sums, error) {
	if b != spec.A && b != spec.B {
		return spec.Sums{}, spec.ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	if len(leaves) != len(V) {
		return spec.Sums{}, spec.ErrMismatch.Errorf("there are %d leaves and %d addresses", len(leaves), len(V))
	}
	m, c, C := zero, zero, zero
	for i := range V {
		l := toLeaf(node(leaves[i]))
		if spec.Block(l) != leaves[i] {
			return spec.Sums{}, spec.ErrMalformed.Errorf("a leaf is not below 2^127")
		}
		w := weight(l)
		if b == spec.B {
			w = sub(zero, w)
		}
		r := e.Coefficient(seed, V[i])
		m = add(m, w)
		c = add(c, mul(w, r))
		C = add(C, mul(w, mul(r, r)))
	}
	return spec.Sums{M: m, C1: c, C2: C}, nil
}

// statement returns m, c* = r*·m and C* = r*²·m: what the servers' sums add up
// to if the keys differ only at alpha, the point of the address v.
//
// Spec: Algorithm 17 (Statement). Paper: section 4.1.
func (e express) statement(f [2]*spec.Key, seed spec.Seed, v spec.Address, alpha spec.Point) (spec.Sums, error) {
	var w [2]spec.Element
	for b := range f {
		l, err := e.leafAt(f[b], alpha)
		if err != nil {
			return spec.Sums{}, err
		}
		w[b] = weight(l)
	}
	m := sub(w[spec.A], w[spec.B])
	r := e.Coefficient(seed, v)
	return spec.Sums{M: m, C1: mul(m, r), C2: mul(m, mul(r, r))}, nil
}
