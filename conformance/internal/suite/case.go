package suite

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/express/express/ref"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A Case records the steps of one test as it runs them on ref. Its random
// values depend on its own name alone, so adding a case changes no other.
type Case struct {
	// Party labels the steps that follow.
	Party string

	dialect Dialect
	rand    *rand.ChaCha8
	port    *Port
	record  vectors.Case
	note    string
	quiet   bool
	most    int // if not 0, the case ends when it has this many steps
}

// A surprise is the panic by which a case stops when ref does not do what the
// case's author read in the specification.
type surprise struct{ error }

// enough is the panic by which a case ends when it has its most steps.
type enough struct{}

func build(impl spec.Implementation, d Dialect, record vectors.Case, seed string, steps func(*Case)) (built vectors.Case, err error) {
	c := &Case{dialect: d, rand: rand.NewChaCha8(sha256.Sum256([]byte(seed))), port: NewPort(impl), record: record}
	defer func() {
		switch r := recover().(type) {
		case nil, enough:
			built = c.record
			if i := slices.IndexFunc(built.Steps, func(s vectors.Step) bool { return s.Error != "" }); i >= 0 {
				built.Error = built.Steps[i].Error
			}
		case surprise:
			err = fmt.Errorf("%s, after %d steps: %w", record.ID, len(c.record.Steps), r.error)
		default:
			panic(r)
		}
	}()
	steps(c)
	return built, nil
}

// Dialect returns the dialect in which the case runs its operations.
func (c *Case) Dialect() Dialect { return c.dialect }

// Suite returns the suite of the case's tables.
func (c *Case) Suite() spec.SuiteID { return c.dialect.Suite() }

// Require stops the case unless ok.
func (c *Case) Require(ok bool, format string, args ...any) {
	if !ok {
		panic(surprise{fmt.Errorf(format, args...)})
	}
}

// Note explains the next step.
func (c *Case) Note(format string, args ...any) { c.note = fmt.Sprintf(format, args...) }

// Show attaches a struct of intermediate values to the case.
func (c *Case) Show(values any) {
	var err error
	c.record.Intermediates, err = c.dialect.notation().marshal(values, reflect.TypeOf(values))
	c.Require(err == nil, "intermediates: %v", err)
}

// Quietly runs steps without recording them. No recorded step may use state
// that they leave.
func (c *Case) Quietly(steps func()) {
	defer func(quiet bool) { c.quiet = quiet }(c.quiet)
	c.quiet = true
	steps()
}

// Only drops the steps so far of every party but these.
func (c *Case) Only(parties ...string) {
	c.record.Steps = slices.DeleteFunc(c.record.Steps, func(s vectors.Step) bool { return !slices.Contains(parties, s.Party) })
}

// Take removes the steps so far from the case, and returns them.
func (c *Case) Take() (steps []vectors.Step) {
	steps, c.record.Steps = c.record.Steps, nil
	return steps
}

// Last returns the last step that was recorded.
func (c *Case) Last() vectors.Step { return c.record.Steps[len(c.record.Steps)-1] }

// Bytes returns n random bytes.
func (c *Case) Bytes(n int) []byte {
	x := make([]byte, n)
	for i := range x {
		x[i] = byte(c.rand.Uint64())
	}
	return x
}

// Block returns a random block.
func (c *Case) Block() spec.Block { return spec.Block(c.Bytes(16)) }

// Uint64 returns a random integer.
func (c *Case) Uint64() uint64 { return c.rand.Uint64() }

// Between returns a random integer from lo to hi, both included.
func (c *Case) Between(lo, hi int) int { return lo + int(c.rand.Uint64()%uint64(hi-lo+1)) }

// Pick returns one of the choices at random.
func Pick[T any](c *Case, choices ...T) T { return choices[c.Between(0, len(choices)-1)] }

// Try records a step with whatever result ref gives. It is for inputs that are
// made at random or by rule. Other steps state their result with Call or Fail.
func (op Op[Input, Output]) Try(c *Case, in In) (Output, error) {
	in, form := maps.Clone(in), Lookup(op.NameIn(c.dialect))
	c.Require(form != nil, "%s does not exist in this dialect", op.name)
	for _, m := range members(op.in, form.Dialect) {
		if _, given := in[m.name]; m.draws > 0 && !given {
			in[m.name] = c.Bytes(m.draws)
		}
	}
	input, err := form.Dialect.notation().marshal(in, op.in)
	c.Require(err == nil, "%s: %v", form.Name, err)

	typed, err := c.Replay(vectors.Step{Party: c.Party, Note: c.note, Op: form.Name, In: input})
	out, _ := typed.(Output) // the zero value after an error
	return out, err
}

// Replay records a step again, with whatever result ref gives it now.
func (c *Case) Replay(step vectors.Step) (output any, err error) {
	output, step.Out, err = c.port.call(step.Op, step.In)
	if step.Error = ""; err != nil {
		class := spec.ClassOf(err)
		c.Require(class != 0, "%s: %v", step.Op, err)
		step.Error = class.Error()
	}
	if !c.quiet {
		c.record.Steps, c.note = append(c.record.Steps, step), ""
		if len(c.record.Steps) == c.most {
			panic(enough{})
		}
	}
	return output, err
}

// Call records a step that must succeed.
func (op Op[Input, Output]) Call(c *Case, in In) Output {
	out, err := op.Try(c, in)
	c.Require(err == nil, "%s should succeed, and ref says %v", op.name, err)
	return out
}

// Fail records a step that must fail with the class.
func (op Op[Input, Output]) Fail(c *Case, class spec.Class, in In) {
	_, err := op.Try(c, in)
	c.Require(spec.ClassOf(err) == class, "%s should fail with %v, and ref says %v", op.name, class, err)
}

// Fields returns the members of a struct, as an input that may be changed.
func Fields(value any) In {
	v, in := reflect.ValueOf(value), In{}
	for _, m := range everyMember(v.Type()) {
		in[m.name] = v.FieldByIndex(m.index).Interface()
	}
	return in
}

// Returned stops the case unless the last step's output is want.
func (c *Case) Returned(want In) {
	step := c.Last()
	op := Lookup(step.Op)
	stated, err := op.Dialect.notation().marshal(want, op.out)
	c.Require(err == nil, "%s: %v", op.Name, err)
	d := op.Compare(json.RawMessage(stated), step.Out)
	c.Require(d == nil, "%s: ref's output is not the one stated: %+v", op.Name, d)
}

// Explain returns the first few hundred of the smaller steps that the last of
// these steps is made of, as ref computes them, or none if it has no parts.
func Explain(steps []vectors.Step) []vectors.Step {
	last := steps[len(steps)-1]
	op := Lookup(last.Op)
	if op.parts == nil || last.Error != "" {
		return nil
	}
	parts, err := build(ref.New(), op.Dialect, vectors.Case{}, "", func(c *Case) {
		c.most = 600
		for _, step := range steps[:len(steps)-1] {
			if slices.Contains(op.Needs(), step.Op) {
				_, _ = c.port.Call(step.Op, step.In) // only the state that it leaves matters
			}
		}
		in, err := c.port.in(op.Dialect).parse(last.In, op.in)
		c.Require(err == nil, "%v", err)
		op.parts(c, in)
	})
	if err != nil {
		return nil // the failure is reported without its parts
	}
	return parts.Steps
}
