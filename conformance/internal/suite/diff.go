package suite

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/express/express/spec"
)

// A Difference is the first value in which an answer departs from the right one.
type Difference struct {
	Value     string // where it is, such as "keys[0].corrections[17].S"
	Section   string // the rule that computes it
	Want, Got string
}

// Compare returns the first difference between two outputs of the operation,
// or nil. It looks inside messages, and names their fields.
func (op *Operation) Compare(want, got json.RawMessage) *Difference {
	if bytes.Equal(want, got) {
		return nil
	}
	d := place{"out", op.Section, op.Dialect}.compareJSON(op.out, want, got)
	if d != nil && op.plain {
		d.Section = op.Section
	}
	return d
}

// A place is a position in an output.
type place struct {
	path, section string
	dialect       Dialect
}

func (p place) differs(want, got string) *Difference {
	return &Difference{Value: p.path, Section: p.section, Want: want, Got: got}
}

func (p place) compareJSON(t reflect.Type, want, got []byte) *Difference {
	var w, g any
	if json.Unmarshal(want, &w) != nil || json.Unmarshal(got, &g) != nil {
		return p.differs(shorten(string(want)), shorten(string(got)))
	}
	return p.compare(t, w, g)
}

// absent stands for a member that an object lacks, which is not the same as null.
type absent struct{}

func (p place) compare(t reflect.Type, want, got any) *Difference {
	if want == nil || reflect.TypeOf(want) != reflect.TypeOf(got) {
		if want == nil && got == nil {
			return nil
		}
		return p.differs(describe(t, want), describe(t, got))
	}
	switch kindOf(t) {
	case kindOptional:
		return p.compare(t.Elem(), want, got)
	case kindObject:
		w, g := want.(map[string]any), got.(map[string]any)
		for _, m := range members(t, p.dialect) {
			value, ok := g[m.name]
			if !ok {
				value = absent{}
			}
			if d := (place{p.path + "." + m.name, cmp.Or(m.section, p.section), p.dialect}).compare(m.typ, w[m.name], value); d != nil {
				return d
			}
		}
	case kindList:
		w, g := want.([]any), got.([]any)
		for i := range min(len(w), len(g)) {
			if d := (place{fmt.Sprintf("%s[%d]", p.path, i), p.section, p.dialect}).compare(t.Elem(), w[i], g[i]); d != nil {
				return d
			}
		}
		if len(w) != len(g) {
			return p.differs(fmt.Sprint(len(w), " items"), fmt.Sprint(len(g), " items"))
		}
	case kindBytes, kindElement, kindMessage:
		w, _ := hex.DecodeString(want.(string)) // the suite wrote it
		g, err := hex.DecodeString(got.(string))
		switch {
		case err != nil:
			return p.differs(describe(t, want), describe(t, got)+", which is not hex")
		case bytes.Equal(w, g):
		case kindOf(t) == kindMessage:
			return p.compareMessages(w, g)
		default:
			return p.compareBytes(w, g)
		}
	default:
		if want != got {
			return p.differs(describe(t, want), describe(t, got))
		}
	}
	return nil
}

// compareMessages takes two encodings that differ.
func (p place) compareMessages(want, got []byte) *Difference {
	w, errWant := p.dialect.Suite().Decode(want)
	g, errGot := p.dialect.Suite().Decode(got)
	if errWant != nil || errGot != nil {
		d := place{p.path, "section 8", p.dialect}.compareBytes(want, got)
		if errGot != nil {
			d.Got += fmt.Sprintf(", in bytes that do not decode (%v)", errGot)
		}
		return d
	}
	if reflect.TypeOf(w) != reflect.TypeOf(g) {
		return p.differs(typeName(w), typeName(g))
	}
	t := reflect.TypeOf(w).Elem()
	wantFields, _ := p.dialect.notation().marshal(reflect.ValueOf(w).Elem().Interface(), t) // fields hold no messages
	gotFields, _ := p.dialect.notation().marshal(reflect.ValueOf(g).Elem().Interface(), t)
	if d := p.compareJSON(t, wantFields, gotFields); d != nil {
		return d
	}
	return p.compareBytes(want, got)
}

// compareBytes takes two strings that differ. Of long ones it shows the first
// block that does.
func (p place) compareBytes(want, got []byte) *Difference {
	if len(want) == len(got) && len(want) <= 32 {
		return p.differs(hex.EncodeToString(want), hex.EncodeToString(got))
	}
	i := 0
	for i < len(want) && i < len(got) && want[i] == got[i] {
		i++
	}
	i -= i % 16
	p.path += fmt.Sprintf("[%d:%d]", i, i+16)
	window := func(x []byte) string {
		text := cmp.Or(hex.EncodeToString(x[i:min(i+16, len(x))]), "nothing")
		if len(want) != len(got) {
			text += fmt.Sprintf(" (of %d bytes)", len(x))
		}
		return text
	}
	return p.differs(window(want), window(got))
}

func typeName(m spec.Message) string { return "the message " + reflect.TypeOf(m).Elem().Name() }

func describe(t reflect.Type, value any) string {
	if value == (absent{}) {
		return "no such member"
	}
	if text, ok := value.(string); ok && kindOf(t) == kindMessage {
		if x, err := hex.DecodeString(text); err == nil {
			if m, err := spec.DecodeAny(x); err == nil {
				return typeName(m)
			}
		}
	}
	text, _ := json.Marshal(value) // it came from JSON
	return shorten(string(text))
}

func shorten(text string) string {
	const most = 160
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most]) + "..."
	}
	return text
}
