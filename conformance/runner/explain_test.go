package runner

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/express/express/ref"
)

// A spoiler is ref, but for the last hex digit that some operations return.
type spoiler struct {
	adapter
	ops []string
}

func (s spoiler) start() (link, error) { return spoiler{newAdapter(ref.New()), s.ops}, nil }

func (s spoiler) exchange(ctx context.Context, r request, timeout time.Duration) (response, *breakdown) {
	reply, broke := s.adapter.exchange(ctx, r, timeout)
	if i := bytes.LastIndexByte(reply.Out, '"') - 1; slices.Contains(s.ops, r.Op) && i > 0 {
		if reply.Out[i] == '0' {
			reply.Out[i] = '1'
		} else {
			reply.Out[i] = '0'
		}
	}
	return reply, broke
}

func TestFailuresNameTheFirstWrongValue(t *testing.T) {
	for _, test := range []struct {
		id      string
		trail   string // each failing operation, from the step inwards
		value   string // of the innermost
		section string
	}{
		{"dpf/full/depth-4-last", "dpf.gen", "out.keys[1].W", "Algorithm 10 (Gen), step 5"},
		{"client/write/size-47", "client.begin dpf.gen prg.stream", "out.bytes[32:48]", "Algorithm 7 (Stream)"},
		{"client/write/size-1", "client.begin audit.locate", "out.point", "Algorithm 14 (Locate)"},
		{"client/write/size-1", "client.finish audit.coefficient", "out.element", "Algorithm 15 (Coefficient)"},
		{"dpf/eval/odd-batch", "dpf.eval dpf.walk", "out.path[10]", "Algorithm 11 (Walk) and Algorithm 8 (Step)"},
		{"transcripts/whole/size-1", "server.client", "out.message.id", "Algorithm 25 (Identify)"},
		{"scale/dpf/points-8202-depth-4", "dpf.eval", "out.payloads[8201]", "Algorithm 12 (Payload)"},
	} {
		var trail []string
		var last Failure
		for f := run(t, spoiler{ops: strings.Fields(test.trail)}, only(test.id)).Results[0].Failure; f != nil; f = f.Cause {
			trail, last = append(trail, f.Op), *f
		}
		if got := strings.Join(trail, " "); got != test.trail || last.Value != test.value || last.Section != test.section || len(last.In) > maxReportedInput {
			t.Errorf("%s: got %q, %q, %q", test.id, got, last.Value, last.Section)
		}
	}
}
