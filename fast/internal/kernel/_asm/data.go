package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

var blocks = map[[2]uint64]Mem{}

// blockConstant returns read-only memory that holds the block hi·2^64 + lo.
func blockConstant(hi, lo uint64) Mem {
	m, ok := blocks[[2]uint64{hi, lo}]
	if !ok {
		m = GLOBL(fmt.Sprintf("block_%x_%x", hi, lo), RODATA|NOPTR)
		DATA(0, U64(lo))
		DATA(8, U64(hi))
		blocks[[2]uint64{hi, lo}] = m
	}
	return m
}

var vectors = map[uint64]Mem{}

// vectorConstant returns read-only memory that holds x four times.
func vectorConstant(x uint64) Mem {
	m, ok := vectors[x]
	if !ok {
		m = GLOBL(fmt.Sprintf("vector_%x", x), RODATA|NOPTR)
		for i := range 4 {
			DATA(8*i, U64(x))
		}
		vectors[x] = m
	}
	return m
}

// counterTable returns the blocks 0 to 31, which the linker aligns to 32 bytes.
func counterTable() Mem {
	m := GLOBL("counters", RODATA|NOPTR)
	for j := range 32 {
		DATA(16*j, U64(j))
		DATA(16*j+8, U64(0))
	}
	return m
}

var columnTables = map[int]Mem{}

// columnTable returns, for each of a point's 128 bits, where the walk's
// transposition puts it among planes of so many bytes.
func columnTable(planeBytes int) Mem {
	m, ok := columnTables[planeBytes]
	if !ok {
		m = GLOBL(fmt.Sprint("columns", planeBytes), RODATA|NOPTR)
		for i := range 16 {
			var word uint64
			for plane := range 8 {
				word |= uint64(plane*planeBytes+i) << (8 * plane)
			}
			DATA(8*i, U64(word))
		}
		columnTables[planeBytes] = m
	}
	return m
}
