package suite

import (
	"fmt"
	"strings"

	"github.com/express/express/vectors"
)

// Format writes a vector file with one step a line, so that a change to it
// reads well in a diff and grep finds whole steps.
func Format(file *vectors.File) []byte {
	cases := make([]string, len(file.Cases))
	for i, c := range file.Cases {
		cases[i] = formatCase(c)
	}
	return fmt.Appendf(nil, `{
  "$schema": %s,
  "format": %d,
  "version": %d,
  "suite": %d,
  "name": %s,
  "description": %s,
  "cases": [
%s
  ]
}
`, quote(file.Schema), file.Format, file.Version, file.Suite, quote(file.Name), quote(file.Description), strings.Join(cases, ",\n"))
}

func formatCase(c vectors.Case) string {
	var w strings.Builder
	w.WriteString("    {\n")
	for _, field := range [][2]string{{"id", c.ID}, {"section", c.Section}, {"comment", c.Comment}, {"error", c.Error}} {
		if field[1] != "" {
			fmt.Fprintf(&w, "      %q: %s,\n", field[0], quote(field[1]))
		}
	}
	if c.Intermediates != nil {
		fmt.Fprintf(&w, "      \"intermediates\": %s,\n", c.Intermediates)
	}
	steps := make([]string, len(c.Steps))
	for i, step := range c.Steps {
		steps[i] = "        " + formatStep(step)
	}
	fmt.Fprintf(&w, "      \"steps\": [\n%s\n      ]\n    }", strings.Join(steps, ",\n"))
	return w.String()
}

func formatStep(step vectors.Step) string {
	var fields []string
	for _, field := range [][2]string{{"party", step.Party}, {"note", step.Note}, {"op", step.Op}} {
		if field[1] != "" {
			fields = append(fields, quote(field[0])+":"+quote(field[1]))
		}
	}
	result := `"out":` + string(step.Out)
	if step.Error != "" {
		result = `"error":` + quote(step.Error)
	}
	return "{" + strings.Join(append(fields, `"in":`+string(step.In), result), ",") + "}"
}
