package conformance_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/express/express/conformance"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "adapter" {
		if err := runner.Serve(ref.New(), os.Stdin, os.Stdout); err != nil {
			panic(err)
		}
		return
	}
	os.Exit(m.Run())
}

// sample is what -short replays: some of each kind of operation.
func sample() []string {
	if !testing.Short() {
		return nil
	}
	return []string{
		"field", "prg", "dpf", "audit/sketch", "audit/whole", "client/write", "transcripts/whole/batch", "transcripts/audit/every-mailbox", "digests/*/100", "random/as-server-b",
		"suite2/transcripts/run/whole", "*retiring/transcripts/retire/whole",
	}
}

// recipes are too slow for every kernel in every test run. CI runs them all.
var recipes = []string{"*edges", "*scale", "suite2/faults"}

// TestRecipes has ref make the edges for fast, and fast the scale cases for ref.
func TestRecipes(t *testing.T) {
	if testing.Short() {
		t.Skip("nothing in it depends on build tags or on timing")
	}
	t.Parallel()
	conformance.Test(t, fast.Default(), conformance.Options{
		Cases: []string{"*edges", "suite2/faults"},
		Skip:  []string{"edges/sweep/epoch", "edges/sweep/write/A", "*edges/jump", "*/edges/sweep", "*/edges/room/many-retired", "*/edges/room/far-in-the-table"},
	})
	conformance.Test(t, ref.New(), conformance.Options{Cases: []string{"scale/server/mailboxes-301", "scale/server/long-log", "scale/board/depth-9", "suite2/scale/server/runs-301"}})
}

// TestRef reads the committed files, so it does not merely compare ref with itself.
func TestRef(t *testing.T) {
	t.Parallel()
	conformance.Test(t, ref.New(), conformance.Options{Random: 1, Cases: sample(), Skip: recipes})
}

func TestFastOnEveryKernel(t *testing.T) {
	t.Parallel()
	for i, kernel := range fast.Kernels() {
		t.Run(kernel, func(t *testing.T) {
			impl, err := fast.New(fast.Options{Kernel: kernel})
			if err != nil {
				t.Fatal(err)
			}
			conformance.Test(t, impl, conformance.Options{Seed: uint64(i), Random: 3, Cases: sample(), Skip: recipes})
		})
	}
}

func TestThroughAPipe(t *testing.T) {
	conformance.TestCommand(t, []string{os.Args[0], "adapter"}, conformance.Options{Cases: []string{"prg", "transcripts/whole/batch", "random/card"}})
}

// A recorder keeps the failures of a test that is meant to fail.
type recorder struct {
	testing.TB
	failures string
}

func (r *recorder) Error(args ...any) { r.failures += fmt.Sprint(args...) }

type addsForSub struct{ spec.Implementation }

func (e addsForSub) Sub(a, b spec.Element) spec.Element { return e.Add(a, b) }

func TestAWrongPortFailsTheTest(t *testing.T) {
	r := &recorder{TB: t}
	conformance.Test(r, addsForSub{ref.New()}, conformance.Options{Cases: []string{"field"}})
	if !strings.Contains(r.failures, "FAIL field/sub/0") {
		t.Errorf("the test reported %q", r.failures)
	}
	conformance.Test(t, addsForSub{ref.New()}, conformance.Options{Cases: []string{"field"}, KnownFailures: "field/sub"})
}
