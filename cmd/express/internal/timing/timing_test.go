package timing

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// The statistics are tested on made-up times: no test depends on a clock.
func TestCompare(t *testing.T) {
	for shift, leaks := range map[float64]bool{0: false, 5: true} {
		r := rand.New(rand.NewPCG(1, 2))
		times, random := make([]float64, 20000), make([]bool, 20000)
		for i := range times {
			times[i], random[i] = 1000+10*r.NormFloat64(), r.IntN(2) == 1
			if random[i] {
				times[i] += shift
			}
			if r.IntN(50) == 0 { // an interrupt
				times[i] += 1e6 * r.Float64()
			}
		}
		if got, median := compare(times, random); got > Threshold != leaks || math.Abs(median-1000) > 5 {
			t.Errorf("a shift of %v ns gave t = %v and a median of %v", shift, got, median)
		}
	}
}

func TestWelch(t *testing.T) {
	var a, b moments
	for i := range 50 { // each has a sample variance of 50/49
		a.add(float64(i % 2 * 2))
		b.add(float64(i%2*2 + 3))
	}
	if got, want := welch(a, b), 3/math.Sqrt(2.0/49); math.Abs(got-want) > 1e-9 {
		t.Errorf("t is %v, want %v", got, want)
	}
}

func TestRun(t *testing.T) {
	if _, err := Run(t.Context(), fast.Options{}, spec.Suite1, MinSamples-1); err == nil {
		t.Error("too few samples were accepted")
	}
	if report, err := Run(t.Context(), fast.Options{}, spec.Suite2, MinSamples); err != nil || !strings.Contains(report.String(), "position and seeds") {
		t.Errorf("suite 2 gave %v, %v", report, err)
	}
	report, err := Run(t.Context(), fast.Options{}, spec.Suite1, MinSamples)
	if err != nil {
		t.Fatal(err)
	}
	for i, f := range report.Findings {
		report.Findings[i].Leaks = f.Control
	}
	if err := report.Err(); err != nil {
		t.Errorf("a clean report gave %v", err)
	}
	for i, f := range report.Findings {
		report.Findings[i].Leaks = !f.Leaks
		if err := report.Err(); err == nil || !strings.Contains(err.Error(), f.Name) {
			t.Errorf("the wrong verdict on %s gave %v", f.Name, err)
		}
		report.Findings[i] = f
	}
}
