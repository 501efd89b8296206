package suite

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// Classes returns the names of the error classes, in the order of their codes.
func Classes() []string {
	var names []string
	for class := spec.Class(1); spec.Refuse(class).Class == class; class++ {
		names = append(names, class.Error())
	}
	return names
}

type schema = map[string]any

// definitions holds the named parts of one schema.
type definitions struct {
	parts   map[string]schema
	dialect Dialect // of the operation that is being described
}

// Schema returns the JSON Schema of a vector file: its frame, and the input and
// output of each operation that it uses.
func Schema(file *vectors.File) ([]byte, error) {
	defs := definitions{parts: map[string]schema{"class": {"enum": Classes(), "description": "An error class (section 7)."}}}
	var names []string
	var rules []schema
	for _, c := range file.Cases {
		for _, step := range c.Steps {
			names = append(names, step.Op)
		}
	}
	slices.Sort(names)
	names = slices.Compact(names)
	for _, name := range names {
		op := Lookup(name)
		defs.dialect = op.Dialect
		rules = append(rules, schema{
			"if":   schema{"properties": schema{"op": schema{"const": name}}},
			"then": defs.named(name, schema{"description": op.Section, "properties": schema{"in": defs.object(op.in), "out": defs.object(op.out)}}),
		})
	}

	text := schema{"type": "string", "minLength": 1}
	class := defs.named("class", nil)
	step := closed(schema{
		"party": schema{"enum": []string{"client", "A", "B"}}, "note": text, "op": schema{"enum": names},
		"in": true, "out": true, "error": class,
	}, "op", "in")
	step["oneOf"] = []schema{{"required": []string{"out"}}, {"required": []string{"error"}}}
	step["allOf"] = rules
	oneCase := closed(schema{
		"id": schema{"type": "string", "pattern": idPattern}, "section": text, "comment": text, "error": class,
		"intermediates": schema{"type": "object"},
		"steps":         schema{"type": "array", "minItems": 1, "items": defs.named("step", step)},
	}, "id", "section", "comment", "steps")
	root := closed(schema{
		"$schema": text, "format": schema{"const": file.Format}, "version": schema{"const": file.Version},
		"suite": schema{"const": file.Suite}, "name": schema{"const": file.Name}, "description": text,
		"cases": schema{"type": "array", "minItems": 1, "items": defs.named("case", oneCase)},
	}, "$schema", "format", "version", "suite", "name", "description", "cases")
	root["$schema"] = "https://json-schema.org/draft/2020-12/schema"
	root["title"] = "Express test vectors: " + file.Name
	root["$defs"] = defs.parts

	data, err := json.MarshalIndent(root, "", " ")
	return append(data, '\n'), err
}

func closed(properties schema, required ...string) schema {
	return schema{"type": "object", "properties": properties, "required": append([]string{}, required...), "additionalProperties": false}
}

// named defines s, unless it is nil, and returns a reference to the name.
func (d definitions) named(name string, s schema) schema {
	if s != nil {
		d.parts[name] = s
	}
	return schema{"$ref": "#/$defs/" + name}
}

func (d definitions) object(t reflect.Type) schema {
	properties := schema{}
	var required []string
	for _, m := range members(t, d.dialect) {
		properties[m.name], required = d.of(m.typ), append(required, m.name)
	}
	return closed(properties, required...)
}

func (d definitions) of(t reflect.Type) schema {
	const anyBytes = "^([0-9a-f]{2})*$"
	hex := func(name, pattern, description string) schema {
		return d.named(name, schema{"type": "string", "pattern": pattern, "description": description})
	}
	switch kindOf(t) {
	case kindBytes:
		if t.Kind() == reflect.Array {
			return hex(fmt.Sprint("bytes", t.Len()), fmt.Sprintf("^[0-9a-f]{%d}$", 2*t.Len()), fmt.Sprint(t.Len(), " bytes."))
		}
		return hex("bytes", anyBytes, "Any number of bytes.")
	case kindElement:
		return hex("element", "^[0-9a-f]{32}$", "16 little-endian bytes. In an input they may be p or more.")
	case kindMessage:
		message := hex("message", anyBytes, "An encoded message (section 8). In an input it may be invalid.")
		if t.Kind() == reflect.Interface {
			return nullable(message)
		}
		return message
	case kindU64:
		return d.named("u64", schema{"type": "string", "pattern": "^(0|[1-9][0-9]{0,19})$"})
	case kindNumber:
		return d.named("integer", schema{"type": "integer", "minimum": 0, "maximum": math.MaxInt32})
	case kindFlag:
		return schema{"type": "boolean"}
	case kindList:
		list := schema{"type": "array", "items": d.of(t.Elem())}
		if t.Kind() == reflect.Array {
			list["minItems"], list["maxItems"] = t.Len(), t.Len()
		}
		return list
	case kindOptional:
		return nullable(d.of(t.Elem()))
	case kindObject:
		if t.Name() == "" {
			return d.object(t)
		}
		return d.named(t.Name(), d.object(t))
	default:
		return schema{"type": "string"}
	}
}

func nullable(s schema) schema { return schema{"anyOf": []schema{s, {"type": "null"}}} }
