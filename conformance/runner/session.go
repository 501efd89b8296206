package runner

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A session is a run's conversation with a port, across restarts of its adapter.
type session struct {
	target  Target
	timeout time.Duration
	trace   io.Writer

	link   link // nil after a breakdown
	lastID uint64
	hello  hello
	speaks map[suite.Dialect]bool // it lists an operation of that dialect
	used   map[string]bool        // the operations that have been sent
}

// maxReportedInput is the length up to which a report has a failed step's input.
const maxReportedInput = 64 << 10

var classes = suite.Classes()

// connect starts the adapter and shakes hands.
func (s *session) connect(ctx context.Context) (err error) {
	if s.link, err = s.target.start(); err != nil {
		return err
	}
	in := fmt.Appendf(nil, `{"protocol":%d,"version":%d,"suite":%d}`, protocol, spec.Version, spec.Suite)
	reply, broke := s.call(ctx, "hello", in, s.timeout)
	if broke != nil {
		return fmt.Errorf("the adapter did not answer hello (docs/adapter.md): got %s%s", printable(broke.what), stderrLines(broke.stderr))
	}
	var h hello
	if err = checkHello(reply, &h); err == nil && s.hello.Ops != nil && !slices.Equal(h.Ops, s.hello.Ops) {
		err = errors.New("it lists other operations than before its restart")
	}
	if err != nil {
		s.disconnect()
		return fmt.Errorf("the adapter's hello is unusable (docs/adapter.md): %w", err)
	}
	s.hello, s.speaks = h, map[suite.Dialect]bool{}
	for _, d := range suite.Dialects {
		s.speaks[d] = d == 0 || d.Reaches(suite.Operations(), h.has)
	}
	return nil
}

func checkHello(reply response, h *hello) error {
	if reply.Error != "" {
		return fmt.Errorf("it refused with %s: %s", reply.Error, printable(reply.Detail))
	}
	if json.Unmarshal(reply.Out, h) != nil || h.Ops == nil {
		return fmt.Errorf(`it needs a string "name", a number "protocol" and a list of strings "ops", and is %s`, excerpt(reply.Out))
	}
	if h.Protocol != protocol {
		return fmt.Errorf("it speaks protocol %d, and this runner speaks %d", h.Protocol, protocol)
	}
	slices.Sort(h.Ops)
	for _, name := range h.Ops {
		if op := suite.Lookup(name); op != nil {
			for _, needed := range op.Needs() {
				if !h.has(needed) {
					return fmt.Errorf("it lists %s without %s, and the two share state", name, needed)
				}
			}
		}
	}
	return nil
}

func (h hello) has(op string) bool {
	_, found := slices.BinarySearch(h.Ops, op)
	return found
}

func (s *session) disconnect() (stderr string) {
	if s.link != nil {
		stderr, s.link = s.link.kill(), nil
	}
	return stderr
}

// call returns a response that has either an output or a class.
func (s *session) call(ctx context.Context, op string, in json.RawMessage, timeout time.Duration) (response, *breakdown) {
	s.lastID++
	if s.trace != nil {
		fmt.Fprintf(s.trace, "> {\"id\":%d,\"op\":%q,\"in\":%s}\n", s.lastID, op, in)
	}
	reply, broke := s.link.exchange(ctx, request{s.lastID, op, in}, timeout)
	if broke == nil && s.trace != nil {
		line, _ := json.Marshal(reply) // it came from JSON
		fmt.Fprintf(s.trace, "< %s\n", printable(string(line)))
	}
	hasOut := len(reply.Out) > 0 && !bytes.Equal(reply.Out, []byte("null"))
	switch {
	case broke != nil:
	case hasOut == (reply.Error != ""):
		broke = &breakdown{kind: kindGarbage, what: `a response with both or neither of "out" and "error"`}
	case !hasOut && !slices.Contains(classes, reply.Error):
		broke = &breakdown{kind: kindGarbage, what: fmt.Sprintf("the error %s, which is no class of section 7: %s", excerpt([]byte(reply.Error)), excerpt([]byte(reply.Detail)))}
	default:
		return reply, nil
	}
	broke.stderr += s.disconnect()
	return reply, broke
}

// replay sends the steps that the port has, up to the first that goes wrong.
func (s *session) replay(ctx context.Context, steps []vectors.Step, timeout time.Duration) (sent int, _ *Failure) {
	// State that a skipped step would have set cannot be used: a port may have
	// server.client, but not the board.start that names its server.
	unset := map[string]bool{}
	for i, step := range steps {
		op := suite.Lookup(step.Op)
		if !s.hello.has(step.Op) {
			if state := op.State(step.In); state != "" {
				unset[state] = true
			}
			continue
		}
		if len(unset) > 0 && unset[op.State(step.In)] {
			continue
		}
		sent++
		s.used[step.Op] = true
		failure := s.try(ctx, step, timeout)
		if failure == nil {
			continue
		}
		failure.Step = i + 1
		if failure.Kind == kindWrong {
			_, failure.Cause = s.replay(ctx, suite.Explain(steps[:i+1]), timeout)
		}
		return sent, failure
	}
	return sent, nil
}

func (s *session) try(ctx context.Context, step vectors.Step, timeout time.Duration) *Failure {
	op := suite.Lookup(step.Op)
	reply, broke := s.call(ctx, step.Op, step.In, timeout)
	f := &Failure{
		Kind: kindWrong, Party: step.Party, Op: step.Op, Note: step.Note, In: step.In,
		Section: op.Section, Want: outcome(step.Error),
	}
	if len(f.In) > maxReportedInput {
		f.In = nil
	}
	switch {
	case broke != nil:
		f.Kind, f.Got, f.Stderr = broke.kind, broke.what, broke.stderr
	case reply.Error != step.Error:
		f.Got = outcome(reply.Error)
		if reply.Detail != "" {
			f.Got += ": " + excerpt([]byte(reply.Detail))
		}
	case step.Error != "":
		return nil
	default:
		d := op.Compare(step.Out, reply.Out)
		if d == nil {
			return nil
		}
		f.Value, f.Section, f.Want, f.Got = d.Value, d.Section, d.Want, d.Got
	}
	return f
}

func outcome(class string) string {
	if class == "" {
		return "success"
	}
	return "the error " + class
}
