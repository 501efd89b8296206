// This program generates the amd64 kernels. Each loop is written once, over an
// instruction set: AES-NI on one block a register, or VAES on two or four.
//
// The contracts of the generated functions are in ../kernel.go, and the
// reasoning is in docs/fast.md.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func main() {
	ConstraintExpr("!purego")
	counters := counterTable()
	subWord()
	for _, s := range []isa{{name: "AESNI", lanes: 1}, {name: "VAES", lanes: 2, vex: true}, {name: "VAES512", lanes: 4, vex: true}} {
		s.encrypt()
		s.iterate()
		s.walk(wide, false)
		s.walk(wide, true)
		s.expand()
		s.payloads(counters)
		if s.vex {
			s.columns(counters)
		}
	}
	momentsMULX()
	momentsFMA()
	momentsIFMA()
	// Three operands and unaligned loads make these loops shorter, and no others.
	avx := isa{name: "AVX", lanes: 1, vex: true}
	avx.payloads(counters)
	avx.name = "Lean"
	avx.walk(lean, false)
	avx.walk(lean, true)
	avx.leanPayloads(counters)
	Generate()
}

// pointer loads a pointer argument, and integer an int.
func pointer(name string) Mem      { return Mem{Base: Load(Param(name), GP64())} }
func integer(name string) Register { return Load(Param(name), GP64()) }

// scratch returns n bytes of stack, aligned to a cache line.
func scratch(n int) Mem {
	base := GP64()
	LEAQ(AllocLocal(n+64).Offset(63), base)
	ANDQ(I8(-64), base)
	return Mem{Base: base}
}

// while emits a loop that runs body, and takes step from n, while n >= step.
func while(label string, n Register, step int, body func()) {
	CMPQ(n, U32(step))
	JB(LabelRef(label + "Done"))
	Label(label)
	body()
	SUBQ(U32(step), n)
	CMPQ(n, U32(step))
	JAE(LabelRef(label))
	Label(label + "Done")
}

// advance moves each pointer on by n bytes.
func advance(n int, pointers ...Mem) {
	for _, p := range pointers {
		ADDQ(U32(n), p.Base)
	}
}
