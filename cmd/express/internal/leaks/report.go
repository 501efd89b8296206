package leaks

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// falseAlarms bounds the chance that a run flags any pair when none leaks. Each pair
// gets an equal part of it, however few are measured.
const falseAlarms = 0.001

// A Report is the outcome of a run.
type Report struct {
	Program    string   `json:"program"`
	Seed       uint64   `json:"seed"`
	Samples    int      `json:"samples"`    // for each pair
	HeldOut    int      `json:"held_out"`   // those of them that the classifier is scored on
	Confidence float64  `json:"confidence"` // that no pair is flagged if none leaks
	FlaggedAt  int      `json:"flagged_at"` // the fewest right guesses that flag a pair
	Noticed    float64  `json:"noticed"`    // the accuracy that is flagged 99 times in 100
	Results    []Result `json:"results"`
}

// A Result is the outcome for one pair.
type Result struct {
	Pair     string  `json:"pair"`
	Secret   string  `json:"secret"`
	Control  bool    `json:"control"` // whether it leaks on purpose
	Right    int     `json:"right"`   // guesses at held-out samples
	Accuracy float64 `json:"accuracy"`
	Chance   float64 `json:"chance"` // that a coin is right as often or more
	Flagged  bool    `json:"flagged"`
	Genuine  int     `json:"genuine"`         // samples that really did what their coin said
	Clue     string  `json:"clue,omitempty"`  // of a flagged pair: the feature that tells most
	Error    string  `json:"error,omitempty"` // why it was not measured
}

func newReport(o Options, results int) *Report {
	n := heldOut(o.Samples)
	r := &Report{
		Program: o.Program, Seed: o.Seed, Samples: o.Samples, HeldOut: n,
		Confidence: 1 - falseAlarms, FlaggedAt: flaggedAt(n), Results: make([]Result, results),
	}
	thousandths := 500
	for thousandths < 1000 && atLeast(r.FlaggedAt, n, float64(thousandths)/1000) < 0.99 {
		thousandths++
	}
	r.Noticed = float64(thousandths) / 1000
	return r
}

func flaggedAt(n int) int {
	right := n / 2
	for atLeast(right, n, 0.5) > falseAlarms/float64(len(pairs)) {
		right++
	}
	return right
}

// atLeast returns the chance of k or more successes in n trials that each have the chance p.
func atLeast(k, n int, p float64) (sum float64) {
	logFactorial := func(x int) float64 {
		y, _ := math.Lgamma(float64(x + 1))
		return y
	}
	for i := k; i <= n; i++ {
		sum += math.Exp(logFactorial(n) - logFactorial(i) - logFactorial(n-i) + float64(i)*math.Log(p) + float64(n-i)*math.Log1p(-p))
	}
	return min(sum, 1)
}

func judge(p pair, samples []sample, err error) Result {
	r := Result{Pair: p.name, Secret: p.secret, Control: p.under("control")}
	if err != nil {
		r.Error = err.Error()
		return r
	}
	for _, s := range samples {
		if s.genuine {
			r.Genuine++
		}
	}
	n := heldOut(len(samples))
	r.Right = score(samples)
	r.Accuracy, r.Chance = float64(r.Right)/float64(n), atLeast(r.Right, n, 0.5)
	if r.Flagged = r.Right >= flaggedAt(n); r.Flagged {
		r.Clue = clue(samples)
	}
	if r.Genuine < len(samples)*3/4 {
		r.Error = fmt.Sprintf("only %d of %d runs did what their coin said; the machine may be too busy", r.Genuine, len(samples))
	}
	return r
}

// Err reports each leak, each control that was missed and each pair that was not measured.
func (r *Report) Err() (err error) {
	for _, result := range r.Results {
		switch {
		case result.Error != "":
			err = errors.Join(err, fmt.Errorf("%s was not measured: %s", result.Pair, result.Error))
		case result.Flagged && !result.Control:
			err = errors.Join(err, fmt.Errorf("%s leaks", result.Pair))
		case !result.Flagged && result.Control:
			err = errors.Join(err, fmt.Errorf("the leak of %s was missed; take more samples, or use a quieter machine", result.Pair))
		}
	}
	return err
}

func (r Result) String() string {
	verdict := "no leak found"
	switch {
	case r.Error != "":
		return fmt.Sprintf("%-15s %-32s NOT MEASURED\n    %s\n", r.Pair, r.Secret, r.Error)
	case r.Flagged && r.Control:
		verdict = "flagged, as it must be"
	case r.Flagged:
		verdict = "LEAKS\n    " + r.Clue
	case r.Control:
		verdict = "MISSED"
	}
	return fmt.Sprintf("%-15s %-32s %5.1f%%  %7.2g  %s\n", r.Pair, r.Secret, 100*r.Accuracy, r.Chance, verdict)
}

func (r *Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%-15s %-32s %6s  %7s\n", "pair", "secret", "right", "chance")
	for _, result := range r.Results {
		b.WriteString(result.String())
	}
	fmt.Fprintf(&b, `
Each pair had %d samples, with --seed %d. The classifier guessed %d of them before it
learnt from them, and %d right (%.1f%%) flag a pair. If nothing leaks, none of the %d pairs
is flagged, with %g%% confidence. A classifier that is right %.1f%% of the time is flagged
in 99 runs of 100.
`, r.Samples, r.Seed, r.HeldOut, r.FlaggedAt, 100*float64(r.FlaggedAt)/float64(r.HeldOut), len(pairs), 100*r.Confidence, 100*r.Noticed)
	return b.String()
}
