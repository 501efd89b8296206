package field

import "math/bits"

// The functions in this file are straight-line code on 64-bit limbs, least
// significant first. They have no branch and no memory access.

// gap is 2^128 - p, and so 2^128 mod p.
const gap = 159

// canonical returns x mod p, for any x below 2^128.
func canonical(x0, x1 uint64) (z0, z1 uint64) {
	// x >= p exactly when x + gap overflows, and that sum is then x - p.
	_, carry := bits.Add64(x0, gap, 0)
	_, carry = bits.Add64(x1, 0, carry)
	z0, carry = bits.Add64(x0, gap&-carry, 0)
	z1, _ = bits.Add64(x1, 0, carry)
	return z0, z1
}

// add returns x + y mod p, for x and y below p.
func add(x0, x1, y0, y1 uint64) (z0, z1 uint64) {
	s0, carry := bits.Add64(x0, y0, 0)
	s1, over := bits.Add64(x1, y1, carry)
	// p is subtracted if the sum overflowed, or would with gap added.
	_, carry = bits.Add64(s0, gap, 0)
	_, carry = bits.Add64(s1, 0, carry)
	z0, carry = bits.Add64(s0, gap&-(over|carry), 0)
	z1, _ = bits.Add64(s1, 0, carry)
	return z0, z1
}

// sub returns x - y mod p, for x and y below p.
func sub(x0, x1, y0, y1 uint64) (z0, z1 uint64) {
	d0, borrow := bits.Sub64(x0, y0, 0)
	d1, borrow := bits.Sub64(x1, y1, borrow)
	z0, borrow = bits.Sub64(d0, gap&-borrow, 0)
	z1, _ = bits.Sub64(d1, 0, borrow)
	return z0, z1
}

// mulWide returns the integer x · y, for any x and y below 2^128.
func mulWide(x0, x1, y0, y1 uint64) (z0, z1, z2, z3 uint64) {
	z1, z0 = bits.Mul64(x0, y0)
	z3, z2 = bits.Mul64(x1, y1)
	hi, lo := bits.Mul64(x0, y1)
	z1, carry := bits.Add64(z1, lo, 0)
	z2, carry = bits.Add64(z2, hi, carry)
	z3, _ = bits.Add64(z3, 0, carry)
	hi, lo = bits.Mul64(x1, y0)
	z1, carry = bits.Add64(z1, lo, 0)
	z2, carry = bits.Add64(z2, hi, carry)
	z3, _ = bits.Add64(z3, 0, carry)
	return z0, z1, z2, z3
}

// fold returns a number below 2^128 that is congruent to x, for any x below
// 2^256. It may be p or more.
func fold(x0, x1, x2, x3 uint64) (z0, z1 uint64) {
	hi2, lo2 := bits.Mul64(x2, gap)
	hi3, lo3 := bits.Mul64(x3, gap)
	z0, carry := bits.Add64(x0, lo2, 0)
	z1, carry = bits.Add64(x1, lo3, carry)
	top, _ := bits.Add64(hi3, 0, carry) // at most gap
	z0, carry = bits.Add64(z0, top*gap, 0)
	z1, carry = bits.Add64(z1, hi2, carry)
	// After an overflow z1 is at most gap, so this cannot overflow again.
	z0, carry = bits.Add64(z0, gap&-carry, 0)
	z1, _ = bits.Add64(z1, 0, carry)
	return z0, z1
}

// accumulate returns the integer s + x, which must be below 2^192.
func accumulate(s0, s1, s2, x0, x1 uint64) (z0, z1, z2 uint64) {
	z0, carry := bits.Add64(s0, x0, 0)
	z1, carry = bits.Add64(s1, x1, carry)
	z2, _ = bits.Add64(s2, 0, carry)
	return z0, z1, z2
}

// accumulateWide returns the integer s + x, which must be below 2^320.
func accumulateWide(s0, s1, s2, s3, s4, x0, x1, x2, x3 uint64) (z0, z1, z2, z3, z4 uint64) {
	z0, carry := bits.Add64(s0, x0, 0)
	z1, carry = bits.Add64(s1, x1, carry)
	z2, carry = bits.Add64(s2, x2, carry)
	z3, carry = bits.Add64(s3, x3, carry)
	z4, _ = bits.Add64(s4, 0, carry)
	return z0, z1, z2, z3, z4
}

// reduceWide returns x mod p, for any x below 2^320.
func reduceWide(x0, x1, x2, x3, x4 uint64) (z0, z1 uint64) {
	h0, h1 := fold(x2, x3, x4, 0)
	z0, z1 = fold(x0, x1, h0, h1)
	return canonical(z0, z1)
}
