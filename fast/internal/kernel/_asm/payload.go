package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	// payloadStates is the most registers of one row that are in flight.
	payloadStates = 8
	// prefetchAhead is how many bytes ahead of its use the table is requested.
	prefetchAhead = 2048
)

// The other vector registers of the payload pass.
const (
	leafReg    = payloadStates + iota // the leaf, XOR the first round key
	maskReg                           // all ones if the leaf's control bit is 1
	counterReg                        // the number of the next block
	baseReg
	tempReg
	rowReg
	offsetReg // the first round key, XOR the last
)

// A payloader emits the payload pass.
type payloader struct {
	isa
	keys, counters Mem
	row, w         Mem // at the next block
}

func (s isa) payloader(counters Mem) payloader {
	TEXT("payloads"+s.name, 0, "func(keys, rows, leaves, w *byte, n, size int)")
	return payloader{isa: s, keys: pointer("keys"), counters: counters, row: Mem{Base: GP64()}, w: Mem{Base: GP64()}}
}

func (s isa) payloads(counters Mem) {
	p := s.payloader(counters)
	leaf, temp := s.reg(leafReg), s.reg(tempReg)
	s.broadcast(s.reg(offsetReg), p.keys)
	s.broadcast(temp, p.keys.Offset(16*10))
	s.xor(s.reg(offsetReg), s.reg(offsetReg), temp)
	p.eachRow(leaf, s.reg(maskReg), func() {
		s.round(p.keys, 0, []Register{leaf})
		s.xor(s.reg(counterReg), s.reg(counterReg), s.reg(counterReg))
	}, payloader.run)
}

// eachRow emits the rest of the function. For each row it loads leaf, and sets
// mask from its control bit; then come begin, and the runs that cover the row.
func (p payloader) eachRow(leaf, mask Register, begin func(), run func(p payloader, width int)) {
	rows, leaves, n := pointer("rows"), pointer("leaves"), integer("n")
	w, size := pointer("w"), integer("size")
	step := func(p payloader, bytes int) {
		for line := 0; line < bytes; line += 64 {
			PREFETCHT0(p.row.Offset(prefetchAhead + line))
		}
		run(p, bytes/p.bytes())
		advance(bytes, p.row, p.w)
	}
	while("rows", n, 1, func() {
		p.broadcast(leaf, leaves)
		p.controlMask(mask, leaf)
		begin()
		MOVQ(rows.Base, p.row.Base)
		MOVQ(w.Base, p.w.Base)
		left := GP64()
		MOVQ(size, left)
		while("wide", left, payloadStates*p.bytes(), func() { step(p, payloadStates*p.bytes()) })

		// The bits of what is left say which shorter runs finish the row.
		for bytes := payloadStates * p.bytes() / 2; bytes >= 16; bytes /= 2 {
			skip := fmt.Sprint("no", bytes)
			TESTQ(U32(bytes), left)
			JZ(LabelRef(skip))
			p := p
			p.isa = p.narrow(bytes)
			step(p, bytes)
			Label(skip)
		}
		ADDQ(size, rows.Base)
		advance(16, leaves)
	})
	p.ret()
}

// run adds width registers of payload to the row. The counter is a multiple of
// the run's length, so a block's number is the counter XOR its place in the run.
func (p payloader) run(width int) {
	states, base, temp := p.regs(width), p.reg(baseReg), p.reg(tempReg)
	p.xor(base, p.reg(leafReg), p.reg(counterReg))
	for i, x := range states {
		p.xor(x, base, p.counters.Offset(i*p.bytes()))
	}
	p.xor(base, base, p.reg(offsetReg))
	for r := 1; r < 10; r++ {
		p.round(p.keys, r, states)
	}
	// A state's last key is the correction, the feed-forward and the row's old contents.
	// None of that waits for the rounds, so the processor computes it during them.
	for i, x := range states {
		at := i * p.bytes()
		p.unaligned(isa.and, temp, p.reg(maskReg), p.w.Offset(at))
		p.xor3(temp, base, p.counters.Offset(at))
		p.unaligned(isa.xor, temp, temp, p.row.Offset(at))
		p.aesLast(x, temp)
		p.move(p.row.Offset(at), x)
	}
	p.add32(p.reg(counterReg), p.reg(counterReg), p.constant(tempReg, 0, uint64(width*p.lanes)))
}

// unaligned emits dst = a op b, for a commutative op and b at any address.
func (p payloader) unaligned(op func(isa, Register, Register, Op), dst, a Register, b Mem) {
	switch {
	case p.vex:
		op(p.isa, dst, a, b)
	case dst != a:
		p.move(dst, b)
		op(p.isa, dst, dst, a)
	default:
		p.move(p.reg(rowReg), b)
		op(p.isa, dst, a, p.reg(rowReg))
	}
}
