package suite

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// Variations returns a step many times over, each with a near miss in place of
// one value of its input. It finds the values from the input's type, inside
// messages too, so none is forgotten. If paths are given, such as "side.theirs",
// it varies only the values at and below those.
func (c *Case) Variations(step vectors.Step, reach Reach, paths ...string) (steps []vectors.Step) {
	op := Lookup(step.Op)
	t := op.in
	parsed, err := c.port.in(op.Dialect).parse(step.In, t)
	c.Require(err == nil, "%s cannot be varied: %v", step.Op, err)
	input := reflect.New(t).Elem()
	input.Set(reflect.ValueOf(parsed))
	varier{reach, op.Dialect, func(path, note string) {
		if len(paths) > 0 && !slices.ContainsFunc(paths, func(p string) bool { return strings.HasPrefix(path[1:], p) }) {
			return
		}
		// A message may have no encoding now. Other cases cover the decoders.
		if in, err := op.Dialect.notation().marshal(input.Interface(), t); err == nil {
			in = bytes.Replace(in, []byte(hex.EncodeToString(standIn[:])), []byte("61"+strings.Repeat("ff", 15)), 1)
			steps = append(steps, vectors.Step{Party: step.Party, Note: path[1:] + ": " + note, Op: step.Op, In: in})
		}
	}}.vary(input, "")
	c.Require(len(steps) > 0 || len(paths) == 0, "%s has nothing to vary at %v", step.Op, paths)
	return steps
}

// Vary records the variations of the last step, which must keep no state.
func (c *Case) Vary(reach Reach, paths ...string) {
	for _, step := range c.Variations(c.Last(), reach, paths...) {
		_, _ = c.Replay(step) // a refusal is a result like any other
	}
}

// standIn is replaced by p in the JSON, since no spec.Element can hold p.
var standIn = spec.Block([]byte("stands in for p."))

// A varier changes one value at a time in place, calls emit, and changes it back.
type varier struct {
	reach   Reach
	dialect Dialect
	emit    func(path, note string)
}

func (w varier) try(v reflect.Value, path, note string, value any) {
	old := v.Interface()
	v.Set(reflect.ValueOf(value).Convert(v.Type()))
	w.emit(path, note)
	v.Set(reflect.ValueOf(old))
}

func (w varier) vary(v reflect.Value, path string) {
	switch kindOf(v.Type()) {
	case kindBytes:
		w.bytes(v, path)
	case kindElement:
		x := v.Interface().(spec.Element).Block()
		for note, y := range Misses(x[:], min(w.reach, Full)) {
			e, err := spec.DecodeElement(spec.Block(y))
			if err != nil {
				e, _ = spec.DecodeElement(standIn)
				note = "p"
			}
			w.try(v, path, note, e)
		}
	case kindU64:
		for _, n := range NearU64(v.Convert(reflect.TypeFor[uint64]()).Uint(), w.reach) {
			w.try(v, path, fmt.Sprint(n), n)
		}
	case kindNumber:
		near := []int{1}
		if v.CanInt() {
			near = NearInt(int(v.Int()), w.reach)
		} else if v.Uint() == 1 { // a party or a bit
			near = []int{0}
		}
		for _, n := range near {
			w.try(v, path, fmt.Sprint(n), n)
		}
	case kindFlag:
		w.try(v, path, "the opposite", !v.Bool())
	case kindList:
		w.list(v, path)
	case kindMessage, kindOptional: // a pointer, or an interface that holds one
		if !v.IsNil() {
			w.vary(v.Elem(), path)
		}
	case kindObject:
		for _, m := range members(v.Type(), w.dialect) {
			w.vary(v.FieldByIndex(m.index), path+"."+m.name)
		}
	}
}

func (w varier) bytes(v reflect.Value, path string) {
	x := bytes.Clone(v.Bytes())
	if v.Type() == reflect.TypeFor[Tape]() {
		// What matters of a random source is where it ends, and a value that may be
		// taken for none.
		for n := 0; n < len(x) && (n == 0 || w.reach >= Full); n += 16 {
			w.try(v, path, fmt.Sprint(n, " bytes"), x[:n])
		}
		if w.reach >= Full {
			w.try(v, path, "all zeros", make([]byte, len(x)))
		}
		return
	}
	for note, y := range Misses(x, w.reach) {
		w.try(v, path, note, y)
	}
	if v.Kind() == reflect.Slice && w.reach >= Full {
		for _, n := range []int{0, len(x) - 1, len(x) + 1, len(x) + 1<<8, len(x) + 1<<16} {
			if n >= 0 && n != len(x) {
				w.try(v, path, fmt.Sprint(n, " bytes"), slices.Concat(x, make([]byte, n))[:n])
			}
		}
	}
}

// list varies the first, the middle and the last item, and the number of items.
func (w varier) list(v reflect.Value, path string) {
	n := v.Len()
	if n == 0 {
		return
	}
	items := w
	if n > 32 {
		items.reach = min(w.reach, Light)
	}
	for _, i := range slices.Compact([]int{0, n / 2, n - 1}) {
		items.vary(v.Index(i), fmt.Sprintf("%s[%d]", path, i))
	}
	if v.Kind() == reflect.Slice && w.reach >= Full {
		longer := v.Slice3(0, n, n)
		w.try(v, path, "without the last item", v.Slice(0, n-1).Interface())
		for _, extra := range []int{1, 1 << 8} {
			for longer.Len() < n+extra {
				longer = reflect.Append(longer, v.Index(n-1))
			}
			w.try(v, path, fmt.Sprintf("the last item %d more times", extra), longer.Interface())
		}
	}
}
