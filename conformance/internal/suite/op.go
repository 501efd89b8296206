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
	"strings"

	"github.com/express/express/spec"
)

// An Operation is one request of the adapter protocol, and one capability.
type Operation struct {
	*definition
	Name    string
	Dialect Dialect
}

// A definition is what an operation has in common with its forms in other dialects.
type definition struct {
	Section string // where the specification defines it
	// Essential marks an optional operation without which its cases are skipped whole.
	Essential bool

	name         string
	varies, only Dialect // the sections that change it, and those that it exists in
	needs        []*definition
	in, out      reflect.Type
	// bind returns the operation on impl, or nil if impl does not have it.
	bind  func(impl any) func(in any) (any, error)
	parts func(c *Case, in any)
	plain bool
	// primitive marks a building block, which is given no table to tell it its suite.
	primitive bool
}

// An Op is an operation with its types. A [Case] runs it in the case's dialect.
type Op[Input, Output any] struct{ *definition }

var (
	defined    = map[string]*definition{}
	operations = map[string]*Operation{}
)

// Define registers an operation. A Go implementation has it if it satisfies
// the interface Impl. Input and Output are structs; see [members] and [kind].
func Define[Impl, Input, Output any](name, section string, run func(Impl, Input) (Output, error)) Op[Input, Output] {
	if defined[name] != nil {
		panic("two operations are named " + name)
	}
	def := &definition{
		name: name, Section: section, in: reflect.TypeFor[Input](), out: reflect.TypeFor[Output](),
		primitive: reflect.TypeFor[Impl]() == reflect.TypeFor[spec.Primitives](),
	}
	def.bind = func(candidate any) func(any) (any, error) {
		impl, ok := candidate.(Impl)
		if !ok {
			return nil
		}
		return func(in any) (any, error) { return run(impl, in.(Input)) }
	}
	defined[name] = def
	def.register()
	return Op[Input, Output]{def}
}

func (def *definition) register() {
	for _, d := range Dialects {
		if name := def.NameIn(d); d.Has(def.only) {
			operations[name] = &Operation{def, name, d & def.varies}
		}
	}
}

// NameIn returns the name under which a case of the dialect runs the operation.
func (def *definition) NameIn(d Dialect) string {
	return strings.ReplaceAll((d & def.varies).Named(def.name), "/", ".")
}

// Only says that the operation exists only in dialects that include d.
func (op Op[Input, Output]) Only(d Dialect) Op[Input, Output] {
	if d != 0 {
		delete(operations, op.name)
	}
	op.varies, op.only = op.varies|d, d
	op.register()
	return op
}

// Is reports whether a step's operation is this one, in any dialect.
func (def *definition) Is(name string) bool { return Lookup(name).definition == def }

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

// A Defined operation is any [Op].
type Defined interface{ defined() *definition }

func (def *definition) defined() *definition { return def }

// Requires says that a port must have other if it has this operation.
func (def *definition) Requires(other Defined) { def.needs = append(def.needs, other.defined()) }

// Extends says that the operation is an optional one on the state that start sets.
func (def *definition) Extends(start Defined) {
	def.Requires(start)
	def.Essential = true
}

// Together says that the operations share state, so a port has all or none.
func Together(ops ...Defined) {
	for _, op := range ops {
		for _, other := range ops {
			op.defined().Requires(other)
		}
	}
}

// Needs returns the operations that a port must have if it has this one.
func (op *Operation) Needs() (names []string) {
	for _, def := range op.needs {
		names = append(names, def.NameIn(op.Dialect))
	}
	return names
}

// State names the [Handle] in one of the operation's inputs, such as
// `server "A"`, or is "" if the operation keeps no state.
func (op *Operation) State(in json.RawMessage) string {
	for _, m := range members(op.in, op.Dialect) {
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

// A Tape is the literal randomness of one request. Tag the field with the
// number of bytes that an ordinary run draws, as in `draws:"48"`, and a [Case]
// fills it in.
type Tape []byte

// Reader returns the tape as a random source.
func (t Tape) Reader() io.Reader { return bytes.NewReader(t) }

// A Handle is the name of state that one request leaves for later ones.
type Handle[T any] struct {
	name  string
	state map[stateKey]any
}

type stateKey struct {
	typ  reflect.Type
	name string
}

func (h Handle[T]) key() stateKey { return stateKey{reflect.TypeFor[T](), h.name} }

type handle interface{ attach(p *Port, name string) }

func (h *Handle[T]) attach(p *Port, name string) { h.state, h.name = p.state, name }

// String returns the name.
func (h Handle[T]) String() string { return h.name }

// Set keeps state under the name.
func (h Handle[T]) Set(state T) { h.state[h.key()] = state }

// Get returns the state under the name.
func (h Handle[T]) Get() (T, error) {
	state, ok := h.state[h.key()].(T)
	if !ok {
		return state, fmt.Errorf("no earlier request has set %q", h.name)
	}
	return state, nil
}
