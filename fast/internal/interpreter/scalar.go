package interpreter

import "math/bits"

type semantics = func(*machine, *instruction)

var scalarInstructions = map[string]semantics{
	"MOVQ": move(8), "MOVL": move(4), "MOVBLZX": move(1), "MOVBQZX": move(1),
	"LEAQ": func(m *machine, in *instruction) { m.set(in.last(), 8, m.locate(&in.operands[0])) },

	"ADDQ": arithmetic(8, add), "ADDL": arithmetic(4, add), "ADCQ": arithmetic(8, bits.Add64),
	"SUBQ": arithmetic(8, subtract), "SBBQ": arithmetic(8, bits.Sub64),
	"ANDQ": arithmetic(8, and), "XORL": arithmetic(4, func(x, y, _ uint64) (_, _ uint64) { return x ^ y, 0 }),
	"CMPQ": compare(subtract), "TESTQ": compare(and),
	"INCQ": func(m *machine, in *instruction) {
		m.nonzero = m.get(in.last(), 8)
		m.nonzero.value++
		m.set(in.last(), 8, m.nonzero)
	},
	"NEGQ": func(m *machine, in *instruction) {
		m.set(in.last(), 8, m.flagged(subtract, word{}, m.get(in.last(), 8), word{}))
	},
	"IMUL3Q": func(m *machine, in *instruction) {
		x := m.get(&in.operands[1], 8)
		m.set(in.last(), 8, word{x.value * in.operands[0].value, x.secret})
		m.carry.secret, m.nonzero.secret = true, true // nothing may rely on them
	},
	"MULXQ": func(m *machine, in *instruction) {
		x, y := m.get(&in.operands[0], 8), m.general[dx]
		hi, lo := bits.Mul64(x.value, y.value)
		m.set(&in.operands[1], 8, word{lo, x.secret || y.secret})
		m.set(&in.operands[2], 8, word{hi, x.secret || y.secret})
	},

	"JMP": jump(func(*machine) word { return word{} }, false),
	"JB":  jump(carried, true), "JAE": jump(carried, false),
	"JNZ": jump(nonzero, true), "JZ": jump(nonzero, false),
	"RET": func(m *machine, _ *instruction) { m.next = -1 },

	"PREFETCHT0": prefetch, "PREFETCHT1": prefetch,
	"VZEROUPPER": func(m *machine, _ *instruction) {
		for i := range 16 {
			clear(m.vector[i].q[2:])
		}
	},
}

func move(n int) semantics {
	return func(m *machine, in *instruction) { m.set(in.last(), n, m.get(&in.operands[0], n)) }
}

// An operation returns a result and the carry flag.
type operation func(x, y, carry uint64) (z, out uint64)

func add(x, y, _ uint64) (_, _ uint64)      { return bits.Add64(x, y, 0) }
func subtract(x, y, _ uint64) (_, _ uint64) { return bits.Sub64(x, y, 0) }
func and(x, y, _ uint64) (_, _ uint64)      { return x & y, 0 }

// flagged returns f's result, and sets the flags from it.
func (m *machine) flagged(f operation, x, y, carry word) word {
	secret := x.secret || y.secret || carry.secret
	z, out := f(x.value, y.value, carry.value)
	m.carry, m.nonzero = word{out, secret}, word{z, secret}
	return m.nonzero
}

func arithmetic(n int, f operation) semantics {
	return func(m *machine, in *instruction) {
		x, y, carry := m.get(in.last(), n), m.get(&in.operands[0], n), word{}
		switch {
		case in.name == "ADCQ" || in.name == "SBBQ":
			carry = m.carry
		case in.name == "XORL" && in.operands[0] == in.operands[1]:
			x, y = word{}, word{}
		}
		m.set(in.last(), n, m.flagged(f, x, y, carry))
		if n < 8 { // the flags were computed in 64 bits
			m.carry.secret, m.nonzero.secret = true, true
		}
	}
}

// compare has its operands in Intel's order, as Go's assembler does for CMPQ.
func compare(f operation) semantics {
	return func(m *machine, in *instruction) {
		m.flagged(f, m.get(&in.operands[0], 8), m.get(in.last(), 8), word{})
	}
}

func carried(m *machine) word { return m.carry }
func nonzero(m *machine) word { return m.nonzero }

func jump(flag func(*machine) word, ifSet bool) semantics {
	return func(m *machine, in *instruction) {
		target, known := m.function.labels[in.last().symbol]
		switch w := flag(m); {
		case !known:
			panic(fault("there is no such label"))
		case w.secret:
			panic(fault("a branch depends on a secret"))
		case (w.value != 0) == ifSet:
			m.next = target
		}
	}
}

func prefetch(m *machine, in *instruction) { m.address(in.last()) }
