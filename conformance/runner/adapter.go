package runner

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// The adapter protocol of docs/adapter.md.
const (
	protocol = 1
	maxLine  = 64 << 20
)

type request struct {
	ID uint64          `json:"id"`
	Op string          `json:"op"`
	In json.RawMessage `json:"in"`
}

type response struct {
	ID     *uint64         `json:"id"`
	Out    json.RawMessage `json:"out,omitempty"`
	Error  string          `json:"error,omitempty"`
	Detail string          `json:"detail,omitempty"`
}

type hello struct {
	Name     string   `json:"name"`
	Protocol int      `json:"protocol"`
	Ops      []string `json:"ops"`
}

// notAClass is what our adapter reports for a request that it cannot use. No
// case expects it.
const notAClass = "bad-request"

func lines(r io.Reader) *bufio.Scanner {
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, 64<<10), maxLine)
	// ScanLines alone would search a long line from its start after each read.
	searched := 0
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if !atEOF && bytes.IndexByte(data[searched:], '\n') < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		searched = 0
		return bufio.ScanLines(data, atEOF)
	})
	return scanner
}

// An adapter answers requests with a Go implementation.
type adapter struct {
	name string
	port *suite.Port
}

func newAdapter(impl spec.Implementation) adapter { return adapter{impl.Name(), suite.NewPort(impl)} }

func (a adapter) answer(r request) response {
	var out []byte
	var err error
	if r.Op == "hello" {
		out, err = a.greet(r.In)
	} else {
		out, err = a.port.Call(r.Op, r.In)
	}
	if err == nil {
		return response{ID: &r.ID, Out: out}
	}
	if spec.ClassOf(err) == 0 {
		return response{ID: &r.ID, Error: notAClass, Detail: err.Error()}
	}
	refusal := spec.Refuse(err)
	return response{ID: &r.ID, Error: refusal.Class.Error(), Detail: refusal.Detail}
}

// greet answers hello. It refuses another version of the specification, whose
// operations would have the same names and other results.
func (a adapter) greet(in json.RawMessage) ([]byte, error) {
	asked := struct{ Version, Suite int }{spec.Version, spec.Suite}
	_ = json.Unmarshal(in, &asked) // someone typing requests need not give them
	if asked.Version != spec.Version || asked.Suite != spec.Suite {
		return nil, spec.ErrVersion.Errorf("this adapter has version %d and suite %d", spec.Version, spec.Suite)
	}
	return json.Marshal(hello{Name: a.name, Protocol: protocol, Ops: a.port.Operations()})
}

// Serve is an adapter for impl: it answers the requests on in until in ends.
func Serve(impl spec.Implementation, in io.Reader, out io.Writer) error {
	a, scanner, encoder := newAdapter(impl), lines(in), json.NewEncoder(out)
	for scanner.Scan() {
		line := bytes.TrimSpace(bytes.TrimPrefix(scanner.Bytes(), []byte("\ufeff")))
		if len(line) == 0 {
			continue
		}
		var r request
		var reply response
		if err := json.Unmarshal(line, &r); err != nil {
			reply = response{Error: notAClass, Detail: "a request is one JSON object on one line of UTF-8: " + err.Error()}
		} else {
			reply = a.answer(r)
		}
		if err := encoder.Encode(reply); err != nil {
			return err
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a request is longer than %d MiB", maxLine>>20)
	}
	return scanner.Err()
}
