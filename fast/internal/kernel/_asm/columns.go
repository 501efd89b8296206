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
	table, at, left, row := GP64(), GP64(), GP64(), Mem{Base: GP64()}
	LEAQ(counters, table)

	column := func(s isa) {
		states, temp, first, last := s.regs(columnRows), s.reg(12), s.reg(13), s.reg(14)
		counter := Mem{Base: table}.Idx(at, 1)
		s.broadcast(first, keys)
		s.xor(first, first, counter)
		s.broadcast(last, keys.Offset(16*10))
		s.xor(last, last, counter)
		for i, x := range states {
			s.xor(x, first, slot(i, 0))
		}
		correction := first
		s.move(correction, w.Idx(at, 1))
		LEAQ(rows.Idx(at, 1), row.Base)
		for r, i := 1, 0; r < 10; r++ {
			s.round(keys, r, states)
			// The rounds hide the making of the last keys, as in payloader.run.
			for ; i < r*columnRows/9; i++ {
				s.and(temp, correction, slot(i, 1))
				s.xor3(temp, last, slot(i, 0))
				s.xor(temp, temp, row)
				s.move(slot(i, 2), temp)
				PREFETCHT0(row.Offset(2 * prefetchAhead))
				ADDQ(size, row.Base)
			}
		}
		LEAQ(rows.Idx(at, 1), row.Base)
		for i, x := range states {
			s.aesLast(x, slot(i, 2))
			s.move(row, x)
			ADDQ(size, row.Base)
		}
		ADDQ(U32(s.bytes()), at)
	}

	while("rows", n, columnRows, func() {
		for i := range columnRows {
			s.broadcast(s.reg(0), leaves.Offset(16*i))
			s.controlMask(s.reg(1), s.reg(0))
			s.move(slot(i, 0), s.reg(0))
			s.move(slot(i, 1), s.reg(1))
		}
		XORL(at.As32(), at.As32())
		MOVQ(size, left)
		while("wide", left, s.bytes(), func() { column(s) })
		for bytes := s.bytes() / 2; bytes >= 16; bytes /= 2 {
			skip := fmt.Sprint("no", bytes)
			TESTQ(U32(bytes), left)
			JZ(LabelRef(skip))
			column(s.narrow(bytes))
			Label(skip)
		}
		IMUL3Q(U8(columnRows), size, at)
		ADDQ(at, rows.Base)
		advance(16*columnRows, leaves)
	})
	s.ret()
}
