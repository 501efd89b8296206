package main

import (
	"io"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

func TestReviewFiles(t *testing.T) {
	for _, c := range []struct {
		answers []string
		names   string // as sent, or empty if nothing is
	}{
		{[]string{"", "", "y"}, "a\x1b.txt b.txt"},
		{[]string{strings.Repeat("x", 256), "\xff", "new.txt", "", "YES"}, "new.txt b.txt"},
		{[]string{"", "", ""}, ""},
		{[]string{"", ""}, ""},
		{nil, ""},
	} {
		files, answers := []spec.File{{Name: "a\x1b.txt"}, {Name: "b.txt"}}, c.answers
		var out strings.Builder
		err := reviewFiles(&out, func(string) (answer string, _ error) {
			if len(answers) == 0 {
				return "", io.EOF
			}
			answer, answers = answers[0], answers[1:]
			return answer, nil
		}, files)
		if (err != nil) != (c.names == "") || (err == nil && files[0].Name+" "+files[1].Name != c.names) {
			t.Errorf("answers %.20q gave %q, %v", c.answers, files, err)
		}
		if !strings.Contains(out.String(), `File 1 is named "a\x1b.txt"`) {
			t.Errorf("the name was shown as %q", &out)
		}
	}
}
