package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// tileBytes is how far on the next call's points and nodes usually lie.
const tileBytes = 384 * 16

// A shape is a way to spend the sixteen vector registers on a walk.
type shape struct {
	// states is the number of registers that hold nodes.
	states int
	// groups is the number of groups into which they fall. The groups are a few
	// rounds apart, so that the work between two levels of one group hides
	// behind the AES rounds of the others.
	groups int
	// resident says that round r's key stays in register states + r, which leaves
	// one spare. It needs VEX on one lane. Otherwise each group loads each key.
	resident bool
}

var (
	// wide fills any processor's AES pipelines.
	wide = shape{states: 12, groups: 3}
	// lean fills one pipeline of four stages with the fewest instructions.
	lean = shape{states: 6, groups: 6, resident: true}
)

// A walker emits the walk. ../tree.go describes its table, and the form in
// which it holds a node.
type walker struct {
	isa
	shape
	odd bool // the control bit of the table's offset

	keys, table Mem
	lastKeys    Mem      // for each state, the key of its last round
	planes      Mem      // for each state and level, its entry's offset in a row
	row         Register // the table's row for this level
	column      Register // where in planes this level is
	one         Op       // the block 1, in every lane
}

// rowBytes is the size of a row of the table: one entry for each combination
// of the lanes' directions. Four lanes would make that too large, so AVX-512 reads
// the table of one lane.
func (s isa) rowBytes() int {
	if s.evex() {
		return 2 * 16
	}
	return s.bytes() << s.lanes
}

func (s isa) walk(shape shape, odd bool) {
	name := map[bool]string{false: "walkEven", true: "walkOdd"}[odd]
	TEXT(name+s.name, 0, "func(keys, table, nodes, points *byte, n, levels int)")
	w := walker{isa: s, shape: shape, odd: odd, keys: pointer("keys"), table: pointer("table"), row: GP64(), column: GP64()}
	nodes, points, n := pointer("nodes"), pointer("points"), integer("n")
	states := s.regs(w.states)
	var offset Op = w.table.Offset(s.rowBytes())
	transpose := walker.transpose
	if s.evex() {
		w.lastKeys, offset, transpose = w.prepare512(), s.reg(offset512), walker.transpose512
	} else {
		w.lastKeys = scratch(w.states * (s.bytes() + 128))
	}
	w.planes = w.lastKeys.Offset(w.states * s.bytes())
	if w.resident {
		VZEROUPPER() // SSE instructions follow
		for r := 1; r < 10; r++ {
			s.move(s.reg(w.states+r), w.keys.Offset(16*r))
		}
	}

	while("points", n, w.states*s.lanes, func() {
		for line := 0; line < w.states*s.bytes(); line += 64 {
			PREFETCHT0(points.Offset(tileBytes + line))
			PREFETCHT0(nodes.Offset(tileBytes + line))
		}
		transpose(w, points)
		for i, x := range states {
			s.move(x, nodes.Offset(i*s.bytes()))
			s.xor(x, x, offset)
		}
		w.levels()
		leaf := s.constant(w.states, 1<<63-1, 1<<64-1)
		for i, x := range states {
			s.xor(x, x, offset)
			s.and(x, x, leaf)
			s.move(nodes.Offset(i*s.bytes()), x)
		}
		advance(w.states*s.bytes(), nodes, points)
	})
	s.ret()
}

// transpose turns the points' bits into offsets within a row of the table, a
// byte for each state and level. It treats as many states at once as there are
// lanes, and stores a vector, or plane, for each of the 8 bits of a byte.
func (w walker) transpose(points Mem) {
	Comment("Turn the points into offsets within a row.")
	low := bits.TrailingZeros(uint(w.bytes())) // the bit of an offset that lane 0 sets
	var masks []Register
	for lane := range w.lanes {
		mask := uint64(0x0101010101010101) << (low + lane)
		masks = append(masks, w.constant(4+lane, mask, mask))
	}
	from, to, left := Mem{Base: GP64()}, Mem{Base: GP64()}, GP64()
	LEAQ(points, from.Base)
	LEAQ(w.planes, to.Base)
	MOVQ(U32(w.states), left)
	while("transpose", left, w.lanes, func() {
		for lane := range w.lanes {
			w.move(w.reg(lane), from.Offset(lane*w.bytes()))
		}
		if w.lanes == 2 { // from a register for each state to one for each lane
			VPERM2I128(U8(0x20), Y1, Y0, Y2)
			VPERM2I128(U8(0x31), Y1, Y0, Y1)
			VMOVDQU(Y2, Y0)
		}
		for plane := range 8 {
			for lane, mask := range masks {
				bit := w.reg(2 + lane)
				w.shift32(bit, w.reg(lane), low+lane-(7-plane))
				w.and(bit, bit, mask)
				if lane > 0 {
					w.or(w.reg(2), w.reg(2), bit)
				}
			}
			w.move(to.Offset(plane*w.bytes()), w.reg(2))
		}
		advance(w.lanes*w.bytes(), from)
		advance(8*w.bytes(), to)
	})
}

// levels takes the states down the last "levels" levels, of which there must
// be at least one.
func (w *walker) levels() {
	if w.one = blockConstant(0, 1); !w.resident {
		w.one = w.constant(14, 0, 1)
	}
	bit := integer("levels") // the index of the points' bit for this level, less 128
	NEGQ(bit)
	columns := Mem{Base: GP64()}
	LEAQ(columnTable(min(w.bytes(), 32)).Offset(128), columns.Base)
	// The rows run from the last level up.
	IMUL3Q(U32(w.rowBytes()), integer("levels"), w.row)
	LEAQ(w.table.Idx(w.row, 1).Offset(w.rowBytes()), w.row)
	next := func() {
		if w.evex() {
			w.next512(columns.Idx(bit, 1))
		} else {
			MOVBQZX(columns.Idx(bit, 1), w.column)
		}
	}

	Comment("The groups start one after another.")
	next()
	w.level(true, false)
	JMP(LabelRef("more"))
	Label("level")
	SUBQ(U32(w.rowBytes()), w.row)
	next()
	w.level(true, true)
	Label("more")
	INCQ(bit)
	JNZ(LabelRef("level"))
	Comment("The late groups finish.")
	w.level(false, true)
}

// level emits ten ticks, in each of which each group does an AES round. At its
// own tick a group starts a level. Until then it finishes the one before.
func (w *walker) level(start, finish bool) {
	size := w.states / w.groups
	for tick := range 10 {
		for group := range w.groups {
			first, age := group*size, tick-group*10/w.groups
			if age >= 0 && !start || age < 0 && !finish {
				continue
			}
			w.step((age+10)%10+1, first, first+size)
		}
	}
}

// step emits AES round r, from 1 to 10, on the states from first up to end.
func (w *walker) step(r, first, end int) {
	for i := first; i < end; i++ {
		switch {
		case r == 10:
			w.aesLast(w.reg(i), w.lastKeys.Offset(i*w.bytes()))
		case r == 1 && w.resident:
			w.enterLean(i)
		case r == 1 && w.evex():
			w.enter512(i)
		case r == 1:
			w.enter(i)
		case w.resident:
			w.aesRound(w.reg(i), w.reg(w.states+r))
		}
	}
	if r < 10 && w.evex() {
		for _, x := range w.regs(end)[first:] {
			w.aesRound(x, w.reg(keys512+r))
		}
	} else if r < 10 && !w.resident {
		w.round(w.keys, r, w.regs(end)[first:])
	}
}

// entry returns the offset, within a row of the table, of state i's entry.
func (w *walker) entry(i int) Register {
	entry := GP64()
	MOVBLZX(w.planes.Idx(w.column, 1).Offset(i/w.lanes*8*w.bytes()+i%w.lanes*16), entry.As32())
	return entry
}

// enter readies state i for the first AES round of a level, and stores the key
// of the last round, which adds both the feed-forward and the correction.
func (w *walker) enter(i int) {
	x, mask, entry := w.reg(i), w.reg(13), w.entry(i)
	set := x // x with its lowest bit set
	if w.vex {
		set = w.reg(12)
		w.or(set, x, w.one)
		w.sub32(mask, x, set)
	} else {
		MOVO(x, mask)
		w.or(x, x, w.one)
		w.sub32(mask, mask, x)
	}
	w.xor(x, set, w.table.Idx(entry, 1))
	w.spread(mask) // all ones if the lowest bit was 0
	if correction := (Mem{Base: w.row}).Idx(entry, 1); w.odd {
		w.and(mask, mask, correction)
	} else {
		w.notAnd(mask, mask, correction)
	}
	w.xor(mask, mask, x)
	w.move(w.lastKeys.Offset(i*w.bytes()), mask)
}

// enterLean is enter and the first AES round, with one spare register. The mask
// takes the state's place, until that round brings the state back. Its two
// indexed operands are in SSE form, since in VEX form each costs a second slot.
func (w *walker) enterLean(i int) {
	x, z, entry := w.reg(i), w.reg(w.states), w.entry(i)
	w.or(z, x, w.one)
	w.sub32(x, x, z)
	PXOR(w.table.Idx(entry, 1), z)
	w.spread(x) // all ones if the lowest bit was 0
	if correction := (Mem{Base: w.row}).Idx(entry, 1); w.odd {
		PAND(correction, x)
	} else {
		PANDN(correction, x)
	}
	w.xor(x, x, z)
	w.move(w.lastKeys.Offset(i*w.bytes()), x)
	VAESENC(w.reg(w.states+1), z, x)
}
