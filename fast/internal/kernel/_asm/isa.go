package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// An isa emits vector instructions in one form. Without vex it uses only SSE2
// and AES-NI, and then a memory operand must be aligned, except in a move. With
// four lanes it uses AVX-512.
type isa struct {
	name  string
	lanes int // blocks in a register
	vex   bool
}

// bytes is the size of a register.
func (s isa) bytes() int { return 16 * s.lanes }

// evex reports whether s is AVX-512, which has 32 registers and three-input logic.
func (s isa) evex() bool { return s.lanes == 4 }

// narrow is s with registers of at most so many bytes.
func (s isa) narrow(bytes int) isa { return isa{s.name, min(s.lanes, bytes/16), s.vex} }

// reg returns vector register i. They are assigned by hand, since the loops
// need all of them.
func (s isa) reg(i int) Register {
	if s.evex() {
		return []Register{
			Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7, Z8, Z9, Z10, Z11, Z12, Z13, Z14, Z15,
			Z16, Z17, Z18, Z19, Z20, Z21, Z22, Z23, Z24, Z25, Z26, Z27, Z28, Z29, Z30, Z31,
		}[i]
	}
	if s.lanes == 2 {
		return []Register{Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7, Y8, Y9, Y10, Y11, Y12, Y13, Y14, Y15}[i]
	}
	return []Register{X0, X1, X2, X3, X4, X5, X6, X7, X8, X9, X10, X11, X12, X13, X14, X15}[i]
}

// regs returns the first n vector registers.
func (s isa) regs(n int) []Register {
	var regs []Register
	for i := range n {
		regs = append(regs, s.reg(i))
	}
	return regs
}

func (s isa) ret() {
	if s.vex {
		VZEROUPPER()
	}
	RET()
}

func (s isa) move(dst, src Op) {
	switch {
	case s.evex():
		VMOVDQU64(src, dst)
	case s.vex:
		VMOVDQU(src, dst)
	default:
		MOVOU(src, dst)
	}
}

// broadcast loads one block into every lane.
func (s isa) broadcast(dst Register, src Mem) {
	switch s.lanes {
	case 4:
		VBROADCASTI32X4(src, dst)
	case 2:
		VBROADCASTI128(src, dst)
	default:
		s.move(dst, src)
	}
}

// binary emits dst = a op b. Unless dst is a, it must not be b.
func (s isa) binary(sse func(Op, Op), vex func(...Op), dst, a Register, b Op) {
	if s.vex {
		vex(b, a, dst)
		return
	}
	if dst != a {
		MOVO(a, dst)
	}
	sse(b, dst)
}

// variadic adapts the instructions that have no AVX-512 form with a mask.
func variadic(f func(Op, Op, Op)) func(...Op) { return func(ops ...Op) { f(ops[0], ops[1], ops[2]) } }

// logic chooses between the two names that a bitwise instruction has.
func (s isa) logic(vex func(Op, Op, Op), evex func(...Op)) func(...Op) {
	if s.evex() {
		return evex
	}
	return variadic(vex)
}

// The truth tables of VPTERNLOG's three inputs. An expression in them is the
// truth table of that expression.
const inDst, inA, inB uint8 = 0xf0, 0xcc, 0xaa

// ternary emits dst = f(dst, a, b), for the f that has this truth table.
func ternary(table uint8, dst, a Register, b Op) { VPTERNLOGQ(U8(table), b, a, dst) }

// xor3 emits dst ^= a ^ b.
func (s isa) xor3(dst, a Register, b Op) {
	if s.evex() {
		ternary(inDst^inA^inB, dst, a, b)
	} else {
		s.xor(dst, dst, a)
		s.xor(dst, dst, b)
	}
}

func (s isa) xor(dst, a Register, b Op)    { s.binary(PXOR, s.logic(VPXOR, VPXORQ), dst, a, b) }
func (s isa) or(dst, a Register, b Op)     { s.binary(POR, s.logic(VPOR, VPORQ), dst, a, b) }
func (s isa) and(dst, a Register, b Op)    { s.binary(PAND, s.logic(VPAND, VPANDQ), dst, a, b) }
func (s isa) notAnd(dst, a Register, b Op) { s.binary(PANDN, variadic(VPANDN), dst, a, b) }
func (s isa) add32(dst, a Register, b Op)  { s.binary(PADDL, VPADDD, dst, a, b) }
func (s isa) sub32(dst, a Register, b Op)  { s.binary(PSUBL, VPSUBD, dst, a, b) }

func (s isa) aesRound(x Register, key Op) { s.binary(AESENC, variadic(VAESENC), x, x, key) }
func (s isa) aesLast(x Register, key Op)  { s.binary(AESENCLAST, variadic(VAESENCLAST), x, x, key) }

// shift32 shifts each 32-bit word left by n bits, or right if n is negative.
func (s isa) shift32(dst, a Register, n int) {
	if n >= 0 {
		s.binary(PSLLL, VPSLLD, dst, a, U8(n))
	} else {
		s.binary(PSRLL, VPSRLD, dst, a, U8(-n))
	}
}

// spread copies the lowest 32 bits of each lane across that lane.
func (s isa) spread(x Register) {
	if s.vex {
		VPSHUFD(U8(0), x, x)
	} else {
		PSHUFD(U8(0), x, x)
	}
}

// controlMask sets each lane of dst to all ones if the lowest bit of that lane of
// x is 1, and to zero if not.
func (s isa) controlMask(dst, x Register) {
	s.shift32(dst, x, 31)
	s.binary(PSRAL, VPSRAD, dst, dst, U8(31))
	s.spread(dst)
}

// loadControlMask is controlMask for one block in memory, and needs two lanes or more. With
// two, it avoids shifts and shuffles, which on AMD's cores take turns with AES.
func (s isa) loadControlMask(dst Register, x Mem) {
	VPBROADCASTD(x, dst)
	if s.evex() {
		s.shift32(dst, dst, 31)
		VPSRAD(U8(31), dst, dst)
		return
	}
	ones := vectorConstant(1<<32 | 1)
	s.and(dst, dst, ones)
	VPCMPEQD(ones, dst, dst)
}

// constant sets every lane of vector register i to the integer hi·2^64 + lo.
func (s isa) constant(i int, hi, lo uint64) Register {
	s.broadcast(s.reg(i), blockConstant(hi, lo))
	return s.reg(i)
}
