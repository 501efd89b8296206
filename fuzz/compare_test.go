package fuzz

import (
	"fmt"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var (
	reference = ref.New()
	// kernels is fast on each kernel of this machine. One thread keeps the coverage
	// of an input the same from run to run.
	kernels = func() (list []spec.Implementation) {
		for _, kernel := range fast.Kernels() {
			list = append(list, must(fast.New(fast.Options{Kernel: kernel, Threads: 1})))
		}
		return list
	}()
)

// compare fails unless ref and every kernel give the same value or the same
// class of error. It returns ref's result. Values must hold no pointers.
func compare[T any](t *testing.T, what string, f func(spec.Implementation) (T, error)) (T, error) {
	t.Helper()
	show := func(value T, err error) string {
		if err != nil {
			return "the error " + classOf(t, err).Error()
		}
		return fmt.Sprintf("%x", any(value))
	}
	value, err := f(reference)
	want := show(value, err)
	for _, impl := range kernels {
		if got := show(f(impl)); got != want {
			t.Fatalf("%s:\nref: %.600s\n%s: %.600s", what, want, impl.Name(), got)
		}
	}
	return value, err
}

// classOf fails if an error has no class.
func classOf(t *testing.T, err error) spec.Class {
	t.Helper()
	class := spec.ClassOf(err)
	if class == 0 {
		t.Fatalf("an error has no class: %v", err)
	}
	return class
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// domain is Domain(label) of section 3.
func domain(suite spec.SuiteID, label string) []byte {
	return append(append([]byte("Express"), spec.Version, byte(suite.Number()), byte(len(label))), label...)
}

// A tape deals out the fuzzer's bytes, and zeros once they run out.
type tape []byte

func (t *tape) take(n int) []byte {
	x := make([]byte, n)
	*t = (*t)[copy(x, *t):]
	return x
}

func (t *tape) next() byte { return t.take(1)[0] }

func (t *tape) block() [16]byte { return [16]byte(t.take(16)) }

func (t *tape) element() spec.Element { return reference.Reduce(t.block()) }
