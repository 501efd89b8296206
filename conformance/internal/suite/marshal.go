package suite

import (
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"unicode/utf16"

	"github.com/express/express/spec"
)

// In is an operation's input, or an object within it, by JSON name. It is
// untyped so that it can hold what the Go types cannot: bytes that are no
// message, or a block that is no element. Members of other dialects are left out.
type In map[string]any

// marshal writes value, which stands for one of type t, as compact JSON with
// its members in order.
func (n notation) marshal(value any, t reflect.Type) ([]byte, error) {
	w := writer{notation: n}
	w.value(reflect.ValueOf(value), t)
	return w.json, w.err
}

type writer struct {
	notation
	json []byte
	err  error
}

func (w *writer) text(s string) { w.json = append(w.json, s...) }

func (w *writer) hex(x []byte) { w.json = append(hex.AppendEncode(append(w.json, '"'), x), '"') }

func (w *writer) value(v reflect.Value, t reflect.Type) {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		w.text("null")
		return
	}
	if in, ok := v.Interface().(In); ok {
		w.untyped(in, t)
		return
	}
	switch kindOf(v.Type()) {
	case kindBytes:
		copied := reflect.New(v.Type()).Elem() // Bytes needs an addressable array
		copied.Set(v)
		w.hex(copied.Bytes())
	case kindElement:
		x := v.Interface().(spec.Element).Block()
		w.hex(x[:])
	case kindMessage:
		x, err := w.codec.Encode(v.Interface().(spec.Message))
		if err != nil {
			// The class is dropped: this is no refusal by the operation.
			w.err = fmt.Errorf("a %v has no encoding: %s", v.Type(), err.Error())
		}
		w.hex(x)
	case kindU64, kindNumber:
		digits := fmt.Sprintf("%d", v.Interface())
		if kindOf(t) == kindU64 {
			digits = quote(digits)
		}
		w.text(digits)
	case kindFlag:
		w.text(strconv.FormatBool(v.Bool()))
	case kindString:
		w.text(quote(v.String()))
	case kindHandle:
		w.text(quote(v.Interface().(fmt.Stringer).String()))
	case kindList:
		w.text("[")
		for i := range v.Len() {
			w.comma(i)
			w.value(v.Index(i), t.Elem())
		}
		w.text("]")
	case kindOptional:
		w.value(v.Elem(), v.Type().Elem())
	case kindObject:
		w.object(v.Type(), func(m member) reflect.Value { return v.FieldByIndex(m.index) })
	default:
		w.err = fmt.Errorf("a %v cannot be written", v.Type())
	}
}

func (w *writer) untyped(in In, t reflect.Type) {
	for name := range in {
		if !slices.ContainsFunc(everyMember(t), func(m member) bool { return m.name == name }) {
			w.err = fmt.Errorf("%v has no member %q", t, name)
		}
	}
	w.object(t, func(m member) reflect.Value {
		value, ok := in[m.name]
		if !ok {
			w.err = fmt.Errorf("%q is missing", m.name)
		}
		return reflect.ValueOf(value)
	})
}

func (w *writer) object(t reflect.Type, get func(member) reflect.Value) {
	w.text("{")
	for i, m := range members(t, w.dialect) {
		w.comma(i)
		w.text(quote(m.name) + ":")
		w.value(get(m), m.typ)
	}
	w.text("}")
}

func (w *writer) comma(i int) {
	if i > 0 {
		w.text(",")
	}
}

// quote writes a JSON string in ASCII, so that the invisible characters of a
// pasted card can be seen in a file.
func quote(s string) string {
	out := []byte{'"'}
	for _, unit := range utf16.Encode([]rune(s)) {
		switch {
		case unit == '"' || unit == '\\':
			out = append(out, '\\', byte(unit))
		case unit < 0x20 || unit > 0x7e:
			out = fmt.Appendf(out, `\u%04x`, unit)
		default:
			out = append(out, byte(unit))
		}
	}
	return string(append(out, '"'))
}
