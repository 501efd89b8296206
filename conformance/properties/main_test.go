package properties

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"reflect"
	"strconv"
	"testing"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var (
	reference = ref.New()
	// kernels is fast on each kernel that this machine has, on one thread and on three.
	kernels []spec.Implementation
	// everyone is ref, and fast once on each kernel.
	everyone = []spec.Implementation{reference}
)

// A whole implementation has suite 2, retirement and dialing too.
type whole interface {
	spec.Implementation
	spec.Positional
	spec.Retiring
	spec.Dialing
}

// A threaded implementation has its number of threads in its name.
type threaded struct {
	*fast.Implementation
	threads int
}

func (t threaded) Name() string {
	return fmt.Sprintf("%s,threads=%d", t.Implementation.Name(), t.threads)
}

func TestMain(m *testing.M) {
	// Runs are repeatable unless -rapid.seed or RAPID_SEED says otherwise.
	if os.Getenv("RAPID_SEED") == "" {
		set("rapid.seed", "1")
	}
	flag.Parse()
	threadCounts := []int{1, 3}
	if checks := flag.Lookup("rapid.checks"); testing.Short() {
		threadCounts = []int{3}
		if checks.Value.String() == "100" {
			set(checks.Name, "30") // of which rapid runs a fifth
		}
	}
	for _, kernel := range fast.Kernels() {
		for _, threads := range threadCounts {
			kernels = append(kernels, threaded{forge.Must(fast.New(fast.Options{Kernel: kernel, Threads: threads})), threads})
		}
		everyone = append(everyone, kernels[len(kernels)-1])
	}
	os.Exit(m.Run())
}

func set(name, value string) {
	if err := flag.Set(name, value); err != nil {
		panic(err)
	}
}

func eachSuite(t *testing.T, f func(*testing.T, spec.SuiteID)) {
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		t.Run(suite.String(), func(t *testing.T) { f(t, suite) })
	}
}

// thinned returns the list, or with -short every nth item of it, back from the last.
func thinned[T any](list []T, n int) (kept []T) {
	for i, item := range list {
		if !testing.Short() || (len(list)-1-i)%n == 0 {
			kept = append(kept, item)
		}
	}
	return kept
}

// upTo returns the numbers from 1 to n.
func upTo(n int) (list []int) {
	for i := range n {
		list = append(list, i+1)
	}
	return list
}

// seed gives tests that do not use rapid the same seed as those that do.
func seed(t *testing.T) uint64 {
	s := forge.Must(strconv.ParseUint(flag.Lookup("rapid.seed").Value.String(), 10, 64))
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("to reproduce, specify -run=%q -rapid.seed=%d", t.Name(), s)
		}
	})
	return s
}

// A failer is a *testing.T or a *rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// agree calls f on ref and on every kernel, with the same random bytes. All must
// return the same value and draw as many bytes, or fail with the same class. It
// returns ref's result.
func agree[T any](t failer, what string, random []byte, f func(spec.Implementation, io.Reader) (T, error)) (T, error) {
	t.Helper()
	wantRand := bytes.NewReader(random)
	want, wantErr := f(reference, wantRand)
	for _, impl := range kernels {
		rand := bytes.NewReader(random)
		got, err := f(impl, rand)
		switch {
		case spec.ClassOf(err) != spec.ClassOf(wantErr) || (err == nil) != (wantErr == nil):
			t.Fatalf("%s: ref has the error %v, and %s has %v", what, wantErr, impl.Name(), err)
		case err != nil:
		case !reflect.DeepEqual(got, want):
			t.Fatalf("%s:\nref: %s\n%s: %s", what, show(want), impl.Name(), show(got))
		case rand.Len() != wantRand.Len():
			t.Fatalf("%s: ref leaves %d random bytes, and %s leaves %d", what, wantRand.Len(), impl.Name(), rand.Len())
		}
	}
	return want, wantErr
}

// agreed is agree for a call that must succeed.
func agreed[T any](t failer, what string, random []byte, f func(spec.Implementation, io.Reader) (T, error)) T {
	t.Helper()
	value, err := agree(t, what, random, f)
	if err != nil {
		t.Fatalf("%s: %v", what, err)
	}
	return value
}

// same is agree for a call that draws nothing and cannot fail.
func same[T any](t failer, what string, f func(spec.Implementation) T) T {
	t.Helper()
	return agreed(t, what, nil, func(impl spec.Implementation, _ io.Reader) (T, error) { return f(impl), nil })
}

// An evaluation is the result of Eval.
type evaluation struct {
	leaves   []spec.Block
	payloads [][]byte
}

func agreeOnEval(t failer, key *spec.Key, points []spec.Point) (evaluation, error) {
	t.Helper()
	return agree(t, fmt.Sprintf("Eval of %d bytes at %d points", len(key.W), len(points)), nil,
		func(impl spec.Implementation, _ io.Reader) (evaluation, error) {
			leaves, payloads, err := impl.Eval(key, points)
			return evaluation{append([]spec.Block{}, leaves...), append([][]byte{}, payloads...)}, err
		})
}

// show prints the start of a value in hex.
func show(value any) string {
	if keys, ok := value.([2]*spec.Key); ok {
		value = [2]spec.Key{*keys[spec.A], *keys[spec.B]}
	}
	return fmt.Sprintf("%.600s", fmt.Sprintf("%x", value))
}
