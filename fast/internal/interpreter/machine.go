package interpreter

import (
	"encoding/binary"
	"fmt"
	"slices"
	"unsafe"
)

// Public marks a pointer to what a function may branch on and index by.
type Public struct{ To *byte }

// Secret is an integer argument that is secret.
type Secret uint32

// A region is the memory that one pointer leads to. Region i starts at the address
// (i+1)<<32. An argument's region is the caller's own memory, so a guard page beside
// it works as it does for the real assembly.
type region struct {
	start  unsafe.Pointer
	secret bool   // for an argument
	own    []byte // for the stack and for constants, whose bounds are known
	hidden []bool // for each of those bytes, whether it is secret
}

type machine struct {
	program  *Program
	function *function
	next     int // the index of the next instruction, or -1 after RET

	regions []region
	symbols map[string]uint64

	general [18]word
	vector  [32]block
	carry   word
	nonzero word // the result from which the zero flag was set
}

// A word is a scalar, and a block is a vector.
type (
	word struct {
		value  uint64
		secret bool
	}
	block struct {
		q      [8]uint64
		secret bool
		stale  bool // SSE set the first 16 bytes, so the rest must not be used
	}
)

// A fault ends a call.
type fault string

// maxSteps bounds a call, in case a loop never ends.
const maxSteps = 1 << 26

// Call runs a function, and returns the 32 bits that follow its last argument, which
// is where subWord leaves its result. An argument is an int, a [Secret], a *byte
// or a [Public].
func (p *Program) Call(name string, args ...any) (result uint32, err error) {
	f := p.functions[name]
	if f == nil {
		return 0, fmt.Errorf("there is no function %s", name)
	}
	m := &machine{program: p, function: f, symbols: map[string]uint64{}}
	for i := range m.general[:fp] {
		m.general[i] = word{0xdead, true}
	}
	for i := range m.vector {
		m.vector[i] = block{q: [8]uint64{0xdead, 1, 2, 3, 4, 5, 6, 7}, secret: true}
	}
	m.carry.secret, m.nonzero.secret = true, true

	var frame []byte
	var hidden []bool
	for _, arg := range args {
		var value uint64
		switch arg := arg.(type) {
		case int:
			value = uint64(arg)
		case Secret:
			value = uint64(arg)
		case *byte:
			value = m.add(region{start: unsafe.Pointer(arg), secret: true})
		case Public:
			value = m.add(region{start: unsafe.Pointer(arg.To)})
		}
		frame = binary.LittleEndian.AppendUint64(frame, value)
		_, secret := arg.(Secret)
		hidden = append(hidden, slices.Repeat([]bool{secret}, 8)...)
	}
	frame = append(frame, 0, 0, 0, 0)
	m.general[fp].value = m.add(region{own: frame, hidden: append(hidden, false, false, false, false)})
	// Go aligns the stack to only 8 bytes.
	m.general[sp] = word{value: 8 + m.add(region{own: make([]byte, 8+f.frame), hidden: slices.Repeat([]bool{true}, 8+f.frame)})}

	var in *instruction
	defer func() {
		if why := recover(); why != nil {
			err = fmt.Errorf("%s, %s: %v", name, in.text, why)
		}
	}()
	for steps := 0; m.next >= 0; steps++ {
		in = f.code[m.next]
		m.next++
		in.reached = true
		if in.run(m, in); steps == maxSteps {
			panic(fault("it does not end"))
		}
	}
	return binary.LittleEndian.Uint32(frame[len(frame)-4:]), nil
}

// add returns the address of a new region.
func (m *machine) add(r region) uint64 {
	m.regions = append(m.regions, r)
	return uint64(len(m.regions)) << 32
}

// locate computes an operand's address, which may be secret.
func (m *machine) locate(o *operand) word {
	base, index := m.general[o.register], m.general[o.index]
	if o.symbol != "" {
		if m.symbols[o.symbol] == 0 {
			data := m.program.data[o.symbol]
			m.symbols[o.symbol] = m.add(region{own: slices.Clone(data), hidden: make([]bool, len(data))})
		}
		base.value = m.symbols[o.symbol]
	}
	return word{base.value + index.value*o.scale + o.value, base.secret || index.secret}
}

// address is like locate, for an operand that is about to be accessed. It faults if
// the address depends on a secret.
func (m *machine) address(o *operand) uint64 {
	at := m.locate(o)
	if at.secret {
		panic(fault("an address depends on a secret"))
	}
	return at.value
}

// access returns n bytes of memory, and whether any of them is secret. For a read,
// written is nil. For a write, *written says whether the new contents are secret.
func (m *machine) access(o *operand, n int, aligned bool, written *bool) (data []byte, secret bool) {
	at := m.address(o)
	r, offset := &m.regions[at>>32-1], int(uint32(at))
	if aligned && (uintptr(r.start)+uintptr(offset))%16 != 0 {
		panic(fault("an operand that must be aligned is not"))
	}
	if r.start != nil {
		if written != nil && *written && !r.secret {
			panic(fault("a secret is stored in public memory"))
		}
		return unsafe.Slice((*byte)(unsafe.Add(r.start, offset)), n), r.secret
	}
	hidden := r.hidden[offset : offset+n : len(r.hidden)]
	if written != nil {
		for i := range hidden {
			hidden[i] = *written
		}
	}
	return r.own[offset : offset+n], slices.Contains(hidden, true)
}

// get returns the low n bytes of a scalar operand.
func (m *machine) get(o *operand, n int) word {
	w := word{value: o.value}
	switch o.kind {
	case general:
		w = m.general[o.register]
	case vector:
		w = word{m.vector[o.register].q[0], m.vector[o.register].secret}
	case memory:
		var padded [8]byte
		data, secret := m.access(o, n, false, nil)
		copy(padded[:], data)
		w = word{binary.LittleEndian.Uint64(padded[:]), secret}
	}
	w.value &= ^uint64(0) >> (64 - 8*n)
	return w
}

// set stores n bytes in a scalar operand. The rest of a register becomes 0.
func (m *machine) set(o *operand, n int, w word) {
	w.value &= ^uint64(0) >> (64 - 8*n)
	if o.kind == general {
		m.general[o.register] = w
		return
	}
	data, _ := m.access(o, n, false, &w.secret)
	copy(data, binary.LittleEndian.AppendUint64(nil, w.value))
}

// load returns a vector operand, of which memory supplies n bytes.
func (m *machine) load(o *operand, n int, aligned bool) (b block) {
	if o.kind == vector {
		if b = m.vector[o.register]; b.stale && n > 16 {
			panic(fault("it reads what an SSE instruction left in a register"))
		}
		return b
	}
	var data []byte
	data, b.secret = m.access(o, n, aligned, nil)
	for i := range n / 8 {
		b.q[i] = binary.LittleEndian.Uint64(data[8*i:])
	}
	return b
}

// store sets an instruction's last operand. VEX and EVEX clear the rest of a
// register, and SSE leaves it.
func (m *machine) store(in *instruction, b block) {
	o, n := in.last(), in.bytes/8
	if o.kind == memory {
		data, _ := m.access(o, in.bytes, in.name == "MOVO", &b.secret)
		for i := range n {
			binary.LittleEndian.PutUint64(data[8*i:], b.q[i])
		}
		return
	}
	clear(b.q[n:])
	b.stale = !in.vex()
	m.vector[o.register] = b
}

func (in *instruction) last() *operand { return &in.operands[len(in.operands)-1] }
func (in *instruction) vex() bool      { return in.name[0] == 'V' }
