package main

import (
	"strings"
	"testing"
)

func TestTheListOfEquivalentMutantsParses(t *testing.T) {
	if list, err := parseExcuses(equivalent); err != nil || len(list) == 0 {
		t.Errorf("%d entries: %v", len(list), err)
	}
	if _, err := parseExcuses("# A reason.\nf: a: dropped\n\nf: b: dropped"); err == nil {
		t.Error("an entry without a reason is accepted")
	}
}

func TestSurvivorsAndStaleEntriesFailTheRun(t *testing.T) {
	const text = "# A reason.\n{f|g}: 2 * n: in * bits"
	for _, test := range []struct {
		alive []string
		want  string
		fails bool
	}{
		{[]string{"g: 2 * n: in 8 bits"}, "1 listed as equivalent, 0 survived", false},
		{[]string{"f: 2 * n: in 8 bits", "h: 2 * n: in 8 bits"}, "SURVIVED  h: 2 * n", true},
		{nil, "STALE", true},
	} {
		list, err := parseExcuses(text)
		if err != nil {
			t.Fatal(err)
		}
		all := []*quarry{{killer: "a case", excuse: list[0]}}
		for _, name := range test.alive {
			all = append(all, &quarry{Mutant: Mutant{Name: name}, excuse: list.find(name)})
		}
		var out strings.Builder
		if err := report(&out, all, list); (err != nil) != test.fails || !strings.Contains(out.String(), test.want) {
			t.Errorf("%q gives %v and:\n%s", test.alive, err, &out)
		}
	}
}

func TestOnlyAddedLinesCountAsChanged(t *testing.T) {
	got := addedLines("+++ b/ref/a.go\n@@ -3 +4 @@ f\n+x\n@@ -9,2 +9,0 @@\n+++ b/ref/b.go\n@@ -0,0 +1,2 @@\n")
	if len(got) != 3 || !got["a.go:4"] || !got["b.go:1"] || !got["b.go:2"] {
		t.Errorf("got %v", got)
	}
}
