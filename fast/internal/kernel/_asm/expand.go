package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The rows of a level's table, which ../levels.go describes.
const (
	entryRow = 64 * iota
	baseRow
	flipRow
)

// expand emits one level of the tree for a list of parents. A register holds
// children in their order, so each parent is loaded into two lanes or two registers.
func (s isa) expand() {
	TEXT("expand"+s.name, 0, "func(keys, table, children, parents *byte, n, last int)")
	keys, table, children, parents := pointer("keys"), pointer("table"), pointer("children"), pointer("parents")
	n, last, lastKeys := integer("n"), integer("last"), scratch(wide.states*s.bytes())

	loop := func(s isa, width int) {
		label := fmt.Sprint("children", width*s.lanes)
		states, a, b, flip := s.regs(width), s.reg(12), s.reg(13), s.reg(14)
		parent := func(i int) Mem { return parents.Offset(i * s.lanes / 2 * 16) }
		row := func(at, i int) Mem { return table.Offset(at + i*s.bytes()%32) }
		while(label, n, width*s.lanes/2, func() {
			s.constant(12, 0, 1)
			var entry Op = b
			for i, x := range states {
				if s.lanes == 1 {
					entry = row(entryRow, i)
				} else if i == 0 {
					s.move(b, row(entryRow, 0))
				}
				s.twice(x, parent(i))
				s.or(x, x, a)
				s.xor(x, x, entry)
			}
			if s.lanes == 2 {
				s.move(flip, row(flipRow, 0))
			}
			for r, i := 1, 0; r < 10; r++ {
				s.round(keys, r, states)
				// The rounds hide the making of the last keys.
				for ; i < min(r*width/8+1, width); i++ {
					s.twice(a, parent(i))
					if s.lanes == 2 {
						s.loadControlMask(b, parent(i))
						s.and(b, b, flip)
					} else {
						s.controlMask(b, a)
						s.and(b, b, row(flipRow, i))
					}
					s.xor3(a, b, row(baseRow, i))
					s.move(lastKeys.Offset(i*s.bytes()), a)
				}
			}
			for i, x := range states {
				s.aesLast(x, lastKeys.Offset(i*s.bytes()))
			}
			TESTQ(last, last)
			JZ(LabelRef(label + "Store"))
			s.constant(12, 1<<63-1, 1<<64-1)
			for _, x := range states {
				s.and(x, x, a)
			}
			Label(label + "Store")
			for i, x := range states {
				s.move(children.Offset(i*s.bytes()), x)
			}
			advance(width*s.bytes(), children)
			advance(width*s.bytes()/2, parents)
		})
	}
	loop(s, wide.states)
	loop(s, 4)
	one := s.narrow(32)
	loop(one, 2/one.lanes)
	s.ret()
}

// twice fills dst from the blocks at src, taking each for two lanes.
func (s isa) twice(dst Register, src Mem) {
	if !s.evex() {
		s.broadcast(dst, src)
		return
	}
	VBROADCASTI64X4(src, dst)
	VSHUFI64X2(U8(0b01_01_00_00), dst, dst, dst)
}
