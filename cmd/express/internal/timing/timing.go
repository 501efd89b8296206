// Package timing looks for code whose running time depends on a secret.
//
// It times an operation on one fixed secret and on random ones, in a random
// order, and compares the two groups with Welch's t-test, as Reparaz, Balasch
// and Verbauwhede propose ("Dude, is my code constant time?", DATE 2017). That
// can show a leak, and cannot show that there is none.
package timing

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// Threshold is the |t| above which the two groups are taken to differ.
const Threshold = 10

// The bounds on the number of timings of one operation.
const (
	MinSamples = 100
	MaxSamples = 10_000_000
)

// A Finding is the result for one operation.
type Finding struct {
	Name     string  `json:"name"`
	Secret   string  `json:"secret"`
	Control  bool    `json:"control"` // whether it leaks on purpose
	MedianNs float64 `json:"median_ns"`
	T        float64 `json:"t"`
	Leaks    bool    `json:"leaks"`
}

// A Report is the result of [Run].
type Report struct {
	Implementation string       `json:"implementation"`
	Suite          spec.SuiteID `json:"suite"`
	Samples        int          `json:"samples"`
	Findings       []Finding    `json:"findings"`
}

// CheckSamples returns an error if the number of samples is out of range for [Run].
func CheckSamples(samples int) error {
	if samples < MinSamples || samples > MaxSamples {
		return fmt.Errorf("--samples is %d, and must be from %d to %d", samples, MinSamples, MaxSamples)
	}
	return nil
}

// Run takes the given number of timings of each operation.
func Run(ctx context.Context, options fast.Options, suite spec.SuiteID, samples int) (*Report, error) {
	if err := CheckSamples(samples); err != nil {
		return nil, err
	}
	s, err := newSubject(options, suite)
	if err != nil {
		return nil, err
	}
	report := &Report{Implementation: s.impl.Name(), Suite: suite, Samples: samples}
	for _, op := range s.operations() {
		times, random, err := op.measure(ctx, samples)
		if err != nil {
			return nil, fmt.Errorf("timing %s: %w", op.name, err)
		}
		t, median := compare(times, random)
		report.Findings = append(report.Findings, Finding{op.name, op.secret, op.control, median, t, t > Threshold})
	}
	return report, nil
}

// measure returns each call's time, and whether its secret was random. The
// fixed secret is all zeros, the likeliest value to take a shortcut.
func (op operation) measure(ctx context.Context, samples int) (times []float64, random []bool, err error) {
	times, random = make([]float64, samples), make([]bool, samples)
	secret := make([]byte, secretBytes)
	for i := range times {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		// Both groups are prepared by the same instructions, so that the
		// processor's state before the call does not tell them apart.
		var coin [1]byte
		rand.Read(coin[:])
		rand.Read(secret)
		for j := range secret {
			secret[j] &= -(coin[0] & 1)
		}
		start := time.Now()
		err := op.run(secret)
		times[i], random[i] = float64(time.Since(start)), coin[0]&1 == 1
		if err != nil {
			return nil, nil, err
		}
	}
	return times, random, nil
}

// compare returns the largest |t| between the two groups, and the median time.
// Interrupts add a long tail that drowns a small difference, so the test is
// also run on only the faster times.
func compare(times []float64, random []bool) (t, median float64) {
	sorted := slices.Sorted(slices.Values(times))
	for _, percent := range []int{10, 25, 50, 75, 90, 99, 100} {
		limit := sorted[(len(sorted)-1)*percent/100]
		var groups [2]moments
		for i, x := range times {
			if x <= limit && random[i] {
				groups[1].add(x)
			} else if x <= limit {
				groups[0].add(x)
			}
		}
		t = max(t, welch(groups[0], groups[1]))
	}
	return t, sorted[len(sorted)/2]
}

// moments are a count, a mean and the sum of squared deviations from it.
type moments struct{ n, mean, squares float64 }

func (m *moments) add(x float64) {
	m.n++
	before := x - m.mean
	m.mean += before / m.n
	m.squares += before * (x - m.mean)
}

// welch returns |t|, or 0 if a group is too small to judge.
func welch(a, b moments) float64 {
	const least = 30
	if a.n < least || b.n < least {
		return 0
	}
	variance := a.squares/(a.n-1)/a.n + b.squares/(b.n-1)/b.n
	return math.Abs(a.mean-b.mean) / math.Sqrt(max(variance, 1e-9))
}

// Err returns an error if an operation leaked, or if the control, which leaks on
// purpose, was not seen to.
func (r *Report) Err() error {
	var faults []error
	for _, f := range r.Findings {
		switch {
		case f.Control && !f.Leaks:
			faults = append(faults, errors.New("the leaky control went unnoticed, so this run shows nothing; use more --samples or a quieter machine"))
		case f.Leaks && !f.Control:
			faults = append(faults, fmt.Errorf("the time of %s depends on %s", f.Name, f.Secret))
		}
	}
	return errors.Join(faults...)
}

// String is the report as a table for people.
func (r *Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s, %v, %d timings each; a |t| above %d is a leak\n\n", r.Implementation, r.Suite, r.Samples, Threshold)
	fmt.Fprintf(&b, "%-20s %-27s %10s %7s\n", "operation", "secret", "median ns", "|t|")
	for _, f := range r.Findings {
		verdict := "no leak seen"
		if f.Leaks && f.Control {
			verdict = "leaks, as it must"
		} else if f.Leaks {
			verdict = "LEAKS"
		}
		fmt.Fprintf(&b, "%-20s %-27s %10.0f %7.1f  %s\n", f.Name, f.Secret, f.MedianNs, f.T, verdict)
	}
	return b.String()
}
