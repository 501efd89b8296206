package runner

import (
	"context"
	"encoding/json"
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
