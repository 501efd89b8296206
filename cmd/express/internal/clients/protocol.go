package clients

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// protocol is the number of the protocol in docs/clients.md.
const protocol = 1

const (
	opHello    = "net.hello"
	opWrite    = "net.write"
	opInquire  = "net.inquire"
	opRead     = "net.read"
	opAck      = "net.ack"
	opRetire   = "retiring.net.retire"
	opSend     = "retiring.net.send"
	opRegister = "net.register" // only in suite 2
)

// suite2 starts the name of an operation on a table of suite 2.
const suite2 = "suite2."

var operations = []string{
	opWrite, opInquire, opRead, opAck, opRetire, opSend,
	suite2 + opWrite, suite2 + opInquire, suite2 + opRead, suite2 + opAck, suite2 + opRetire, suite2 + opSend, suite2 + opRegister,
}

// splitOp returns an operation's name without the prefix of its suite.
func splitOp(name string) (op string, _ spec.SuiteID) {
	op, second := strings.CutPrefix(name, suite2)
	return op, spec.SuiteID(second)
}

type hello struct {
	Protocol int `json:"protocol"`
}

// An offer is the answer to hello.
type offer struct {
	Name     string   `json:"name"`
	Protocol int      `json:"protocol"`
	Ops      []string `json:"ops"`
	Pins     bool     `json:"pins"`
}

// A task is the input of an operation. Each uses some of the members.
type task struct {
	Deployment *deployment.Deployment `json:"deployment"`
	Origins    []string               `json:"origins,omitempty"` // for a client that does not pin
	Size       int                    `json:"size"`

	Address  hexBytes   `json:"address,omitempty"`
	Contents hexBytes   `json:"contents,omitempty"`
	Keys     []hexBytes `json:"keys,omitempty"`
	Counter  uint64     `json:"counter,omitempty,string"`
	Receipt  *receipt   `json:"receipt,omitempty"`

	Position  int        `json:"position,omitempty"`
	Addresses []hexBytes `json:"addresses,omitempty"`
	Card      hexBytes   `json:"card,omitempty"`
	Message   hexBytes   `json:"message,omitempty"`

	suite spec.SuiteID // the operation's
}

func (t task) table() spec.Table {
	return spec.Table{Deployment: t.Deployment.ID(), Size: t.Size, Suite: t.suite}
}

// route is the table's path (section 16.3).
func (t task) route() string {
	if t.suite == spec.Suite2 {
		return fmt.Sprint("/v1/tables/suite2-", t.Size)
	}
	return fmt.Sprint("/v1/tables/", t.Size)
}

type receipt struct {
	ID       hexBytes `json:"id"`
	Seed     hexBytes `json:"seed"`
	Position uint64   `json:"position,string"`
}

// A result is the output of an operation.
type result struct {
	outcome
	Contents hexBytes `json:"contents,omitempty"`
	Position int      `json:"position,omitempty"`
}

// An outcome is how an operation ended.
type outcome struct {
	State string `json:"outcome"` // "done", "failed", "unknown" or "late"
	Class string `json:"class,omitempty"`
}

const (
	stateDone    = "done"
	stateFailed  = "failed"
	stateUnknown = "unknown"
	stateLate    = "late"
)

var done, late = outcome{State: stateDone}, outcome{State: stateLate}

func failed(class error) outcome  { return outcome{stateFailed, class.Error()} }
func unknown(class error) outcome { return outcome{stateUnknown, class.Error()} }

// is reports whether o is want, which allows any class if it names none.
func (o outcome) is(want outcome) bool {
	return o.State == want.State && (want.Class == "" || o.Class == want.Class)
}

func (o outcome) String() string {
	if o.Class == "" {
		return fmt.Sprintf("%.20q", o.State)
	}
	return fmt.Sprintf("%.20q with the class %.20q", o.State, o.Class)
}

type hexBytes []byte

func (x hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, x), nil }

func (x *hexBytes) UnmarshalText(text []byte) (err error) {
	*x, err = hex.AppendDecode(nil, text)
	return err
}

// A port is a client under test. It takes a request's line and returns its response.
type port func(ctx context.Context, request []byte) ([]byte, error)

func (p port) call(ctx context.Context, op string, in, out any) error {
	request, err := json.Marshal(map[string]any{"id": 1, "op": op, "in": in})
	if err != nil {
		return err
	}
	line, err := p(ctx, append(request, '\n'))
	if err != nil {
		return err
	}
	var response struct{ Out json.RawMessage }
	if err = json.Unmarshal(line, &response); err == nil && response.Out == nil {
		return fmt.Errorf(`the client's response has no "out": %.200q`, line)
	} else if err == nil {
		err = json.Unmarshal(response.Out, out)
	}
	if err != nil {
		return fmt.Errorf("the client printed %.200q, which is no response: %w", line, err)
	}
	return nil
}

// maxLine bounds a request and a response.
const maxLine = 1 << 20
