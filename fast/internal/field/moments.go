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

// FromLimbs returns the sum of limbs[i]·2^(i·radix), for a radix of 1 to 64 bits. If signed
// is set, the limbs are in two's complement, and the radix must be below 64.
func FromLimbs(limbs []uint64, radix uint, signed bool) Element {
	var sign uint64
	if signed {
		sign = 1
	}
	// This is Horner's rule. A negative limb has p added, so that no sum is negative.
	var z0, z1 uint64
	for i := len(limbs) - 1; i >= 0; i-- {
		negative := -(limbs[i] >> 63 & sign)
		x0, x1, x2 := accumulate(z0<<radix, z1<<radix|z0>>(64-radix), z1>>(64-radix), limbs[i]-gap&negative, negative)
		z0, z1 = fold(x0, x1, x2, 0)
	}
	return element(canonical(z0, z1))
}
