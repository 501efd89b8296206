package suite

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"

	"github.com/express/express/spec"
)

// parse turns JSON into a value of type t. Elements and messages go through
// the port's own decoders, so their errors are the only ones with a class.
func (p *Port) parse(data []byte, t reflect.Type) (any, error) {
	var tree any
	if err := json.Unmarshal(data, &tree); err != nil {
		return nil, fmt.Errorf("in: %w", err)
	}
	v := reflect.New(t).Elem()
	if err := p.fill(v, tree, "in"); err != nil {
		return nil, err
	}
	return v.Interface(), nil
}

func (p *Port) fill(v reflect.Value, tree any, path string) error {
	wrong := func(want string) error { return fmt.Errorf("%s must be %s", path, want) }
	text, isText := tree.(string)
	switch kindOf(v.Type()) {
	case kindBytes, kindElement, kindMessage:
		x, err := hex.DecodeString(text)
		if !isText || err != nil {
			return wrong("a string of hex digits, two a byte")
		}
		return p.fillBytes(v, x, path)
	case kindU64:
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return wrong("a string of decimal digits, below 2^64")
		}
		v.Set(reflect.ValueOf(n).Convert(v.Type()))
	case kindNumber:
		n, ok := tree.(float64)
		if !ok || n != math.Trunc(n) || n < 0 || n > math.MaxInt32 || v.CanUint() && v.OverflowUint(uint64(n)) {
			return wrong("a whole number that is not negative and fits its field")
		}
		v.Set(reflect.ValueOf(int(n)).Convert(v.Type()))
	case kindFlag:
		flag, ok := tree.(bool)
		if !ok {
			return wrong("true or false")
		}
		v.SetBool(flag)
	case kindString, kindHandle:
		if !isText {
			return wrong("a string")
		}
		if h, ok := v.Addr().Interface().(handle); ok {
			h.attach(p, text)
		} else {
			v.SetString(text)
		}
	case kindList:
		return p.fillList(v, tree, path)
	case kindOptional:
		if tree != nil {
			v.Set(reflect.New(v.Type().Elem()))
			return p.fill(v.Elem(), tree, path)
		}
	case kindObject:
		object, ok := tree.(map[string]any)
		if !ok {
			return wrong("an object")
		}
		for _, m := range members(v.Type(), p.dialect) {
			if err := p.fill(v.FieldByIndex(m.index), object[m.name], path+"."+m.name); err != nil {
				return err
			}
		}
		// The suite is the operation's, and so is not written.
		if field, ok := v.Type().FieldByName("Suite"); ok && field.Type == reflect.TypeFor[spec.SuiteID]() {
			v.FieldByIndex(field.Index).Set(reflect.ValueOf(p.dialect.Suite()))
		}
	}
	return nil
}

func (p *Port) fillList(v reflect.Value, tree any, path string) error {
	items, ok := tree.([]any)
	if !ok {
		return fmt.Errorf("%s must be a list", path)
	}
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	}
	if v.Len() != len(items) {
		return fmt.Errorf("%s must have %d items", path, v.Len())
	}
	for i, item := range items {
		if err := p.fill(v.Index(i), item, path+"["+strconv.Itoa(i)+"]"); err != nil {
			return err
		}
	}
	return nil
}

func (p *Port) fillBytes(v reflect.Value, x []byte, path string) error {
	switch kind := kindOf(v.Type()); {
	case kind == kindMessage:
		m, err := p.codec.Decode(x)
		if err != nil {
			return err
		}
		if m == nil || !reflect.TypeOf(m).AssignableTo(v.Type()) {
			return fmt.Errorf("%s must be a %v, and is a %T", path, v.Type(), m)
		}
		v.Set(reflect.ValueOf(m))
	case kind == kindElement:
		if len(x) != len(spec.Block{}) {
			return fmt.Errorf("%s must have 16 bytes", path)
		}
		a, err := p.codec.DecodeElement(spec.Block(x))
		v.Set(reflect.ValueOf(a))
		return err
	case v.Kind() == reflect.Slice:
		v.SetBytes(x)
	case v.Len() == len(x):
		copy(v.Bytes(), x)
	default:
		return fmt.Errorf("%s must have %d bytes", path, v.Len())
	}
	return nil
}
