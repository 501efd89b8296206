package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// columnRows is the number of rows that the pass for short rows takes together.
const columnRows = 12

// columns emits the payload pass for rows that are too short to fill the AES
// pipelines one at a time. It does the same vector of twelve rows at once.
func (s isa) columns(counters Mem) {
	TEXT("columns"+s.name, 0, "func(keys, rows, leaves, w *byte, n, size int)")
	keys, rows, leaves, n := pointer("keys"), pointer("rows"), pointer("leaves"), integer("n")
	w, size := pointer("w"), integer("size")
	// For each row, its leaf and its control mask in every lane, and a last key.
	held := scratch(3 * columnRows * s.bytes())
	slot := func(row, i int) Mem { return held.Offset((3*row + i) * s.bytes()) }
	table, at, left, ahead := GP64(), GP64(), GP64(), Mem{Base: GP64()}
	LEAQ(counters, table)
	// Three registers reach four rows each.
	thrice, fours := GP64(), []Mem{{Base: GP64()}, {Base: GP64()}, {Base: GP64()}}
	IMUL3Q(U8(3), size, thrice)
	row := func(i int) Mem {
		four := fours[i/4]
		return []Mem{four, four.Idx(size, 1), four.Idx(size, 2), four.Idx(thrice, 1)}[i%4]
	}

	// The first column also fills the slots, since the rounds then hide that work too.
	column := func(s isa, fill bool) {
		states, temp, first, last := s.regs(columnRows), s.reg(12), s.reg(13), s.reg(14)
		counter := Mem{Base: table}.Idx(at, 1)
		s.broadcast(first, keys)
		s.xor(first, first, counter)
		s.broadcast(last, keys.Offset(16*10))
		s.xor(last, last, counter)
		for i, x := range states {
			if fill {
				s.broadcast(x, leaves.Offset(16*i))
				s.xor(x, x, first)
			} else {
				s.xor(x, first, slot(i, 0))
			}
		}
		correction := first
		s.move(correction, w.Idx(at, 1))
		LEAQ(rows.Idx(at, 1), fours[0].Base)
		LEAQ(fours[0].Idx(size, 4), fours[1].Base)
		LEAQ(fours[0].Idx(size, 8), fours[2].Base)
		for r, i := 1, 0; r < 10; r++ {
			s.round(keys, r, states)
			// The rounds hide the making of the last keys, which are as in payloader.run.
			for ; i < r*columnRows/9; i++ {
				if fill {
					s.broadcast(temp, leaves.Offset(16*i))
					s.move(slot(i, 0), temp)
					s.loadControlMask(temp, leaves.Offset(16*i))
					s.move(slot(i, 1), temp)
					s.and(temp, temp, correction)
				} else {
					s.and(temp, correction, slot(i, 1))
				}
				s.xor3(temp, last, slot(i, 0))
				s.xor(temp, temp, row(i))
				s.move(slot(i, 2), temp)
				if i*s.bytes()%64 == 0 {
					PREFETCHT0(ahead.Offset(i * s.bytes()))
				}
			}
		}
		for i, x := range states {
			s.aesLast(x, slot(i, 2))
			s.move(row(i), x)
		}
		advance(columnRows*s.bytes(), ahead)
		ADDQ(U32(s.bytes()), at)
	}

	while("rows", n, columnRows, func() {
		LEAQ(rows.Offset(3*prefetchAhead), ahead.Base)
		XORL(at.As32(), at.As32())
		column(s, true)
		LEAQ(Mem{Base: size, Disp: -s.bytes()}, left)
		while("wide", left, s.bytes(), func() { column(s, false) })
		for bytes := s.bytes() / 2; bytes >= 16; bytes /= 2 {
			skip := fmt.Sprint("no", bytes)
			TESTQ(U32(bytes), left)
			JZ(LabelRef(skip))
			column(s.narrow(bytes), false)
			Label(skip)
		}
		LEAQ(rows.Idx(thrice, 4), rows.Base)
		advance(16*columnRows, leaves)
	})
	s.ret()
}
