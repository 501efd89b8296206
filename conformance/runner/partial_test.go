package runner

import (
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/express/express/fast"
)

// A partial port is right, but lists only the operations with these prefixes.
type partial struct {
	adapter
	prefixes []string
}

func (p partial) start() (link, error) { return partial{newAdapter(fast.Default()), p.prefixes}, nil }

func (p partial) exchange(ctx context.Context, r request, timeout time.Duration) (response, *breakdown) {
	if r.Op != "hello" {
		return p.adapter.exchange(ctx, r, timeout)
	}
	ops := slices.DeleteFunc(p.port.Operations(), func(op string) bool {
		return !slices.ContainsFunc(p.prefixes, func(prefix string) bool { return strings.HasPrefix(op, prefix) })
	})
	out, _ := json.Marshal(hello{Name: "partial", Protocol: protocol, Ops: ops})
	return response{ID: &r.ID, Out: out}, nil
}

// These are the ports of docs/adapter.md that keep state. A step must not name
// state that only a skipped step would have set.
func TestPartialPortsPass(t *testing.T) {
	cases := []string{"board/request", "board/epoch/whole", "client/finish", "transcripts/whole/batch", "random/board", "edges/board/window", "edges/window", "edges/jump/board/2e8/writes"}
	for _, prefixes := range [][]string{
		{"card.", "client."},
		{"server."},
		{"server.start", "server.client", "server.peer", "server.advance", "server.propose", "server.drop", "server.restart", "server.status"},
		{"contact.", "dial.", "board.begin", "board.finish", "board.combine"},
		{"server.", "board.start", "board.tend"},
	} {
		if report := run(t, partial{prefixes: prefixes}, Options{Random: 1, Cases: cases}); !report.Passed {
			t.Errorf("%v:\n%.1000s", prefixes, text(t, report))
		}
	}
}

// A port that is older than the optional sections gets none of their cases, not even
// the steps that it has, and a port of suite 2 alone gets none with a retirement.
func TestOptionalSectionsAreSkippedWhole(t *testing.T) {
	cases := []string{"client/write/size-1", "suite2/client/write/size-1", "*/retire/whole", "random/*/as-server-b"}
	for _, port := range []struct {
		prefixes          []string
		skipped, untested string
	}{
		{[]string{"client.", "server.", "audit."}, "suite2/|retiring/", "retiring.* suite2.*"},
		{[]string{"client.", "server.", "suite2.client.", "suite2.server."}, "retiring/", "retiring.* suite2.retiring.*"},
	} {
		report := run(t, partial{prefixes: port.prefixes}, Options{Random: 1, Cases: cases})
		for _, result := range report.Results {
			if regexp.MustCompile(port.skipped).MatchString(result.ID) != (result.Status == Skipped) {
				t.Errorf("%v: %s is %s", port.prefixes, result.ID, result.Status)
			}
		}
		for family := range strings.SplitSeq(port.untested, " ") {
			if !report.Passed || !slices.Contains(abbreviate(report.Untested), family) {
				t.Errorf("%v should pass with %s untested:\n%s", port.prefixes, family, text(t, report))
			}
		}
	}
}
