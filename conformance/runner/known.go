package runner

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// KnownFailures lists the cases that a port is expected to fail. The zero
// value lists none.
type KnownFailures struct{ entries []knownEntry }

type knownEntry struct {
	pattern
	line int
}

const maxKnownBytes = 1 << 20

var knownSyntax = regexp.MustCompile(`^[A-Za-z0-9*/-]+$`)

// ReadKnownFailures parses a list with one pattern a line, as in
// [Options].Cases. A # starts a comment. The text is UTF-8, or UTF-16 with a
// byte-order mark.
func ReadKnownFailures(r io.Reader) (KnownFailures, error) {
	var known KnownFailures
	decoded := transform.NewReader(r, unicode.BOMOverride(unicode.UTF8.NewDecoder()))
	text, err := io.ReadAll(io.LimitReader(decoded, maxKnownBytes+1))
	if err != nil {
		return known, err
	}
	if len(text) > maxKnownBytes {
		return known, fmt.Errorf("the list is longer than %d bytes", maxKnownBytes)
	}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), "\n") {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if !knownSyntax.MatchString(line) {
			return KnownFailures{}, fmt.Errorf("line %d: %s is no case id; write one a line in UTF-8, with # before any comment", i+1, excerpt([]byte(line)))
		}
		known.entries = append(known.entries, knownEntry{newPattern(line), i + 1})
	}
	return known, nil
}

func (k KnownFailures) lists(id string) bool {
	return slices.ContainsFunc(k.entries, func(e knownEntry) bool { return e.matches(id) })
}

// stale describes the entries that a finished run has shown to be out of date:
// those that match no case, and those whose cases all ran without a failure.
// Random cases fail by chance, so their passing shows nothing.
func (k KnownFailures) stale(ids []string, results []Result) (faults []string) {
	status := map[string]Status{}
	for _, result := range results {
		status[result.ID] = result.Status
	}
	for _, entry := range k.entries {
		matched, needed := false, strings.HasPrefix(entry.text, "random/") || entry.text == "random"
		for _, id := range ids {
			if entry.matches(id) {
				s, ran := status[id]
				matched, needed = true, needed || s == Known || !ran
			}
		}
		if needed {
			continue
		}
		why := "does not fail"
		if !matched {
			why = "matches no case"
		}
		faults = append(faults, fmt.Sprintf("The known failure %s %s; remove line %d of the list.", entry.text, why, entry.line))
	}
	return faults
}
