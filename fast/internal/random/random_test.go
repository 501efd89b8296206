package random

import (
	"bytes"
	"errors"
	"testing"
	"testing/iotest"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

func TestElementsDrawExactly(t *testing.T) {
	// In a script, a digit is that element and an x is a draw above p.
	for _, c := range []struct {
		script, want string
		unread       int
	}{
		{"3456", "345", 1},
		{"x32x4x056", "345", 1},
		{"3xxxxxxxxxxxxxxx4xxxxxxxxxxxxxxx56", "345", 1},
		{"3xxxxxxxxxxxxxxxx45", "", 2},
		{"34", "", 0},
	} {
		var source bytes.Buffer
		for _, draw := range []byte(c.script) {
			if draw == 'x' {
				source.Write(bytes.Repeat([]byte{0xff}, 16))
			} else {
				source.Write(append([]byte{draw - '0'}, make([]byte, 15)...))
			}
		}
		var got [3]field.Element
		err := Elements(&source, 3, got[:])
		if errors.Is(err, spec.ErrRandomness) != (c.want == "") || source.Len() != 16*c.unread {
			t.Errorf("%s: %v, with %d bytes unread", c.script, err, source.Len())
		}
		for i, digit := range []byte(c.want) {
			if got[i] != field.Small(uint64(digit-'0')) {
				t.Errorf("%s: element %d is %v", c.script, i, got[i])
			}
		}
	}
}

func TestFailureHasOneClass(t *testing.T) {
	err := Fill(iotest.ErrReader(spec.ErrBusy), make([]byte, 1))
	if !errors.Is(err, spec.ErrRandomness) || errors.Is(err, spec.ErrBusy) || !errors.Is(Fill(nil, nil), spec.ErrRandomness) {
		t.Error(err)
	}
}
