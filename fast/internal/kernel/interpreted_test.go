package kernel

import (
	_ "embed"
	"strings"
	"testing"

	"github.com/express/express/fast/internal/interpreter"
)

//go:embed kernels_amd64.s
var amd64Source string

// interpreted returns every kernel of kernels_amd64.s, run by the interpreter. Only
// the points of a walk, and the counts and sizes, are public to it.
func interpreted(t *testing.T) (*interpreter.Program, []Kernel) {
	program, err := interpreter.Parse(amd64Source)
	if err != nil {
		t.Fatal(err)
	}
	call := func(name string, args ...any) uint32 {
		result, err := program.Call(name, args...)
		if err != nil {
			panic(err) // which shows the test that made the call
		}
		return result
	}
	k := linkX86(func(name string) any {
		switch {
		case strings.HasPrefix(name, "iterate"):
			return func(keys, blocks *byte, times int) { call(name, keys, blocks, times) }
		case strings.HasPrefix(name, "walk"):
			return func(keys, table, nodes, points *byte, n, levels int) {
				call(name, keys, table, nodes, interpreter.Public{To: points}, n, levels)
			}
		case strings.HasPrefix(name, "encrypt"):
			return func(keys, dst, src *byte, n int) { call(name, keys, dst, src, n) }
		case strings.HasPrefix(name, "moments"):
			return func(sums, w, r, addresses *byte, n int) { call(name, sums, w, r, addresses, n) }
		case name == "subWord":
			return func(x uint32) uint32 { return call(name, interpreter.Secret(x)) }
		}
		return func(keys, rows, leaves, w *byte, n, size int) { call(name, keys, rows, leaves, w, n, size) }
	}, true)
	return program, []Kernel{k.aesni, k.avx, k.lean, k.vaes, k.vaes512}
}

// The known-answer test runs every instruction of every kernel. So this one test
// shows three things: that it does, that no branch or address depends on a secret,
// and that the interpreter agrees with the processor wherever both can run a kernel.
func TestKnownAnswer(t *testing.T) {
	if got := (Kernel{}).answer(); got != knownAnswer {
		t.Fatalf("the portable kernel's answer is %s", got)
	}
	program, kernels := interpreted(t)
	for _, k := range kernels {
		if k.miscomputes() {
			t.Errorf("%s, interpreted, fails the known-answer test", k.Name())
		}
	}
	if lines := program.Unreached(); lines != nil {
		t.Errorf("the known-answer test never runs %d instructions, such as %s", len(lines), lines[0])
	}
	for _, k := range assembly() {
		if k.miscomputes() {
			t.Errorf("this processor has the instructions of %s, and fails its known-answer test", k.Name())
		}
	}
}

// A kernel is not offered if any one of its loops is wrong.
func TestKnownAnswerCoversEachLoop(t *testing.T) {
	if testing.Short() {
		t.Skip("the interpreter is slow under an emulator")
	}
	_, kernels := interpreted(t)
	for name, spoil := range map[string]func(*loops){
		"encrypt":   func(l *loops) { l.encrypt = func(_, _, _ *byte, _ int) {} },
		"iterate":   func(l *loops) { l.iterate = func(_, _ *byte, _ int) {} },
		"even walk": func(l *loops) { l.walk[0] = l.walk[1] },
		"odd walk":  func(l *loops) { l.walk[1] = l.walk[0] },
		"expand":    func(l *loops) { l.expand = func(_, _, _, _ *byte, _, _ int) {} },
		"payloads":  func(l *loops) { l.payloads = func(_, _, _, _ *byte, _, _ int) {} },
		"columns":   func(l *loops) { l.columns = func(_, _, _, _ *byte, _, _ int) {} },
		"moments":   func(l *loops) { l.moments = func(_, _, _, _ *byte, _ int) {} },
	} {
		k := Kernel{new(*kernels[len(kernels)-1].loops)}
		if spoil(k.loops); !k.miscomputes() {
			t.Errorf("a wrong %s passes", name)
		}
	}
}
