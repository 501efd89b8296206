package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// momentsMULX, momentsFMA and momentsIFMA compute the integers Σ w, Σ w·r and Σ w·r·r, up to multiples
// of the prime. ../moments.go says how they store them, and bounds n.
const momentsType = "func(sums, w, r, addresses *byte, n int)"

// fetchAhead requests so many bytes of the next call's addresses. The arithmetic here is
// slow enough to hide the wait for memory, and the AES that reads them is not.
func fetchAhead(addresses Mem, bytes int) {
	for line := 0; line < bytes; line += 64 {
		PREFETCHT1(addresses.Offset(tileBytes + line))
	}
}

// gap is 2^128 less the prime.
const gap = 159

// zeroed returns n general registers that hold 0.
func zeroed(n int) (limbs []Register) {
	for range n {
		limb := GP64()
		XORL(limb.As32(), limb.As32())
		limbs = append(limbs, limb)
	}
	return limbs
}

// add emits sum += x, where x may have fewer limbs.
func add(sum []Register, x ...Op) {
	ADDQ(x[0], sum[0])
	for i := 1; i < len(sum); i++ {
		if i < len(x) {
			ADCQ(x[i], sum[i])
		} else {
			ADCQ(I8(0), sum[i])
		}
	}
}

// multiply returns the four limbs of the product of two blocks.
func multiply(x, y Mem) []Register {
	z, lo, hi := []Register{GP64(), GP64(), GP64(), GP64()}, GP64(), GP64()
	MOVQ(x, RDX)
	MULXQ(y, z[0], z[1])
	MULXQ(y.Offset(8), lo, z[2])
	add(z[1:3], lo)
	MOVQ(x.Offset(8), RDX)
	MULXQ(y.Offset(8), lo, z[3])
	add(z[2:], lo)
	MULXQ(y, lo, hi)
	add(z[1:], lo, hi)
	return z
}

// momentsMULX works in 64-bit limbs. Its eleven limbs of sums would not fit in the
// registers together, so it makes three passes. The second leaves each w·r, folded
// to 128 bits, on the stack for the third.
func momentsMULX() {
	TEXT("momentsMULX", 0, momentsType)
	products := AllocLocal(tileBytes)
	at := 0
	pass := func(label, list string, limbs int, item func(sum []Register, w, r, product Mem)) {
		sum, w, r, product, n := zeroed(limbs), pointer(list), pointer("r"), Mem{Base: GP64()}, integer("n")
		LEAQ(products, product.Base)
		while(label, n, 1, func() {
			item(sum, w, r, product)
			advance(16, w, r, product)
		})
		out := pointer("sums")
		for _, limb := range sum {
			MOVQ(limb, out.Offset(at))
			at += 8
		}
	}
	pass("first", "w", 3, func(sum []Register, w, _, _ Mem) { add(sum, w, w.Offset(8)) })
	pass("second", "w", 3, func(sum []Register, w, r, product Mem) {
		// This is fold in package field, step for step.
		z, lo := multiply(w, r), GP64()
		MOVQ(U32(gap), RDX)
		MULXQ(z[2], lo, z[2])
		MULXQ(z[3], RDX, z[3])
		add([]Register{z[0], z[1], z[3]}, lo, RDX)
		IMUL3Q(U32(gap), z[3], z[3])
		add(z[:2], z[3], z[2])
		SBBQ(lo, lo)
		ANDQ(U32(gap), lo)
		add(z[:2], lo)
		MOVQ(z[0], product)
		MOVQ(z[1], product.Offset(8))
		add(sum, z[0], z[1])
	})
	pass("third", "addresses", 5, func(sum []Register, addresses, r, product Mem) {
		fetchAhead(addresses, 16)
		z := multiply(product, r)
		add(sum, z[0], z[1], z[2], z[3])
	})
	RET()
}

// momentsIFMA works on eight items at once, in 52-bit limbs, and folds nothing. The
// multiplications ignore the top 12 bits of their inputs, so few limbs need a mask.
func momentsIFMA() {
	TEXT("momentsIFMA", NOSPLIT, momentsType)
	s := isa{lanes: 4, vex: true}
	regs := s.regs(30)
	m, c1, c2, ws, rs, product := regs[:3], regs[3:8], regs[8:16], regs[16:19], regs[19:22], regs[22:27]
	temp, other, mask := regs[27], regs[28], s.constant(29, 1<<52-1, 1<<52-1)
	zero := func(limbs []Register) {
		for _, limb := range limbs {
			s.xor(limb, limb, limb)
		}
	}
	split := func(limbs []Register, blocks Mem) {
		s.move(temp, blocks)
		VPUNPCKLQDQ(blocks.Offset(64), temp, limbs[0])
		VPUNPCKHQDQ(blocks.Offset(64), temp, temp)
		VPSRLQ(U8(52), limbs[0], limbs[1])
		VPSLLQ(U8(12), temp, other)
		s.or(limbs[1], limbs[1], other)
		VPSRLQ(U8(40), temp, limbs[2])
	}
	mulAdd := func(sum, x, y []Register) {
		for j := range y {
			for i := range x {
				VPMADD52LUQ(x[i], y[j], sum[i+j])
			}
			for i := range x {
				if i+j+1 < len(sum) { // otherwise it is 0
					VPMADD52HUQ(x[i], y[j], sum[i+j+1])
				}
			}
		}
	}

	w, r, addresses, n := pointer("w"), pointer("r"), pointer("addresses"), integer("n")
	zero(regs[:16])
	while("items", n, 8, func() {
		split(ws, w)
		split(rs, r)
		zero(product)
		mulAdd(product, ws, rs)
		for i, limb := range ws {
			s.and(temp, limb, mask)
			VPADDQ(temp, m[i], m[i])
		}
		for i, limb := range product {
			VPADDQ(limb, c1[i], c1[i])
		}
		for i := range product[1:] {
			VPSRLQ(U8(52), product[i], temp)
			VPADDQ(temp, product[i+1], product[i+1])
		}
		mulAdd(c2, product, rs)
		fetchAhead(addresses, 128)
		advance(128, w, r, addresses)
	})
	out := pointer("sums")
	for i, limb := range regs[:16] {
		s.move(out.Offset(64*i), limb)
	}
	s.ret()
}
