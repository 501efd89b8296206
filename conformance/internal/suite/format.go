package suite

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/express/express/vectors"
)

// Format writes a vector file with one step a line, so that a change to it
// reads well in a diff and grep finds whole steps.
func Format(file *vectors.File) []byte {
	var text bytes.Buffer
	_ = Write(&text, file, slices.Values(file.Cases)) // a buffer takes everything
	return text.Bytes()
}

// Write is [Format] for cases that are made one at a time.
func Write(w io.Writer, file *vectors.File, cases iter.Seq[vectors.Case]) error {
	text := "{\n"
	if file.Schema != "" {
		text += `  "$schema": ` + quote(file.Schema) + ",\n"
	}
	text += fmt.Sprintf(`  "format": %d,
  "version": %d,
  "suite": %d,
  "name": %s,
  "description": %s,
  "cases": [`, file.Format, file.Version, file.Suite, quote(file.Name), quote(file.Description))
	comma := ""
	for c := range cases {
		if _, err := io.WriteString(w, text+comma+"\n"+formatCase(c)); err != nil {
			return err
		}
		text, comma = "", ","
	}
	_, err := io.WriteString(w, text+"\n  ]\n}\n")
	return err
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
