package fast_test

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// eachKernel runs a test on every kernel, with the same random bytes.
func eachKernel(t *testing.T, test func(*testing.T, *fast.Implementation, *rand.ChaCha8)) {
	for _, name := range fast.Kernels() {
		t.Run(name, func(t *testing.T) {
			test(t, must(fast.New(fast.Options{Kernel: name, Threads: 3})), rand.NewChaCha8([32]byte{}))
		})
	}
}

func draw(source *rand.ChaCha8, n int) []byte {
	b := make([]byte, n)
	must(source.Read(b))
	return b
}

func drawMailboxes(f *fast.Implementation, source *rand.ChaCha8, n int) (addresses []spec.Address, points []spec.Point) {
	for range n {
		v := spec.Address(draw(source, 16))
		addresses, points = append(addresses, v), append(points, f.Locate(v))
	}
	return addresses, points
}

func TestOptions(t *testing.T) {
	names := fast.Kernels()
	if names[len(names)-1] != "portable" || fast.Default().Name() != "fast/"+names[0] {
		t.Errorf("the kernels are %q, and the default is %s", names, fast.Default().Name())
	}
	for _, options := range []fast.Options{{Kernel: "abacus"}, {Threads: -1}, {Threads: fast.MaxThreads + 1}} {
		if _, err := fast.New(options); !errors.Is(err, spec.ErrLimit) {
			t.Errorf("New(%+v) gave %v", options, err)
		}
	}
}

func TestAuditedWrite(t *testing.T) {
	eachKernel(t, func(t *testing.T, f *fast.Implementation, source *rand.ChaCha8) {
		const target = 400
		addresses, points := drawMailboxes(f, source, 500)
		message, seed := draw(source, 100), spec.Seed(draw(source, 16))
		keys := must(f.Gen(spec.MaxDepth, points[target], message, source))
		var sums [2]spec.Sums
		var payloads [2][][]byte
		for b, key := range keys {
			leaves, p, err := f.Eval(key, points)
			if err != nil {
				t.Fatal(err)
			}
			leaf := must(f.Walk(key, points[target]))[spec.MaxDepth]
			if leaf[15] &= 0x7f; leaf != leaves[target] {
				t.Error("Walk and Eval differ")
			}
			sums[b], payloads[b] = must(f.Sketch(key.Party, seed, leaves, addresses)), p
		}
		for i, row := range payloads[0] {
			if i == target {
				subtle.XORBytes(row, row, message)
			}
			if !bytes.Equal(row, payloads[1][i]) {
				t.Fatalf("mailbox %d is wrong", i)
			}
		}
		for _, claimed := range []int{target, target + 1} {
			m, r := f.Add(sums[0].M, sums[1].M), f.Coefficient(seed, addresses[claimed])
			shares := must(f.Prove(spec.Sums{M: m, C1: f.Mul(m, r), C2: f.Mul(f.Mul(m, r), r)}, source))
			point := f.Reduce(spec.Block(draw(source, 16)))
			if f.Verify(must(f.Query(sums[0], shares[0], point)), must(f.Query(sums[1], shares[1], point))) != (claimed == target) {
				t.Errorf("wrong verdict on a proof about mailbox %d", claimed)
			}
		}
	})
}
