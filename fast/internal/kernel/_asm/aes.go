package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// roundKey is the vector register through which every round key passes.
const roundKey = 15

// subWord applies the S-box to four bytes. When all columns are equal,
// ShiftRows does nothing.
func subWord() {
	TEXT("subWord", NOSPLIT, "func(x uint32) uint32")
	x := GP32()
	Load(Param("x"), x)
	MOVQ(x.As64(), X0)
	PSHUFD(U8(0), X0, X0)
	PXOR(X1, X1)
	AESENCLAST(X1, X0)
	MOVQ(X0, x.As64())
	Store(x, ReturnIndex(0))
	RET()
}

// round emits AES round r, from 0 to 10, on each of the states.
func (s isa) round(keys Mem, r int, states []Register) {
	key := s.reg(roundKey)
	s.broadcast(key, keys.Offset(16*r))
	for _, x := range states {
		switch r {
		case 0:
			s.xor(x, x, key)
		case 10:
			s.aesLast(x, key)
		default:
			s.aesRound(x, key)
		}
	}
}

func (s isa) encrypt() {
	TEXT("encrypt"+s.name, NOSPLIT, "func(keys, dst, src *byte, n int)")
	keys, dst, src, n := pointer("keys"), pointer("dst"), pointer("src"), integer("n")
	loop := func(label string, s isa, width int) {
		while(label, n, width*s.lanes, func() {
			states := s.regs(width)
			for i, x := range states {
				s.move(x, src.Offset(i*s.bytes()))
			}
			for r := range 11 {
				s.round(keys, r, states)
			}
			for i, x := range states {
				s.move(dst.Offset(i*s.bytes()), x)
			}
			advance(width*s.bytes(), dst, src)
		})
	}
	loop("wide", s, 12)
	// A single block can be loaded straight from the stores that wrote it,
	// which matters to key generation.
	loop("single", s.narrow(16), 1)
	s.ret()
}

// iterate is nothing but AES instructions on full pipelines: each block's last
// round key is merged with the next one's first.
func (s isa) iterate() {
	TEXT("iterate"+s.name, NOSPLIT, "func(keys, blocks *byte, times int)")
	keys, blocks, times := pointer("keys"), pointer("blocks"), integer("times")
	states, merged := s.regs(wide.states), s.reg(14)
	for i, x := range states {
		s.move(x, blocks.Offset(i*s.bytes()))
	}
	s.round(keys, 0, states)
	s.broadcast(merged, keys.Offset(16*10))
	s.xor(merged, merged, s.reg(roundKey))
	while("again", times, 1, func() {
		for r := 1; r < 10; r++ {
			s.round(keys, r, states)
		}
		for _, x := range states {
			s.aesLast(x, merged)
		}
	})
	s.round(keys, 0, states)
	for i, x := range states {
		s.move(blocks.Offset(i*s.bytes()), x)
	}
	s.ret()
}
