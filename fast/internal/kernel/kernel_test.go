package kernel

import (
	"bytes"
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// Each test compares a kernel with the portable one, on buffers that lie
// against an unmapped page, at every length and alignment. A stray access
// either faults or changes the bytes that fill the rest of the mapping.

var expected = flag.String("kernels", "", "fail unless these kernels, separated by commas, are the available ones")

func TestDispatch(t *testing.T) {
	for _, k := range Available() {
		if !k.portable() && maxWidth%k.width != 0 {
			t.Errorf("the width of %s does not divide maxWidth", k.Name())
		}
	}
	got := strings.Join(Names(), ",")
	if !strings.HasSuffix(got, "portable") || *expected != "" && got != *expected {
		t.Errorf("the kernels are %s, want %s", got, *expected)
	}
}

type source struct{ *rand.ChaCha8 }

func (s source) bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = s.Read(b) // never fails
	return b
}

// ciphers returns one random key's cipher on k and on the portable kernel.
func (s source) ciphers(k Kernel) (got, want *Cipher) {
	key := [16]byte(s.bytes(16))
	return k.NewCipher(key), Kernel{}.NewCipher(key)
}

func (s source) corrections(depth int) []spec.Correction {
	corrections := make([]spec.Correction, depth)
	for i := range corrections {
		b := s.bytes(18)
		b[0] &^= 1
		corrections[i] = spec.Correction{S: spec.Block(b), T: [2]uint8{b[16] & 1, b[17] & 1}}
	}
	return corrections
}

// eachKernel runs a test on the kernels that this machine has, and on all of amd64's
// in the interpreter. A short run leaves the latter to TestKnownAnswer.
func eachKernel(t *testing.T, test func(*testing.T, Kernel, source)) {
	run := func(prefix string, kernels []Kernel) {
		for _, k := range kernels {
			t.Run(prefix+k.Name(), func(t *testing.T) { test(t, k, source{rand.NewChaCha8([32]byte{})}) })
		}
	}
	run("", Available())
	if !testing.Short() {
		_, kernels := interpreted(t)
		run("interpreted/", kernels)
	}
}

func isInterpreted(t *testing.T) bool { return strings.Contains(t.Name(), "/interpreted/") }

func as[T ~[16]byte](b []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/16)
}

// placements returns where to put a buffer: so many bytes after an unmapped
// page, or if negative, ending ^n bytes before one. Both ends are always
// touched. The alignments in between are all tried, or in a short run, one
// that turn picks. The interpreter is slow, and gets one of those three.
func placements(t *testing.T, turn int) []int {
	if isInterpreted(t) {
		return []int{0, ^0, 1 + turn%31}[turn%3:][:1]
	}
	if testing.Short() {
		return []int{0, ^0, 1 + turn%31}
	}
	all := []int{^0}
	for n := range 32 {
		all = append(all, n)
	}
	return all
}

// check runs f on guarded copies of the inputs, and expects it to change the
// first into want and nothing else.
func check(t *testing.T, arenas []*arena, turn int, want []byte, inputs [][]byte, f func(buffers [][]byte)) bool {
	t.Helper()
	for _, at := range placements(t, turn) {
		var buffers [][]byte
		for i, input := range inputs {
			buffers = append(buffers, arenas[i].place(input, at))
		}
		f(buffers)
		for i, after := range append([][]byte{want}, inputs[1:]...) {
			if !bytes.Equal(buffers[i], after) || !arenas[i].intact() {
				t.Errorf("at placement %d, buffer %d or the memory around it is wrong", at, i)
				return false
			}
		}
	}
	return true
}

func TestEncrypt(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas := newArenas(t, 2)
		for n := range 2*maxWidth + 2 {
			c, portable := s.ciphers(k)
			src, want := s.bytes(16*n), make([]byte, 16*n)
			portable.Encrypt(as[spec.Block](want), as[spec.Block](src))
			apart := func(b [][]byte) { c.Encrypt(as[spec.Block](b[0]), as[spec.Block](b[1])) }
			inPlace := func(b [][]byte) { c.Encrypt(as[spec.Block](b[0]), as[spec.Block](b[0])) }
			if !check(t, arenas, n, want, [][]byte{s.bytes(16 * n), src}, apart) || !check(t, arenas, n, want, [][]byte{src}, inPlace) {
				t.Fatalf("with %d blocks", n)
			}
		}
	})
}

func TestIterate(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas := newArenas(t, 1)
		c, portable := s.ciphers(k)
		start := s.bytes(16 * maxWidth)
		want := slices.Clone(start)
		for times := range 4 {
			if !check(t, arenas, times, want, [][]byte{start}, func(b [][]byte) { c.Iterate((*Blocks)(as[spec.Block](b[0])), times) }) {
				t.Fatalf("%d times over", times)
			}
			portable.Encrypt(as[spec.Block](want), as[spec.Block](want))
		}
	})
}

func TestWalk(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas, parities := newArenas(t, 3), map[uint64]bool{}
		walk := func(n, depth, from int) {
			c, portable := s.ciphers(k)
			corrections, nodes, points := s.corrections(depth), s.bytes(16*n), s.bytes(16*n)
			want := slices.Clone(nodes)
			portable.NewTree(corrections).Walk(as[spec.Block](want), as[spec.Point](points), from)
			tree := c.NewTree(corrections)
			parities[tree.odd] = true
			if !k.portable() { // the table must stay aligned, so it only changes ends
				table := unsafe.Slice(&tree.table[0][0], 16*len(tree.table))
				tree.table = as[spec.Block](arenas[2].place(table, -(depth % 2)))
			}
			if !check(t, arenas, n+depth, want, [][]byte{nodes, points}, func(b [][]byte) { tree.Walk(as[spec.Block](b[0]), as[spec.Point](b[1]), from) }) {
				t.Fatalf("with %d points, from level %d of %d", n, from, depth)
			}
		}
		for n := range 2*maxWidth + 2 {
			walk(n, 128, 119)
		}
		width := 1
		if !k.portable() {
			width = k.width
		}
		for depth := 128; depth > 0; depth-- {
			if isInterpreted(t) && depth%5 != 3 {
				continue
			}
			walk(width, depth, 0)
			walk(2, depth, int(s.Uint64()%uint64(depth)))
		}
		if !k.portable() && len(parities) != 2 {
			t.Error("only one form of the walk was run")
		}
	})
}

// expanded is Algorithm 8 as the specification has it, with none of the algebra of [Levels].
func expanded(c *Cipher, parents []spec.Block, correction *spec.Correction, last bool) (children []byte) {
	for i := range 2 * len(parents) {
		x, d := Load(&parents[i/2]), uint64(i%2)
		var child [1]spec.Block
		x.With(d).Store(&child[0])
		c.Encrypt(child[:], child[:])
		y := Load(&child[0]).Xor(x.With(d)).Xor(Correction(correction, d).Times(x.Bit()))
		if last {
			y = y.Leaf()
		}
		y.Store(&child[0])
		children = append(children, child[0][:]...)
	}
	return children
}

func TestExpand(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas := newArenas(t, 2)
		for n := range maxWidth + 12 {
			c, portable := s.ciphers(k)
			corrections, parents, level := s.corrections(2), s.bytes(16*n), int(s.Uint64()%2)
			levels, want := c.NewLevels(corrections), expanded(portable, as[spec.Block](parents), &corrections[level], level == 1)
			apart := func(b [][]byte) { levels.Expand(as[spec.Block](b[0]), as[spec.Block](b[1]), level) }
			inPlace := func(b [][]byte) { levels.Expand(as[spec.Block](b[0]), as[spec.Block](b[0])[n:], level) }
			if !check(t, arenas, n, want, [][]byte{s.bytes(32 * n), parents}, apart) ||
				!check(t, arenas, n, want, [][]byte{append(s.bytes(16*n), parents...)}, inPlace) {
				t.Fatalf("with %d parents at level %d", n, level)
			}
		}
	})
}

func TestAddPayloads(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas := newArenas(t, 3)
		add := func(n, size int) {
			c, portable := s.ciphers(k)
			rows, leaves, w := s.bytes(n*size), s.bytes(16*n), s.bytes(size)
			want := slices.Clone(rows)
			portable.AddPayloads(want, as[spec.Block](leaves), w)
			if !check(t, arenas, n+size, want, [][]byte{rows, leaves, w}, func(b [][]byte) { c.AddPayloads(b[0], as[spec.Block](b[1]), b[2]) }) {
				t.Fatalf("with %d rows of %d bytes", n, size)
			}
		}
		for size := 1; size <= 3*512; size += 1 + size/256*2 { // three of the longest runs
			add(1+size%3, size)
		}
		for size := 8; size <= shortRow+8; size += 8 {
			add(2*columnRows+size%3, size)
		}
		for n := range 2*maxWidth + 2 {
			add(n, 17)
		}
		add(3, 4096+16+1) // the counter carries into its second byte
	})
}

func TestMoments(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		arenas := newArenas(t, 2)
		// Limbs of all ones and all zeros, in each radix, make the rare carries.
		edges := []uint64{0, 1, 1<<64 - 1, 1<<64 - 159, 1 << 63, 1<<52 - 1, 1 << 52, 1<<40 - 1, 1<<43 - 1, 1 << 42, 1<<22 - 1, 1<<64 - 1<<43, 1<<64 - 1<<22}
		blocks := func(n, turn int) []byte {
			data := s.bytes(16 * n)
			for i := 0; i < len(data) && turn%3 > 0; i += 8 {
				binary.LittleEndian.PutUint64(data[i:], edges[s.Uint64()%uint64(len(edges))])
			}
			return data
		}
		key := [16]byte(s.bytes(16))
		c, standard := k.NewCipher(key), newStandardCipher(key)
		compare := func(turn int, w, r []byte) {
			m, c1, c2 := field.Moments(as[spec.Block](w), as[spec.Block](r))
			addresses := make([]byte, len(r))
			for i := 0; i < len(r); i += 16 {
				standard.Decrypt(addresses[i:], r[i:])
			}
			check(t, arenas, turn, w, [][]byte{w, addresses}, func(b [][]byte) {
				w, addresses := as[spec.Block](b[0]), as[spec.Block](b[1])
				got, other, cut := c.NewMoments(), c.NewMoments(), turn%2*len(w)/3
				other.Add(w[:cut], addresses[:cut])
				got.Add(w[cut:], addresses[cut:])
				if got.Merge(other); got.Sums() != [3]field.Element{m, c1, c2} {
					t.Fatalf("the sums of %d items are wrong", len(w))
				}
			})
		}
		for n := 0; n <= 3*maxMoments; n += 1 + n/34*11 {
			compare(n, blocks(n, n), blocks(n, n))
		}
		largest := bytes.Repeat([]byte{0xff}, 16*2*maxMoments)
		compare(0, largest, largest)
		// A sum's bounds are closest when every item is the same.
		for turn := 1; turn < 100 && (turn < 8 || !isInterpreted(t)); turn++ {
			compare(turn, bytes.Repeat(blocks(1, turn), 64), bytes.Repeat(blocks(1, turn), 64))
		}
	})
}

// The assembly checks nothing, so these must be stopped before it.
func TestBadLengthsPanic(t *testing.T) {
	eachKernel(t, func(t *testing.T, k Kernel, s source) {
		c, _ := s.ciphers(k)
		tree, blocks, points := c.NewTree(s.corrections(8)), make([]spec.Block, 48), make([]spec.Point, 48)
		levels := c.NewLevels(s.corrections(8))
		for name, call := range map[string]func(){
			"short dst":     func() { c.Encrypt(blocks[:47], blocks) },
			"short rows":    func() { c.AddPayloads(make([]byte, 48*32)[:48*32-1], blocks, make([]byte, 32)) },
			"few addresses": func() { c.NewMoments().Add(blocks, blocks[:47]) },
			"short points":  func() { tree.Walk(blocks, points[:47], 0) },
			"few children":  func() { levels.Expand(blocks[:47], make([]spec.Block, 24), 0) },
			"below leaves":  func() { levels.Descend(blocks[:4], blocks[4:5], 7) },
			"uneven level":  func() { levels.Descend(blocks[:6], blocks[6:8], 0) },
			"no levels":     func() { tree.Walk(blocks, points, 8) },
			"above root":    func() { tree.Walk(blocks, points, -1) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s: no panic", name)
					}
				}()
				call()
			}()
		}
	})
}

// An arena is memory with an unmapped page on each side.
type arena struct {
	memory        []byte
	before, after []byte // the margins of the buffer last placed
}

const arenaBytes = 1 << 16 // a whole number of pages everywhere

var filler = bytes.Repeat([]byte{0xa5}, 512)

func newArenas(t *testing.T, n int) (arenas []*arena) {
	for range n {
		arenas = append(arenas, &arena{memory: guarded(t, arenaBytes)})
	}
	return arenas
}

// place returns a copy of data at one of the placements.
func (a *arena) place(data []byte, at int) []byte {
	if at < 0 {
		at = len(a.memory) - len(data) - ^at
	}
	end := at + len(data)
	a.before, a.after = a.memory[max(at-len(filler), 0):at], a.memory[end:min(end+len(filler), len(a.memory))]
	copy(a.before, filler)
	copy(a.after, filler)
	copy(a.memory[at:], data)
	return a.memory[at:end:end]
}

func (a *arena) intact() bool {
	return bytes.HasPrefix(filler, a.before) && bytes.HasPrefix(filler, a.after)
}
