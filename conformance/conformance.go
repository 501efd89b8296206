// Package conformance runs the Express conformance suite from a Go test: the
// committed vectors and recipes, and then random cases against the reference
// implementation. It is what "express conform" runs; see docs/porting.md.
//
//	func TestConformance(t *testing.T) {
//		conformance.Test(t, myport.New(), conformance.Options{})
//	}
package conformance

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/express/express/conformance/runner"
	"github.com/express/express/spec"
)

// timeout is the wait for each response. Tests share their machine, and an
// adapter's first response may wait for a compiler.
const timeout = 2 * time.Minute

// Options adjust a test. The zero value runs the same cases every time.
type Options struct {
	// Seed selects the random cases.
	Seed uint64
	// Random is the number of random cases of each kind. Zero means 20, or 2
	// under go test -short.
	Random int
	// Cases, if not empty, limits the test to these ids or prefixes of ids,
	// like the command's --case.
	Cases []string
	// Skip leaves out these ids or prefixes of ids, like the command's --skip.
	// Under go test -short, the scale cases are left out unless Cases is set.
	Skip []string
	// KnownFailures is the text of a list of cases that are expected to fail,
	// like the file of the command's --known-failures.
	KnownFailures string
}

// Test fails t unless impl conforms.
//
// Messages are encoded with package spec, unless impl has its own codec: five
// methods named and typed like [spec.Encode], [spec.Decode],
// [spec.DecodeElement], [spec.FormatCard] and [spec.ParseCard]. Those serve suite 1.
//
// Suite 2 is tested if impl is a [spec.Positional], and retirement and dates if it is
// a [spec.Retiring].
func Test(t testing.TB, impl spec.Implementation, o Options) {
	t.Helper()
	test(t, runner.Implementation(impl), o)
}

// TestCommand fails t unless the adapter that command starts conforms. It is
// for a port that has types of its own, or only some of the operations. It
// waits two minutes for each response.
func TestCommand(t testing.TB, command []string, o Options) {
	t.Helper()
	if len(command) == 0 {
		t.Fatal("conformance: the adapter's command is empty")
	}
	test(t, runner.Command(command[0], command[1:]...), o)
}

func test(t testing.TB, target runner.Target, o Options) {
	t.Helper()
	known, err := runner.ReadKnownFailures(strings.NewReader(o.KnownFailures))
	if err != nil {
		t.Fatal("conformance: KnownFailures:", err)
	}
	random := 20
	if testing.Short() {
		random = 2
		if len(o.Cases) == 0 {
			o.Skip = append([]string{"scale", "suite2/scale"}, o.Skip...)
		}
	}
	report, err := runner.Run(t.Context(), target, runner.Options{
		Seed: o.Seed, Random: cmp.Or(o.Random, random), Cases: o.Cases, Skip: o.Skip, Known: known, Timeout: timeout,
	})
	if err != nil {
		t.Fatal("conformance:", err)
	}
	var text strings.Builder
	_ = report.WriteText(&text) // a strings.Builder takes everything
	if report.Passed {
		t.Log(text.String())
	} else {
		t.Error(text.String())
	}
}
