package main

import (
	_ "embed"
	"fmt"
	"io"
	"regexp"
	"strings"
)

//go:embed equivalent.txt
var equivalent string

// An excuse is one pattern of equivalent.txt.
type excuse struct {
	text    string
	pattern *regexp.Regexp
	long    bool // a long case kills what it matches
	used    bool // a survivor matches it
}

type excuses []*excuse

// parseExcuses reads paragraphs, each a reason in lines that start with # and
// then the names of mutants. In a name, a * stands for any text, and
// {a|b} for a or b.
func parseExcuses(text string) (list excuses, _ error) {
	wildcards := strings.NewReplacer(`\*`, `.*`, `\{`, `(`, `\}`, `)`, ` \|\| `, ` \|\| `, `\|`, `|`)
	explained := false
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			explained = line != ""
			continue
		}
		line, onlyLong := strings.CutPrefix(line, "long ")
		if onlyLong && *long {
			continue
		}
		pattern, err := regexp.Compile("^" + wildcards.Replace(regexp.QuoteMeta(line)) + "$")
		if err != nil || !explained {
			return nil, fmt.Errorf("equivalent.txt: %q is no pattern, or has no reason above it", line)
		}
		list = append(list, &excuse{text: line, pattern: pattern, long: onlyLong})
	}
	return list, nil
}

func (list excuses) find(name string) *excuse {
	for _, e := range list {
		if e.pattern.MatchString(name) {
			return e
		}
	}
	return nil
}

// report prints the score and what needs attention, and gives the verdict.
func report(w io.Writer, all []*quarry, list excuses) error {
	var killed, listed, leftToLong, survived, stale int
	for _, q := range all {
		switch {
		case q.killer != "":
			killed++
		case q.excuse != nil:
			if q.excuse.used = true; q.excuse.long {
				leftToLong++
			} else {
				listed++
			}
			if *verbose {
				fmt.Fprintf(w, "listed    %s\n", q.Name)
			}
		default:
			survived++
			fmt.Fprintf(w, "SURVIVED  %s (%s, reached by %d cases)\n", q.Name, q.Position, q.tried)
		}
	}
	for _, e := range list {
		if !e.used && *sample == 0 && *only == "" && *since == "" && *cases == "" {
			stale++
			fmt.Fprintf(w, "STALE     %s (no survivor has this name)\n", e.text)
		}
	}
	fmt.Fprintf(w, "%d mutants: %d killed, %d left to -long, %d listed as equivalent, %d survived\n", len(all), killed, leftToLong, listed, survived)
	if survived > *allowed || stale > 0 {
		return fmt.Errorf("add a case for each survivor, or bring conformance/internal/mutate/equivalent.txt up to date")
	}
	return nil
}
