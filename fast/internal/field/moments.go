package field

import "github.com/express/express/spec"

// Moments returns Σ w, Σ w·r and Σ w·r·r over two lists of equal length, whose
// blocks are integers that need not be reduced. For each item, only w·r is brought
// back to 128 bits, by [fold]. The sums grow as integers, and are reduced once.
func Moments(w, r []spec.Block) (m, c1, c2 Element) {
	var a0, a1, a2, b0, b1, b2, s0, s1, s2, s3, s4 uint64
	r = r[:len(w)]
	for i := range w {
		w0, w1 := limbs(&w[i])
		r0, r1 := limbs(&r[i])
		a0, a1, a2 = accumulate(a0, a1, a2, w0, w1)
		w0, w1 = fold(mulWide(w0, w1, r0, r1))
		b0, b1, b2 = accumulate(b0, b1, b2, w0, w1)
		x0, x1, x2, x3 := mulWide(w0, w1, r0, r1)
		s0, s1, s2, s3, s4 = accumulateWide(s0, s1, s2, s3, s4, x0, x1, x2, x3)
	}
	return element(reduceWide(a0, a1, a2, 0, 0)),
		element(reduceWide(b0, b1, b2, 0, 0)),
		element(reduceWide(s0, s1, s2, s3, s4))
}
