package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// This file holds what the walk does differently with AVX-512. It looks nothing up
// by direction: the left and right forms of an input, and of a correction, differ
// only in their lowest bit, so the direction is merged into that bit.

// The walk's further registers. Round r's key stays in keys512 + r.
const (
	keys512       = 16
	offset512     = 26
	entry512      = 27 // what turns a held node, with its direction, into AES's first state
	left512       = 28 // this level's correction for the left
	difference512 = 29 // that, XOR the one for the right
)

// prepare512 loads what never changes, and returns the walk's scratch memory: for
// each state a last key and eight planes, and a vector that is read past the end.
func (w walker) prepare512() Mem {
	for r := 1; r < 10; r++ {
		w.broadcast(w.reg(keys512+r), w.keys.Offset(16*r))
	}
	w.broadcast(w.reg(entry512), w.table.Offset(16))
	w.broadcast(w.reg(offset512), w.table.Offset(w.rowBytes()))
	return scratch((9*w.states + 1) * w.bytes())
}

// transpose512 stores eight planes for each state: its points, shifted so that
// each bit of a byte is lowest in turn. A vector read from a plane, some bytes on,
// then has one level's direction as the lowest bit of each lane.
func (w walker) transpose512(points Mem) {
	from, to, left := Mem{Base: GP64()}, Mem{Base: GP64()}, GP64()
	LEAQ(points, from.Base)
	LEAQ(w.planes, to.Base)
	MOVQ(U32(w.states), left)
	while("transpose", left, 1, func() {
		w.move(w.reg(0), from)
		for plane := range 8 {
			w.shift32(w.reg(1), w.reg(0), plane-7)
			w.move(to.Offset(plane*w.bytes()), w.reg(1))
		}
		advance(w.bytes(), from)
		advance(8*w.bytes(), to)
	})
}

// next512 loads a level's corrections and its column. The column is tabled for
// planes of 32 bytes, since it would not fit a byte for these.
func (w walker) next512(column Mem) {
	plane := GP64()
	MOVBQZX(column, w.column)
	MOVQ(w.column, plane)
	ANDQ(I8(-32), plane)
	ADDQ(plane, w.column)
	left, difference := w.reg(left512), w.reg(difference512)
	w.broadcast(left, Mem{Base: w.row})
	w.broadcast(difference, Mem{Base: w.row, Disp: 16})
	w.xor(difference, difference, left)
}

// enter512 is enter.
func (w walker) enter512(i int) {
	x, last, mask := w.reg(i), w.reg(12), w.reg(13)
	w.move(last, w.planes.Idx(w.column, 1).Offset(8*i*w.bytes())) // the directions
	w.controlMask(mask, x)
	ternary(inDst&^inB|inA&inB, x, last, w.one)
	w.xor(x, x, w.reg(entry512))
	ternary(inDst&inA^inB, last, w.reg(difference512), w.reg(left512))
	control := inA
	if w.odd {
		control = ^control
	}
	ternary(inDst&control^inB, last, mask, x)
	w.move(w.lastKeys.Offset(i*w.bytes()), last)
}
