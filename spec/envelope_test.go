package spec_test

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

func TestEnvelopeEncoding(t *testing.T) {
	unhex := func(text string) []byte {
		data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	const mark = "ff45585052455353 "
	example := unhex(mark + "01 00000002 6869 01 05 612e747874 00000002 6f6b")
	want := &spec.Envelope{Message: "hi", Files: []spec.File{{Name: "a.txt", Data: []byte("ok")}}}
	if got, err := spec.EncodeEnvelope(want); err != nil || !bytes.Equal(got, example) || want.Length() != int64(len(example)) {
		t.Errorf("encoded as %x, %v, with length %d", got, err, want.Length())
	}
	if got, err := spec.DecodeEnvelope(example); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("decoded as %v, %v", got, err)
	}
	for n := range example {
		if _, err := spec.DecodeEnvelope(example[:n]); spec.ClassOf(err) != spec.ErrMalformed {
			t.Errorf("cut to %d bytes: %v", n, err)
		}
	}
	for text, class := range map[string]spec.Class{
		"fe45585052455353 02":                      spec.ErrMalformed,
		mark + "02":                                spec.ErrVersion,
		mark + "01 04000001":                       spec.ErrLimit,
		mark + "01 04000000":                       spec.ErrMalformed,
		mark + "01 00000001 ff 00":                 spec.ErrMalformed,
		mark + "01 00000000 00":                    spec.ErrLimit,
		mark + "01 00000000 41":                    spec.ErrLimit,
		mark + "01 00000000 40 00":                 spec.ErrLimit,
		mark + "01 00000000 01 03 eda080 00000000": spec.ErrMalformed,
		mark + "01 00000000 01 01 61 ffffffff":     spec.ErrLimit,
		mark + "01 00000000 01 01 61 00000000 00":  spec.ErrMalformed,
		mark + "01 00000000 01 01 61 00000000":     0,
	} {
		if _, err := spec.DecodeEnvelope(unhex(text)); spec.ClassOf(err) != class {
			t.Errorf("%s: got %v, want %v", text, err, class)
		}
	}
	for i, c := range []struct {
		envelope *spec.Envelope
		class    spec.Class
	}{
		{nil, spec.ErrMalformed},
		{&spec.Envelope{}, spec.ErrLimit},
		{&spec.Envelope{Files: make([]spec.File, 257)}, spec.ErrLimit},
		{&spec.Envelope{Files: []spec.File{{Name: strings.Repeat("a", 257)}}}, spec.ErrLimit},
		{&spec.Envelope{Files: []spec.File{{Name: "\xff"}}}, spec.ErrMalformed},
		{&spec.Envelope{Message: "\xff", Files: want.Files}, spec.ErrMalformed},
		{&spec.Envelope{Files: []spec.File{{Name: "a", Data: make([]byte, spec.MaxDocument-19)}}}, spec.ErrLimit},
	} {
		if _, err := spec.EncodeEnvelope(c.envelope); spec.ClassOf(err) != c.class {
			t.Errorf("case %d: got %v, want %v", i, err, c.class)
		}
	}
}
