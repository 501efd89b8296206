package runner

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/express/express/conformance/internal/suite"
)

// shownFailures is how many failures the text spells out. The lowest layer
// comes first, and later failures mostly follow from it.
const shownFailures = 5

// WriteText writes the report for a person.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	suites := fmt.Sprint("suite ", r.Suite)
	if slices.ContainsFunc(r.Results, func(result Result) bool { return result.Sent > 0 && strings.Contains(result.ID, "suite2/") }) {
		suites = "suites 1 and 2"
	}
	fmt.Fprintf(&b, "%s, against Express version %d, %s\n\n", printable(r.Port), r.Version, suites)
	r.writeTable(&b)

	failed := slices.DeleteFunc(slices.Clone(r.Results), func(result Result) bool { return result.Status != Failed })
	for _, result := range failed[:min(len(failed), shownFailures)] {
		fmt.Fprintf(&b, "\nFAIL %s\n%s", result.ID, r.explain(result))
	}
	if len(failed) > shownFailures {
		fmt.Fprintf(&b, "\n%d more cases failed. The JSON and JUnit reports list them all.\n", len(failed)-shownFailures)
	}
	if len(r.Untested) > 0 && len(r.Results) != 1 { // the replay of one case leaves nearly all untested
		fmt.Fprintf(&b, "\nUntested: %s\n", strings.Join(abbreviate(r.Untested), ", "))
	}
	if len(r.Unknown) > 0 {
		fmt.Fprintf(&b, "\nListed by the port and unknown to this runner: %s\n", printable(strings.Join(r.Unknown, ", ")))
	}
	for _, problem := range slices.Concat(r.Notes, r.Problems) {
		fmt.Fprintf(&b, "\n%s\n", problem)
	}

	n, verdict := count(r.Results), "FAIL"
	if r.Passed {
		verdict = "PASS"
	}
	fmt.Fprintf(&b, "\n%s: %d passed, %d failed, %d known failures, %d skipped", verdict, n.passed, n.failed, n.known, n.skipped)
	if slices.ContainsFunc(r.Results, Result.random) {
		fmt.Fprintf(&b, " (seed %d)", r.Seed)
	}
	_, err := fmt.Fprintln(w, b.String())
	return err
}

func (result Result) random() bool { return strings.HasPrefix(result.ID, "random/") }

func (r *Report) writeTable(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "cases\tpassed\tin part\tfailed\tknown\tskipped")
	for _, group := range r.groups() {
		n := count(group)
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\n", groupOf(group[0].ID), n.passed, n.inPart, n.failed, n.known, n.skipped)
	}
	_ = table.Flush() // a strings.Builder takes everything
}

// explain returns the lines that say where a case went wrong.
func (r *Report) explain(result Result) string {
	var b strings.Builder
	if result.Comment != "" {
		fmt.Fprintf(&b, "  %s (%s)\n", result.Comment, result.Section)
	}
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(&b, "    %-7s%s\n", label, printable(text))
		}
	}
	for f := result.Failure; f != nil; f = f.Cause {
		if f != result.Failure {
			fmt.Fprintf(&b, "  Within that, %s is the first to go wrong:\n", f.title())
		} else if f.Op != "" {
			fmt.Fprintf(&b, "  Step %d of %d, %s:\n", f.Step, result.Steps, f.title())
		}
		if len(f.In) <= 240 {
			line("in", string(f.In))
		}
		line("value", f.Value)
		line("want", f.Want)
		line("got", f.Got)
		line("spec", f.Section)
		if f.Stderr != "" {
			fmt.Fprintln(&b, stderrLines(f.Stderr)[1:])
		}
	}
	fmt.Fprintf(&b, "  Replay with --case %s", result.ID)
	if result.random() {
		fmt.Fprintf(&b, " --seed %d", r.Seed)
	}
	return b.String() + "\n"
}

func (f *Failure) title() string {
	title := f.Op
	if f.Party != "" {
		title += " at " + f.Party
	}
	if f.Note != "" {
		title += " (" + f.Note + ")"
	}
	return title
}

// abbreviate writes "server.*" for a family of operations that is all there.
func abbreviate(ops []string) (short []string) {
	tested := slices.DeleteFunc(suite.Operations(), func(op string) bool { return slices.Contains(ops, op) })
	for _, op := range ops {
		for i := range len(op) {
			if family := op[:i+1]; op[i] == '.' && suite.Lookup(op) != nil && !slices.ContainsFunc(tested, func(other string) bool {
				return strings.HasPrefix(other, family)
			}) {
				op = family + "*"
				break
			}
		}
		short = append(short, op)
	}
	return slices.Compact(short)
}

// printable escapes whatever in a port's text could act on a terminal.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}

// stderrLines sets off an adapter's standard error, starting on a new line.
func stderrLines(stderr string) string {
	var b strings.Builder
	for line := range strings.Lines(stderr) {
		b.WriteString("\n    | " + printable(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")))
	}
	return b.String()
}
