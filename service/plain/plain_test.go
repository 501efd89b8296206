package plain_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/express/express/service/plain"
)

func TestEscapes(t *testing.T) {
	for _, c := range []struct{ in, line, text string }{
		{"", "", ""},
		{"naïve 日本語 \ufffd", "naïve 日本語 \ufffd", "naïve 日本語 \ufffd"},
		{"می\u200cخواهم 👩\u200d💻", "می\u200cخواهم 👩\u200d💻", "می\u200cخواهم 👩\u200d💻"},
		{"\x1b]0;title\a", `\x1b]0;title\x07`, `\x1b]0;title\x07`},
		{"\u009b2J \x9b2J", `\u009b2J \x9b2J`, `\u009b2J \x9b2J`},
		{"a\r\nb\tc\rd\x7f", `a\x0d\x0ab\x09c\x0dd\x7f`, "a\nb\tc" + `\x0dd\x7f`},
		{"\u202etxt\u2028\U000e0041", `\u202etxt\u2028\U000e0041`, `\u202etxt\u2028\U000e0041`},
		{"cut \xe6\x97", `cut \xe6\x97`, `cut \xe6\x97`},
	} {
		if got := plain.Line(c.in); got != c.line {
			t.Errorf("Line(%q) = %q, want %q", c.in, got, c.line)
		}
		if got := plain.Text(c.in); got != c.text {
			t.Errorf("Text(%q) = %q, want %q", c.in, got, c.text)
		}
	}
}

func TestNoPairOfBytesGetsThrough(t *testing.T) {
	for i := range 1 << 16 {
		in := string([]byte{byte(i >> 8), byte(i)})
		if out := plain.Line(in); !utf8.ValidString(out) || strings.ContainsFunc(out, unicode.IsControl) {
			t.Fatalf("Line(%q) = %q", in, out)
		}
	}
}
