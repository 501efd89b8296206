package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// leanPayloads is the payload pass with round r's key kept in register 6 + r. That
// leaves room for four blocks at a time, and the processor overlaps one four with
// the next. It needs VEX on one lane.
func (s isa) leanPayloads(counters Mem) {
	const states = 4
	p := s.payloader(counters)
	temp, base, mask := s.reg(states), s.reg(states+1), s.reg(states+2)
	for r := 1; r < 10; r++ {
		s.move(s.reg(6+r), p.keys.Offset(16*r))
	}
	// These vectors hold each place in a run, XOR the first and last round
	// keys, and then the leaf, XOR the first.
	held := scratch(16 * (payloadStates + 1))
	leaf := held.Offset(16 * payloadStates)
	s.move(base, p.keys)
	s.xor(base, base, p.keys.Offset(16*10))
	for i := range payloadStates {
		s.xor(temp, base, counters.Offset(16*i))
		s.move(held.Offset(16*i), temp)
	}

	counter := GP32()
	p.eachRow(base, mask, func() {
		s.xor(base, base, p.keys)
		s.move(leaf, base)
		XORL(counter, counter)
	}, func(p payloader, width int) {
		for first := 0; first < width; first += states {
			group := s.regs(min(states, width-first))
			for i, x := range group {
				s.xor(x, base, counters.Offset(16*(first+i)))
			}
			for r := 1; r < 10; r++ {
				for _, x := range group {
					s.aesRound(x, s.reg(6+r))
				}
			}
			// The last key adds the correction, the row and the feed-forward.
			for i, x := range group {
				at := 16 * (first + i)
				s.and(temp, mask, p.w.Offset(at))
				s.xor(temp, temp, held.Offset(at))
				s.xor(temp, temp, base)
				s.xor(temp, temp, p.row.Offset(at))
				s.aesLast(x, temp)
				s.move(p.row.Offset(at), x)
			}
		}
		ADDL(U8(width), counter)
		VMOVD(counter, base)
		s.xor(base, base, leaf)
	})
}
