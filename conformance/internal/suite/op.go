// Package suite is the frame of the conformance suite. From the Go types of an
// operation's input and output it derives the operation's JSON, its schema,
// its place in the adapter and the report of a wrong answer. Package layers
// fills the frame; docs/vectors.md says how to add to it.
package suite

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"

	"github.com/express/express/spec"
)

// An Operation is one request of the adapter protocol, and one capability.
type Operation struct {
	Name    string
	Section string   // where the specification defines it
	Needs   []string // operations that a port must have if it has this one
	// Essential marks an optional operation without which its cases are skipped whole.
	Essential bool

	in, out reflect.Type
	// bind returns the operation on impl, or nil if impl does not have it.
	bind  func(impl any) func(in any) (any, error)
	parts func(c *Case, in any)
	plain bool
}

// An Op is an [Operation] with its types.
type Op[Input, Output any] struct{ *Operation }

var operations = map[string]*Operation{}

// Define registers an operation. A Go implementation has it if it satisfies
// the interface Impl. Input and Output are structs; see [members] and [kind].
func Define[Impl, Input, Output any](name, section string, run func(Impl, Input) (Output, error)) Op[Input, Output] {
	if operations[name] != nil {
		panic("two operations are named " + name)
	}
	op := &Operation{Name: name, Section: section, in: reflect.TypeFor[Input](), out: reflect.TypeFor[Output]()}
	op.bind = func(candidate any) func(any) (any, error) {
		impl, ok := candidate.(Impl)
		if !ok {
			return nil
		}
		return func(in any) (any, error) { return run(impl, in.(Input)) }
	}
	operations[name] = op
	return Op[Input, Output]{op}
}

// Parts says which smaller operations this one is made of. After a wrong
// answer the runner tries the steps that build makes, in order, to find the
// first intermediate value that differs.
func (op Op[Input, Output]) Parts(build func(*Case, Input)) {
	op.parts = func(c *Case, in any) { build(c, in.(Input)) }
}

// Plain makes a wrong answer cite the operation's own section, whatever the
// field. It is for operations that only carry fields, and compute none.
func (op Op[Input, Output]) Plain() Op[Input, Output] {
	op.plain = true
	return op
}

// Provided limits the operation to the Go implementations that pass a test. It is
// for what the type of an implementation does not show.
func (op Op[Input, Output]) Provided(test func(spec.Implementation) bool) Op[Input, Output] {
	bind := op.bind
	op.bind = func(candidate any) func(any) (any, error) {
		if impl, ok := candidate.(spec.Implementation); !ok || !test(impl) {
			return nil
		}
		return bind(candidate)
	}
	return op
}

// Extends says that the operation is an optional one on the state that start sets.
func (op *Operation) Extends(start *Operation) {
	op.Needs, op.Essential = append(op.Needs, start.Name), true
}

// Together says that the operations share state, so a port has all or none.
func Together(ops ...*Operation) {
	for _, op := range ops {
		for _, other := range ops {
			op.Needs = append(op.Needs, other.Name)
		}
	}
}

// State names the [Handle] in one of the operation's inputs, such as
// `server "A"`, or is "" if the operation keeps no state.
func (op *Operation) State(in json.RawMessage) string {
	for _, m := range members(op.in) {
		if kindOf(m.typ) == kindHandle {
			var values map[string]json.RawMessage
			_ = json.Unmarshal(in, &values) // the suite wrote it
			return m.name + " " + string(values[m.name])
		}
	}
	return ""
}

// Lookup returns the operation with this name, or nil.
func Lookup(name string) *Operation { return operations[name] }

// Operations returns the names of all operations, sorted.
func Operations() []string { return slices.Sorted(maps.Keys(operations)) }

// A Codec is the part of a port that package spec provides to ref and fast.
// An implementation that has these methods is tested with its own.
type Codec interface {
	DecodeElement(spec.Block) (spec.Element, error)
	Encode(spec.Message) ([]byte, error)
	Decode([]byte) (spec.Message, error)
	FormatCard(*spec.Card) (string, error)
	ParseCard(string) (*spec.Card, error)
}

type specCodec struct{}

func (specCodec) DecodeElement(x spec.Block) (spec.Element, error) { return spec.DecodeElement(x) }
func (specCodec) Encode(m spec.Message) ([]byte, error)            { return spec.Encode(m) }
func (specCodec) Decode(x []byte) (spec.Message, error)            { return spec.Decode(x) }
func (specCodec) FormatCard(card *spec.Card) (string, error)       { return spec.FormatCard(card) }
func (specCodec) ParseCard(text string) (*spec.Card, error)        { return spec.ParseCard(text) }

// A Port runs operations on a Go implementation, and keeps the state that they
// name. It is not safe for concurrent use.
type Port struct {
	impl  spec.Implementation
	codec Codec
	state map[any]any
}

// NewPort returns a port with no state.
func NewPort(impl spec.Implementation) *Port {
	codec, ok := impl.(Codec)
	if !ok {
		codec = specCodec{}
	}
	return &Port{impl: impl, codec: codec, state: map[any]any{}}
}

func (p *Port) find(op *Operation) func(any) (any, error) {
	if op == nil {
		return nil
	}
	if run := op.bind(p.impl); run != nil {
		return run
	}
	return op.bind(p.codec)
}

// Operations returns the names of those that the implementation has.
func (p *Port) Operations() []string {
	return slices.DeleteFunc(Operations(), func(name string) bool { return p.find(Lookup(name)) == nil })
}

// Call runs one operation. An error has a class only if the implementation
// refused; any other is a fault in the request or in the implementation.
func (p *Port) Call(name string, in json.RawMessage) (json.RawMessage, error) {
	_, out, err := p.call(name, in)
	return out, err
}

func (p *Port) call(name string, in json.RawMessage) (typed any, out json.RawMessage, err error) {
	op := Lookup(name)
	run := p.find(op)
	if run == nil {
		return nil, nil, fmt.Errorf("%s has no operation %q", p.impl.Name(), name)
	}
	input, err := p.parse(in, op.in)
	if err != nil {
		return nil, nil, err
	}
	if typed, err = run(input); err != nil {
		return nil, nil, err
	}
	out, err = marshal(p.codec, typed, op.out)
	return typed, out, err
}

// A Tape is the literal randomness of one request. Tag the field with the
// number of bytes that an ordinary run draws, as in `draws:"48"`, and a [Case]
// fills it in.
type Tape []byte

// Reader returns the tape as a random source.
func (t Tape) Reader() io.Reader { return bytes.NewReader(t) }

// A Handle is the name of state that one request leaves for later ones.
type Handle[T any] struct {
	name string
	port *Port
}

type handle interface{ attach(p *Port, name string) }

func (h *Handle[T]) attach(p *Port, name string) { h.port, h.name = p, name }

// String returns the name.
func (h Handle[T]) String() string { return h.name }

// Set keeps state under the name.
func (h Handle[T]) Set(state T) { h.port.state[h] = state }

// Get returns the state under the name.
func (h Handle[T]) Get() (T, error) {
	state, ok := h.port.state[h].(T)
	if !ok {
		return state, fmt.Errorf("no earlier request has set %q", h.name)
	}
	return state, nil
}
