package fuzz

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

var vectorSteps = sync.OnceValues(func() (steps []vectors.Step, err error) {
	for _, name := range vectors.Names() {
		file, err := vectors.Load(name)
		if err != nil {
			return nil, err
		}
		for _, c := range file.Cases {
			steps = append(steps, c.Steps...)
		}
	}
	return steps, nil
})

// vectorInputs returns the input of each vector step whose operation starts with
// op. It fails unless there are at least atLeast, and if a field of In is absent
// from one, so that a renamed operation or field cannot leave a target unseeded.
func vectorInputs[In any](tb testing.TB, op string, atLeast int) (inputs []In) {
	tb.Helper()
	for _, step := range must(vectorSteps()) {
		if !strings.HasPrefix(step.Op, op) {
			continue
		}
		var in In
		var present map[string]json.RawMessage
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

// allVectorMessages is every different string in the vectors that is a message in hex.
var allVectorMessages = sync.OnceValue(func() (messages [][]byte) {
	seen := map[string]bool{}
	for _, step := range must(vectorSteps()) {
		for text := range strings.SplitSeq(string(step.In)+string(step.Out), `"`) {
			if !strings.HasPrefix(text, "0101") || seen[text] {
				continue
			}
			seen[text] = true
			data, _ := hex.DecodeString(text)
			if _, err := spec.Decode(data); err == nil {
				messages = append(messages, data)
			}
		}
	}
	return messages
})

// messageTypes is the number of types in section 8.2. Later sections add more.
const messageTypes = 20

// vectorMessages returns up to perType different encodings of each type, from
// anywhere in the vectors. It fails unless they are of that many types.
func vectorMessages(tb testing.TB, perType int) (messages [][]byte) {
	tb.Helper()
	counts := map[byte]int{}
	for _, data := range allVectorMessages() {
		if counts[data[2]]++; counts[data[2]] <= perType {
			messages = append(messages, data)
		}
	}
	if len(counts) < messageTypes {
		tb.Fatalf("the vectors have messages of %d types, and %d were expected", len(counts), messageTypes)
	}
	return messages
}
