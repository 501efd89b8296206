package fuzz

import (
	"bytes"
	"errors"
	"testing"

	"github.com/express/express/spec"
)

// FuzzDecode covers the parser of every message type, in both suites.
func FuzzDecode(f *testing.F) {
	for _, message := range vectorMessages(f, 4) {
		f.Add(message)
	}
	for _, in := range everyInput[struct{ Bytes hexBytes }](f, "decode.", 100) {
		f.Add([]byte(in.Bytes))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		input := bytes.Clone(data)
		m, err := spec.DecodeAny(input)
		if err != nil {
			if class := classOf(t, err); class > spec.ErrLimit || m != nil {
				t.Fatalf("Decode gave %v and %v", m, err)
			}
			must(spec.Encode(spec.Refuse(err)))
			return
		}
		clear(input) // the message must not point into it
		suite := must(spec.SuiteNumbered(int(data[1])))
		if _, err := (!suite).Decode(data); !errors.Is(err, spec.ErrVersion) {
			t.Fatalf("the other suite's decoder gives %v for a %T", err, m)
		}
		if again, err := suite.Encode(m); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("a %T encodes again as %x, %v", m, again, err)
		}
		for _, misfit := range [][]byte{data[:len(data)-1], append(bytes.Clone(data), 0)} {
			if _, err := suite.Decode(misfit); !errors.Is(err, spec.ErrMalformed) {
				t.Fatalf("a %T of %d bytes and not %d: %v", m, len(misfit), len(data), err)
			}
		}
	})
}
