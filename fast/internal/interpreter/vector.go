package interpreter

import (
	"math"
	"math/bits"
	"slices"
)

// A lane is 128 bits of a vector, low half first.
type lane = [2]uint64

// A lanewise gives one lane of a result from the same lane of Intel's first and
// second source, and of the destination's old value.
type lanewise func(a, b, old lane, imm uint64) lane

// lanewiseInstructions has each operation under all its names.
var lanewiseInstructions = []struct {
	f     lanewise
	names []string
}{
	{quads(func(a, b, _, _ uint64) uint64 { return a ^ b }), []string{"PXOR", "VPXOR", "VPXORQ"}},
	{quads(func(a, b, _, _ uint64) uint64 { return a | b }), []string{"POR", "VPOR", "VPORQ"}},
	{quads(func(a, b, _, _ uint64) uint64 { return a & b }), []string{"PAND", "VPAND", "VPANDQ"}},
	{quads(func(a, b, _, _ uint64) uint64 { return ^a & b }), []string{"PANDN", "VPANDN"}},
	{quads(func(a, b, _, _ uint64) uint64 { return a + b }), []string{"VPADDQ"}},
	{quads(func(a, b, _, _ uint64) uint64 { return a - b }), []string{"VPSUBQ"}},
	{floats(func(a, b, _ float64) float64 { return a + b }), []string{"VADDPD"}},
	{floats(func(a, b, _ float64) float64 { return a - b }), []string{"VSUBPD"}},
	{floats(func(a, b, _ float64) float64 { return a * b }), []string{"VMULPD"}},
	{floats(math.FMA), []string{"VFMADD231PD"}},
	{floats(func(a, b, old float64) float64 { return math.FMA(a, old, b) }), []string{"VFMADD213PD"}},
	{quads(func(a, _, _, n uint64) uint64 { return a << n }), []string{"VPSLLQ"}},
	{quads(func(a, _, _, n uint64) uint64 { return a >> n }), []string{"VPSRLQ"}},
	{quads(ternary), []string{"VPTERNLOGQ"}},
	{quads(func(a, b, old, _ uint64) uint64 { return old + a*b&low52 }), []string{"VPMADD52LUQ"}},
	{quads(func(a, b, old, _ uint64) uint64 {
		hi, lo := bits.Mul64(a&low52, b&low52)
		return old + (hi<<12 | lo>>52)
	}), []string{"VPMADD52HUQ"}},
	{doubles(func(a, b uint32, _ uint64) uint32 { return a + b }), []string{"PADDL", "VPADDD"}},
	{doubles(func(a, b uint32, _ uint64) uint32 { return a - b }), []string{"PSUBL", "VPSUBD"}},
	{doubles(func(a, _ uint32, n uint64) uint32 { return a << n }), []string{"PSLLL", "VPSLLD"}},
	{doubles(func(a, _ uint32, n uint64) uint32 { return a >> n }), []string{"PSRLL", "VPSRLD"}},
	{doubles(func(a, _ uint32, n uint64) uint32 { return uint32(int32(a) >> n) }), []string{"PSRAL", "VPSRAD"}},
	{doubles(func(a, b uint32, _ uint64) uint32 { return uint32((uint64(a^b) - 1) >> 32) }), []string{"VPCMPEQD"}},
	{shuffle, []string{"PSHUFD", "VPSHUFD", "VSHUFPS"}},
	{func(a, b, _ lane, _ uint64) lane { return lane{a[0], b[0]} }, []string{"VPUNPCKLQDQ"}},
	{func(a, b, _ lane, _ uint64) lane { return lane{a[1], b[1]} }, []string{"VPUNPCKHQDQ"}},
	{aesRound(&mixing), []string{"AESENC", "VAESENC"}},
	{aesRound(&lastRound), []string{"AESENCLAST", "VAESENCLAST"}},
}

// accumulating are the instructions that read their destination.
var accumulating = []string{"VPTERNLOGQ", "VPMADD52LUQ", "VPMADD52HUQ", "VFMADD231PD", "VFMADD213PD"}

const low52 = 1<<52 - 1

func quads(f func(a, b, old, imm uint64) uint64) lanewise {
	return func(a, b, old lane, imm uint64) lane {
		return lane{f(a[0], b[0], old[0], imm), f(a[1], b[1], old[1], imm)}
	}
}

func doubles(f func(a, b uint32, imm uint64) uint32) lanewise {
	return quads(func(a, b, _, imm uint64) uint64 {
		return uint64(f(uint32(a), uint32(b), imm)) | uint64(f(uint32(a>>32), uint32(b>>32), imm))<<32
	})
}

// floats faults on any value but zero and the normal numbers. A processor's time can
// depend on whether it meets one of the others.
func floats(f func(a, b, old float64) float64) lanewise {
	return quads(func(a, b, old, _ uint64) uint64 {
		z := math.Float64bits(f(math.Float64frombits(a), math.Float64frombits(b), math.Float64frombits(old)))
		for _, x := range [4]uint64{a, b, old, z} {
			if exponent := x << 1 >> 53; x<<1 != 0 && (exponent == 0 || exponent == 0x7ff) {
				panic(fault("a floating-point number is not normal"))
			}
		}
		return z
	})
}

// ternary sets each bit to bit 4·old + 2·a + b of the table.
func ternary(a, b, old, table uint64) (z uint64) {
	for i := range uint64(8) {
		z |= -(table >> i & 1) & (old ^ (i>>2&1 - 1)) & (a ^ (i>>1&1 - 1)) & (b ^ (i&1 - 1))
	}
	return z
}

// shuffle takes the lower half of its result from a, and the upper half from b.
func shuffle(a, b, _ lane, order uint64) (z lane) {
	for i, source := range [4]lane{a, a, b, b} {
		from := order >> (2 * i) & 3
		z[i/2] |= uint64(uint32(source[from/2]>>(from%2*32))) << (i % 2 * 32)
	}
	return z
}

// vectorInstruction returns what an instruction with a vector register does, or nil.
func vectorInstruction(name string) semantics {
	switch name {
	case "MOVO", "MOVOU", "VMOVDQU", "VMOVDQU64":
		return func(m *machine, in *instruction) { m.store(in, m.load(&in.operands[0], in.bytes, name == "MOVO")) }
	case "MOVQ", "VMOVD":
		n := map[string]int{"MOVQ": 8, "VMOVD": 4}[name]
		return func(m *machine, in *instruction) {
			if w := m.get(&in.operands[0], n); in.last().kind == vector {
				m.store(in, block{q: [8]uint64{w.value}, secret: w.secret})
			} else {
				m.set(in.last(), n, w)
			}
		}
	case "VBROADCASTI128", "VBROADCASTI32X4", "VBROADCASTI64X4":
		n := map[string]int{"VBROADCASTI128": 2, "VBROADCASTI32X4": 2, "VBROADCASTI64X4": 4}[name]
		return func(m *machine, in *instruction) {
			b := m.load(&in.operands[0], 8*n, false)
			for i := n; i < len(b.q); i++ {
				b.q[i] = b.q[i-n]
			}
			m.store(in, b)
		}
	case "VPBROADCASTD":
		return func(m *machine, in *instruction) {
			w := m.get(&in.operands[0], 4)
			x := w.value<<32 | w.value
			m.store(in, block{q: [8]uint64{x, x, x, x, x, x, x, x}, secret: w.secret})
		}
	case "VSHUFI64X2": // on 512 bits
		return func(m *machine, in *instruction) {
			order, b, a := in.operands[0].value, m.load(&in.operands[1], 64, false), m.load(&in.operands[2], 64, false)
			z := block{secret: a.secret || b.secret}
			for i, source := range [4]block{a, a, b, b} {
				copy(z.q[2*i:2*i+2], source.q[order>>(2*i)&3*2:])
			}
			m.store(in, z)
		}
	case "VPERM2I128": // without the bits that select zero
		return func(m *machine, in *instruction) {
			choice, b, a := in.operands[0].value, m.load(&in.operands[1], 32, false), m.load(&in.operands[2], 32, false)
			all, lo, hi := append(a.q[:4:4], b.q[:4]...), choice&0xf, choice>>4
			m.store(in, block{q: [8]uint64{all[2*lo], all[2*lo+1], all[2*hi], all[2*hi+1]}, secret: a.secret || b.secret})
		}
	}
	for _, entry := range lanewiseInstructions {
		for _, alias := range entry.names {
			if alias == name {
				return eachLane(entry.f, slices.Contains(accumulating, name), name != "PSHUFD")
			}
		}
	}
	return nil
}

// eachLane runs f on each lane. accumulates says that f uses the destination's old
// value, and inPlace that in SSE form the destination is also the first source.
func eachLane(f lanewise, accumulates, inPlace bool) semantics {
	return func(m *machine, in *instruction) {
		sources, imm := in.operands, uint64(0)
		if sources[0].kind == immediate {
			sources, imm = sources[1:], sources[0].value&0xff
		}
		if in.vex() || !inPlace {
			sources = sources[:len(sources)-1]
		}
		// With one source, a and b are the same.
		a, b := m.load(&sources[len(sources)-1], in.bytes, !in.vex()), m.load(&sources[0], in.bytes, !in.vex())
		var z block
		if accumulates {
			z = m.load(in.last(), in.bytes, false)
		}
		z.secret = z.secret || a.secret || b.secret
		for i := 0; i < in.bytes/8; i += 2 {
			*(*lane)(z.q[i:]) = f(lane(a.q[i:]), lane(b.q[i:]), lane(z.q[i:]), imm)
		}
		m.store(in, z)
	}
}
