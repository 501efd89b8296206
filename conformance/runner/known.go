package runner

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/express/express/conformance/internal/suite"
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
	mayFail := func(id string) bool {
		s, ran := status[id]
		return s == Known || !ran
	}
	for _, entry := range k.entries {
		matched := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !entry.matches(id) })
		switch {
		case slices.ContainsFunc(matched, mayFail), entry.namesRandomCases():
		case len(matched) == 0:
			faults = append(faults, fmt.Sprintf("The known failure %s matches no case; remove line %d of the list.", entry.text, entry.line))
		default:
			faults = append(faults, fmt.Sprintf("The known failure %s does not fail; remove line %d of the list.", entry.text, entry.line))
		}
	}
	return faults
}

// namesRandomCases reports whether the entry is about some kind of random
// case, however many of those this run has.
func (e knownEntry) namesRandomCases() bool {
	for _, layer := range suite.Layers() {
		for kind := range layer.Random {
			if strings.HasPrefix(e.text, "random") && (e.matches(layer.RandomID(kind, 0)) || strings.HasPrefix(e.text, "random/"+layer.Dialect.Named(kind)+"/")) {
				return true
			}
		}
	}
	return false
}
