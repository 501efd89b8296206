package runner

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/express/express/spec"
)

// A Report is the outcome of a run. docs/porting.md describes its JSON.
type Report struct {
	Format  int    `json:"format"`
	Version int    `json:"version"`
	Suite   int    `json:"suite"`
	Port    string `json:"port"`
	Seed    uint64 `json:"seed,string"`
	Passed  bool   `json:"passed"`
	// Problems are reasons for failing that belong to no one case.
	Problems []string `json:"problems"`
	// Notes say where the run did less than it was asked to. They do not fail it.
	Notes    []string `json:"notes,omitempty"`
	Untested []string `json:"untested"` // operations that were never sent
	Unknown  []string `json:"unknown"`  // operations that the port lists and the runner lacks
	Results  []Result `json:"results"`
}

// A Status is the outcome of one case.
type Status string

// The outcomes of a case.
const (
	Passed  Status = "passed"
	Failed  Status = "failed"
	Known   Status = "known"   // failed, and is on the list of known failures
	Skipped Status = "skipped" // the port lacks its operations
)

// A Result is one case of a run.
type Result struct {
	ID      string   `json:"id"`
	Status  Status   `json:"status"`
	Section string   `json:"section,omitempty"`
	Comment string   `json:"comment,omitempty"`
	Steps   int      `json:"steps"`
	Sent    int      `json:"sent"` // how many of the steps the port was given
	Seconds float64  `json:"seconds"`
	Failure *Failure `json:"failure,omitempty"`
}

// The kinds of [Failure].
const (
	kindWrong   = "wrong"
	kindCrash   = "crash"
	kindTimeout = "timeout"
	kindGarbage = "garbage"
)

// A Failure is the first step of a case that went wrong.
type Failure struct {
	Kind    string          `json:"kind"` // "wrong", "crash", "timeout" or "garbage"
	Step    int             `json:"step"` // from 1
	Party   string          `json:"party,omitempty"`
	Op      string          `json:"op,omitempty"`
	Note    string          `json:"note,omitempty"`
	In      json.RawMessage `json:"in,omitempty"`
	Value   string          `json:"value,omitempty"` // the first that differs, if there was an output
	Section string          `json:"section"`
	Want    string          `json:"want,omitempty"`
	Got     string          `json:"got"`
	Stderr  string          `json:"stderr,omitempty"`
	// Cause is the first of the step's smaller operations that goes wrong too.
	Cause *Failure `json:"cause,omitempty"`
}

func newReport(port string, o Options) *Report {
	return &Report{
		Format: 1, Version: spec.Version, Suite: spec.Suite, Port: port, Seed: o.Seed, Passed: true,
		Problems: []string{}, Untested: []string{}, Unknown: []string{}, Results: []Result{},
	}
}

func (r *Report) fail(format string, args ...any) {
	r.Passed, r.Problems = false, append(r.Problems, fmt.Sprintf(format, args...))
}

// WriteJSON writes the report as JSON.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// A tally counts results. Those that passed in part are among those that passed.
type tally struct{ passed, inPart, failed, known, skipped int }

func count(results []Result) (n tally) {
	for _, result := range results {
		switch result.Status {
		case Passed:
			n.passed++
			if result.Sent < result.Steps {
				n.inPart++
			}
		case Failed:
			n.failed++
		case Known:
			n.known++
		case Skipped:
			n.skipped++
		}
	}
	return n
}

// groups splits the results by vector file and kind of random case.
func (r *Report) groups() (groups [][]Result) {
	for i, result := range r.Results {
		if i == 0 || groupOf(result.ID) != groupOf(r.Results[i-1].ID) {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], result)
	}
	return groups
}
