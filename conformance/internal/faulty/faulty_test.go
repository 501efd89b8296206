package faulty_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/conformance"
	"github.com/express/express/conformance/internal/faulty"
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// TestMain lets the test binary be an adapter.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == "adapter" {
		impl, _ := faulty.Named(os.Args[2])
		if err := runner.Serve(impl, os.Stdin, os.Stdout); err != nil {
			panic(err)
		}
		return
	}
	os.Exit(m.Run())
}

// Were the port wrong by itself, every fault would seem to be caught.
func TestWithoutAFaultThePortConforms(t *testing.T) {
	cases := []string{"random/as-*", "field", "prg"}
	if !testing.Short() {
		cases = append(cases, "dpf", "audit", "encoding", "card", "integrity", "client", "transcripts", "digests/field", "digests/*/100")
	}
	conformance.Test(t, faulty.New(nil), conformance.Options{Random: 2, Cases: cases})
}

var files sync.Map

func witness(t *testing.T, f *faulty.Fault) vectors.Case {
	t.Helper()
	name, _, _ := strings.Cut(f.Witness, "/")
	load, _ := files.LoadOrStore(name, sync.OnceValues(func() (*vectors.File, error) { return vectors.Load(name) }))
	file, err := load.(func() (*vectors.File, error))()
	if err != nil {
		t.Fatal(err)
	}
	i := slices.IndexFunc(file.Cases, func(c vectors.Case) bool { return c.ID == f.Witness })
	if i < 0 {
		t.Fatalf("there is no vector %s", f.Witness)
	}
	return file.Cases[i]
}

// passes is the least that a port's own harness does with a vector.
func passes(impl spec.Implementation, c vectors.Case) bool {
	port := suite.NewPort(impl)
	for _, step := range c.Steps {
		out, err := port.Call(step.Op, step.In)
		if !bytes.Equal(out, step.Out) || err != nil && spec.ClassOf(err).Error() != step.Error {
			return false
		}
	}
	return true
}

func TestTheVectorsAloneCatchEachFault(t *testing.T) {
	if testing.Short() {
		t.Skip("nothing in it depends on build tags or on timing")
	}
	caught := 0
	for _, f := range faulty.Faults {
		if f.Kind != "wrong" {
			continue // it would take this process with it
		}
		c := witness(t, f)
		if passes(faulty.New(f), c) || !passes(faulty.New(nil), c) {
			t.Errorf("%s does not tell %s from the right port", c.ID, f.Name)
		}
		caught++
	}
	if caught < 30 {
		t.Errorf("only %d faults", caught)
	}
}

func TestTheRunnerCatchesEachFault(t *testing.T) {
	for _, f := range faulty.Faults {
		t.Run(f.Name, func(t *testing.T) {
			target := runner.Command(os.Args[0], "adapter", f.Name)
			if testing.Short() && f.Kind == "wrong" {
				t.Skip("only the faults that end or stall a process run under -short")
			}
			options := runner.Options{Cases: []string{f.Witness}, Timeout: 5 * time.Minute}
			if f.Kind == "timeout" {
				options.Timeout = 200 * time.Millisecond
			}
			report, err := runner.Run(t.Context(), target, options)
			for err != nil && options.Timeout < time.Minute { // a busy machine missed the handshake
				options.Timeout *= 2
				report, err = runner.Run(t.Context(), target, options)
			}
			if err != nil {
				t.Fatal(err)
			}
			if failure := report.Results[0].Failure; report.Passed || failure == nil || failure.Kind != f.Kind {
				t.Errorf("want a failure of kind %s, got %+v", f.Kind, failure)
			}
		})
	}
}

func TestFailuresNameTheFirstWrongValue(t *testing.T) {
	for _, test := range []struct {
		fault, id string
		trail     string // each failing operation, from the step inwards
		value     string // of the innermost
		section   string
	}{
		{"last-address-bit-ignored", "dpf/full/depth-4-last", "dpf.gen", "out.keys[0].corrections[3].S", "Algorithm 10 (Gen), step 4.3"},
		{"length-must-be-multiple-of-16", "client/write/size-47", "client.begin dpf.gen prg.stream", "out.bytes[32:48]", "Algorithm 7 (Stream)"},
		{"g14-point-is-the-address", "client/write/size-1", "client.begin audit.locate", "out.point", "Algorithm 14 (Locate)"},
		{"g3-coefficient-from-point", "client/write/size-1", "client.finish audit.coefficient", "out.element", "Algorithm 15 (Coefficient)"},
		{"server-id-off-by-one", "dpf/eval/odd-batch", "dpf.eval dpf.walk", "out.path[0]", "Algorithm 11 (Walk) and Algorithm 8 (Step)"},
		{"g5-query-point-from-seed", "transcripts/whole/size-1", "server.advance", "out.message.t", "Algorithm 41 (Advance), step 4"},
		// This server answers every message of the write correctly. Only the read afterwards shows it.
		{"rejected-write-changes-mailboxes", "transcripts/audit/every-mailbox", "server.client", "out.message.ciphertext", "Algorithm 46 (Commit), steps 3 and 4, and Algorithm 27 (Crypt)"},
	} {
		impl, _ := faulty.Named(test.fault)
		report, err := runner.Run(t.Context(), runner.Implementation(impl), runner.Options{Cases: []string{test.id}})
		if err != nil {
			t.Fatal(err)
		}
		var trail []string
		var last runner.Failure
		for f := report.Results[0].Failure; f != nil; f = f.Cause {
			trail, last = append(trail, f.Op), *f
		}
		if got := strings.Join(trail, " "); got != test.trail || last.Value != test.value || last.Section != test.section {
			t.Errorf("%s: got %q, %q, %q", test.fault, got, last.Value, last.Section)
		}
	}
}
