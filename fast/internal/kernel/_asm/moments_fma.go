package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// AVX2 multiplies integers of only 32 bits, but floating-point numbers of 53. So
// momentsFMA holds a block as three limbs of 43, 43 and 42 bits, each in a float64, and
// works on four items at once. Nothing that is rounded off is lost: see multiplyAdd. Every
// result is an integer, so none is subnormal, which is where a processor's time can vary.
//
// The bounds below are in units of B = 2^43, the radix.
const (
	radix = 1 << 43
	wrap  = 2 * gap // B^3 mod p

	// fmaSteps is how many times four items are summed before the sums leave floating point.
	fmaSteps = 8

	// From 2^52 up to 2^53, which is from 512·B to 1024·B, a float64 counts in ones, and so do
	// its bits when they are read as an integer. A value gets there by adding one of these.
	unsignedBias = 1 << 52
	signedBias   = 768 * radix
	limbBias     = 528 * radix // for a value from -16·B to 496·B

	// A sum that starts at one of these is rounded to a multiple of B, or of 16·B.
	productBias = limbBias * radix
	squareBias  = productBias << 4
)

// multiplyAdd adds x·y to the pair hi + lo, exactly. hi takes the product rounded, and
// must stay between the same powers of two. The second multiplication finds what the
// rounding left out, which is at most half of hi's last place.
func multiplyAdd(hi, lo, temp, x Register, y Op) {
	VMOVDQU(hi, temp)
	VFMADD231PD(y, x, hi)
	VSUBPD(hi, temp, temp)
	VFMADD231PD(y, x, temp)
	VADDPD(temp, lo, lo)
}

// An fmaSummer emits momentsFMA. Sixteen registers are too few for one pass, so it makes
// three over each 32 items, which hand on their limbs through the stack.
type fmaSummer struct {
	isa
	sums, limbs Mem
}

// Where each vector of four items' limbs is kept. The product t takes the place of w.
const (
	wLimbs       = 0
	rLimbs       = 3
	wrappedLimbs = 5 // wrap·r[j] is at wrappedLimbs + j, for j of 1 and 2
	stepLimbs    = 8
)

// Where each sum's limbs start in the result.
const mLimbs, c1Limbs, c2Limbs, allLimbs = 0, 3, 7, 13

func momentsFMA() {
	TEXT("momentsFMA", 0, momentsType)
	f := fmaSummer{isa{lanes: 2, vex: true}, pointer("sums"), scratch(32 * stepLimbs * fmaSteps)}
	w, r, addresses, n := pointer("w"), pointer("r"), pointer("addresses"), integer("n")
	f.xor(Y0, Y0, Y0)
	for i := range allLimbs {
		f.move(f.sums.Offset(32*i), Y0)
	}
	while("items", n, 4*fmaSteps, func() {
		f.split(w, r)
		f.multiply()
		f.multiplyAgain(addresses)
	})
	f.ret()
}

func float(x float64) Mem { return vectorConstant(math.Float64bits(x)) }

// pass emits a loop over the steps.
func (f fmaSummer) pass(label string, step func(limb func(i int) Mem)) {
	at, left := Mem{Base: GP64()}, GP64()
	MOVQ(f.limbs.Base, at.Base)
	MOVQ(U32(fmaSteps), left)
	Label(label)
	step(func(i int) Mem { return at.Offset(32 * i) })
	advance(32*stepLimbs, at)
	SUBQ(U8(1), left)
	JNZ(LabelRef(label))
}

// addOut adds the integers in x to limb i of the result.
func (f fmaSummer) addOut(i int, x Register) {
	VPADDQ(f.sums.Offset(32*i), x, x)
	f.move(f.sums.Offset(32*i), x)
}

// split turns w and r into limbs, and sums w.
func (f fmaSummer) split(w, r Mem) {
	regs := f.regs(10)
	m, x, temp, mask, bias, factor := regs[:3], regs[3:6], regs[6], regs[7], regs[8], regs[9]
	f.move(mask, vectorConstant(radix-1))
	f.move(bias, float(unsignedBias))
	f.move(factor, float(wrap))
	for _, sum := range m {
		f.xor(sum, sum, sum)
	}
	cut := func(blocks Mem) {
		f.move(temp, blocks)
		VPUNPCKLQDQ(blocks.Offset(32), temp, x[0])
		VSHUFPS(U8(0b10_01_10_01), blocks.Offset(32), temp, x[1]) // bits 32 to 95
		VPUNPCKHQDQ(blocks.Offset(32), temp, x[2])
		VPSRLQ(U8(43-32), x[1], x[1])
		VPSRLQ(U8(86-64), x[2], x[2])
		f.and(x[0], x[0], mask)
		f.and(x[1], x[1], mask)
	}
	convert := func(to func(int) Mem, first int) {
		for i, limb := range x {
			f.or(limb, limb, bias)
			VSUBPD(bias, limb, limb)
			f.move(to(first+i), limb)
		}
	}
	f.pass("split", func(limb func(int) Mem) {
		cut(w)
		for i, sum := range m {
			VPADDQ(x[i], sum, sum)
		}
		convert(limb, wLimbs)
		cut(r)
		convert(limb, rLimbs)
		for j := 1; j < 3; j++ {
			VMULPD(factor, x[j], x[j])
			f.move(limb(wrappedLimbs+j), x[j])
		}
		advance(64, w, r)
	})
	for i, sum := range m {
		f.addOut(mLimbs+i, sum)
	}
}

// multiply replaces w with a t that is congruent to w·r, and sums t. The product's upper
// columns wrap around, which leaves three, of at most 319·B², 82·B² and 2·B². Each is
// found as a multiple of B and a rest of at most 1.5·B in size, and the multiple is carried to the
// next. So t's limbs are above -2·B, and below 638·B, 321·B and 84·B.
func (f fmaSummer) multiply() {
	regs := f.regs(16)
	c1, hi, lo, w, temp, bias, scale := regs[:4], regs[4:7], regs[7:10], regs[10:13], regs[13], regs[14], regs[15]
	f.move(bias, float(productBias))
	f.move(scale, float(1.0/radix))
	// c1[0] is a float64. The others add up bits, and start by cancelling each step's bias.
	f.move(c1[0], float(signedBias))
	f.move(c1[1], vectorConstant(-(fmaSteps * math.Float64bits(limbBias))))
	f.move(c1[2], c1[1])
	f.move(c1[3], vectorConstant(-(fmaSteps * math.Float64bits(productBias))))
	f.pass("multiply", func(limb func(int) Mem) {
		for i := range w {
			f.move(w[i], limb(wLimbs+i))
		}
		for k := range hi { // multiplyAdd, to the pair bias + 0
			f.move(hi[k], limb(rLimbs+k))
			VFMADD213PD(bias, w[0], hi[k])
			VSUBPD(hi[k], bias, lo[k])
			VFMADD231PD(limb(rLimbs+k), w[0], lo[k])
		}
		for i := 1; i < 3; i++ {
			for k := range hi {
				y := limb(rLimbs + k - i)
				if k < i {
					y = limb(wrappedLimbs + k - i + 3)
				}
				multiplyAdd(hi[k], lo[k], temp, w[i], y)
			}
		}
		for k := 1; k < 3; k++ {
			VFMADD231PD(hi[k-1], scale, lo[k]) // t[k] + limbBias
			VPADDQ(lo[k], c1[k], c1[k])
			VSUBPD(float(limbBias), lo[k], lo[k])
			f.move(limb(wLimbs+k), lo[k])
		}
		// t[0] is too large for a bias, so its two parts are summed apart.
		VADDPD(lo[0], c1[0], c1[0])
		VPADDQ(hi[2], c1[3], c1[3])
		VSUBPD(bias, hi[2], hi[2])
		VFMADD231PD(float(float64(wrap)/radix), hi[2], lo[0])
		f.move(limb(wLimbs), lo[0])
	})
	VPSUBQ(float(signedBias), c1[0], c1[0])
	for i, sum := range c1 {
		f.addOut(c1Limbs+i, sum)
	}
}

// multiplyAgain sums t·r, without wrapping, and fetches addresses meanwhile. A step adds
// from -5·B² to 959·B² to a column, and squareBias has room for -256·B² to 7,936·B², so
// eight steps fit. A pair gets at most 16 rests, each of at most 8·B in size.
func (f fmaSummer) multiplyAgain(addresses Mem) {
	regs := f.regs(16)
	hi, lo, t, temp := regs[:6], regs[6:12], regs[12], regs[13]
	// The middle column has two pairs, or each step would wait for the one before.
	columns := []int{0, 1, 2, 3, 4, 2}
	for pair := range columns {
		f.move(hi[pair], float(squareBias))
		f.move(lo[pair], float(signedBias))
	}
	f.pass("again", func(limb func(int) Mem) {
		fetchAhead(addresses, 64)
		advance(64, addresses)
		f.move(regs[14], limb(rLimbs))
		f.move(regs[15], limb(rLimbs+1))
		for i := range 3 {
			f.move(t, limb(wLimbs+i))
			for j, r := range []Op{regs[14], regs[15], limb(rLimbs + 2)} {
				pair := i + j
				if i == 1 && j == 1 {
					pair = 5
				}
				multiplyAdd(hi[pair], lo[pair], temp, t, r)
			}
		}
	})
	for pair, column := range columns {
		VPSUBQ(float(signedBias), lo[pair], lo[pair])
		f.addOut(c2Limbs+column, lo[pair])
		VPSUBQ(float(squareBias), hi[pair], hi[pair])
		VPSLLQ(U8(4), hi[pair], hi[pair])
		f.addOut(c2Limbs+column+1, hi[pair])
	}
}
