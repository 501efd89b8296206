package fuzz

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"strings"
	"testing"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

// vectorLines yields the lines of the vector files that contain text. A step is
// one line. Every worker process loads the seeds, and under instrumentation it
// would take seconds to parse the files whole.
func vectorLines(text string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, name := range vectors.AllNames() {
			for line := range bytes.Lines(must(vectors.FS.ReadFile(name + ".json"))) {
				if bytes.Contains(line, []byte(text)) && !yield(bytes.TrimRight(line, ",\n")) {
					return
				}
			}
		}
	}
}

// vectorInputs returns the input of each vector step whose operation starts with
// op. It fails unless there are at least atLeast, and if a field of In is absent
// from one, so that a renamed operation or field cannot leave a target unseeded.
func vectorInputs[In any](tb testing.TB, op string, atLeast int) (inputs []In) {
	tb.Helper()
	for line := range vectorLines(`"op":"` + op) {
		var step vectors.Step
		var in In
		var present map[string]json.RawMessage
		if err := json.Unmarshal(line, &step); err != nil {
			tb.Fatalf("a step of %s is not one line: %v", op, err)
		}
		if err := errors.Join(json.Unmarshal(step.In, &in), json.Unmarshal(step.In, &present)); err != nil {
			tb.Fatalf("%s: %v", step.Op, err)
		}
		for field := range reflect.TypeFor[In]().Fields() {
			if present[strings.ToLower(field.Name)] == nil {
				tb.Fatalf("%s has no input %s", step.Op, field.Name)
			}
		}
		inputs = append(inputs, in)
	}
	if len(inputs) < atLeast {
		tb.Fatalf("the vectors have %d steps of %s, and at least %d were expected", len(inputs), op, atLeast)
	}
	return inputs
}

// everyInput is vectorInputs for an operation with and without the prefixes of suite 2
// and of retirement. Each prefixed form must have a step.
func everyInput[In any](tb testing.TB, op string, atLeast int) []In {
	tb.Helper()
	inputs := vectorInputs[In](tb, op, atLeast)
	for _, prefix := range []string{"suite2.", "retiring.", "suite2.retiring."} {
		inputs = append(inputs, vectorInputs[In](tb, prefix+op, 1)...)
	}
	return inputs
}

// messageTypes is the number of types in section 8.2. Later sections add more.
const messageTypes = 20

// vectorMessages returns up to perType different encodings of each type in each suite,
// from anywhere in the vectors. It fails unless each suite has that many types.
func vectorMessages(tb testing.TB, perType int) [][]byte {
	tb.Helper()
	return append(messagesIn(tb, spec.Suite1, perType), messagesIn(tb, spec.Suite2, perType)...)
}

func messagesIn(tb testing.TB, suite spec.SuiteID, perType int) (messages [][]byte) {
	tb.Helper()
	start := fmt.Sprint(`"010`, suite.Number()) // of a string of hex, with the version and the suite
	seen, counts := map[string]bool{}, map[string]int{}
	for line := range vectorLines(start) {
		for _, rest := range bytes.Split(line, []byte(start))[1:] {
			body, _, _ := bytes.Cut(rest, []byte(`"`))
			code := string(body[:min(len(body), 2)])
			if counts[code] == perType || seen[string(body)] {
				continue
			}
			seen[string(body)] = true
			data, _ := hex.DecodeString(start[1:] + string(body))
			if _, err := suite.Decode(data); err == nil {
				counts[code]++
				messages = append(messages, data)
			}
		}
	}
	if len(counts) < messageTypes {
		tb.Fatalf("the vectors have messages of %d types, and %d were expected", len(counts), messageTypes)
	}
	return messages
}
