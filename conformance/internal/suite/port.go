package suite

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/express/express/spec"
)

// A Codec is the part of a port that package spec provides to ref and fast.
// An implementation that has these methods is tested with its own in suite 1.
type Codec interface {
	DecodeElement(spec.Block) (spec.Element, error)
	Encode(spec.Message) ([]byte, error)
	Decode([]byte) (spec.Message, error)
	FormatCard(*spec.Card) (string, error)
	ParseCard(string) (*spec.Card, error)
}

type specCodec struct{ spec.SuiteID }

func (specCodec) DecodeElement(x spec.Block) (spec.Element, error) { return spec.DecodeElement(x) }
func (specCodec) FormatCard(card *spec.Card) (string, error)       { return spec.FormatCard(card) }

func (c specCodec) ParseCard(text string) (*spec.Card, error) {
	if c.SuiteID == spec.Suite2 {
		return spec.ParseAnyCard(text)
	}
	return spec.ParseCard(text)
}

// A notation is how the values of one dialect are written.
type notation struct {
	codec   Codec
	dialect Dialect
}

func (d Dialect) notation() notation { return notation{specCodec{d.Suite()}, d} }

// A Port runs operations on a Go implementation, and keeps the state that they
// name. It is not safe for concurrent use.
type Port struct {
	notation
	impl  spec.Implementation
	state map[stateKey]any
}

// NewPort returns a port with no state.
func NewPort(impl spec.Implementation) *Port {
	codec, ok := impl.(Codec)
	if !ok {
		codec = specCodec{}
	}
	return &Port{notation{codec: codec}, impl, map[stateKey]any{}}
}

// in returns the port for the operations of a dialect. It has the same state.
func (p *Port) in(d Dialect) *Port {
	if d.Has(Suite2) {
		return &Port{d.notation(), p.impl, p.state}
	}
	return &Port{notation{p.codec, d}, p.impl, p.state}
}

func (p *Port) find(op *Operation) func(any) (any, error) {
	switch {
	case op == nil || !op.Dialect.spokenBy(p.impl):
		return nil
	case op.primitive && op.Dialect.Has(Suite2):
		return op.bind(p.impl.(spec.Positional).PrimitivesOf(spec.Suite2))
	}
	if run := op.bind(p.impl); run != nil {
		return run
	}
	return op.bind(p.in(op.Dialect).codec)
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
	p = p.in(op.Dialect)
	input, err := p.parse(in, op.in)
	if err != nil {
		return nil, nil, err
	}
	if typed, err = run(input); err != nil {
		return nil, nil, err
	}
	out, err = p.marshal(typed, op.out)
	return typed, out, err
}
