package main

import (
	"os/exec"
	"regexp"
	"testing"

	"github.com/express/express/cmd/express/internal/leaks"
)

// This control differs in the size of a record, so the verdict rests on no time.
func TestBenchLeaksFlagsAControl(t *testing.T) {
	if testing.Short() {
		t.Skip("too many processes for -short")
	}
	output, err := exec.Command("express", "bench", "leaks", "control/size", "--samples", "50", "--seed", "1").Output()
	if err != nil || !regexp.MustCompile(`control/size .* flagged, as it must be(?s:.*)99.9% confidence`).Match(output) {
		t.Errorf("%v:\n%s", err, output)
	}
}

func TestBenchLeaksCanRunEveryPair(t *testing.T) {
	if testing.Short() {
		t.Skip("too many processes for -short")
	}
	t.Parallel()
	program, err := exec.LookPath("express")
	if err == nil {
		err = leaks.Rehearse(t.Context(), program)
	}
	if err != nil {
		t.Error(err)
	}
}
