package suite

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/express/express/spec"
)

// A kind is how a Go type is written in JSON (docs/adapter.md, "Values").
type kind int

const (
	kindBytes    kind = iota // a byte array or slice, in hex
	kindElement              // spec.Element, in hex
	kindMessage              // a spec.Message, as its encoding in hex
	kindU64                  // uint64 or int64, as a decimal string
	kindNumber               // any other integer
	kindFlag                 // bool
	kindString               // string
	kindHandle               // Handle, as its name
	kindList                 // any other array or slice
	kindOptional             // any other pointer, which may be null
	kindObject               // any other struct
)

func kindOf(t reflect.Type) kind {
	switch {
	case t == reflect.TypeFor[spec.Element]():
		return kindElement
	case t == reflect.TypeOf(spec.Correction{}.T):
		return kindList // two bits, not two bytes
	case t.Implements(reflect.TypeFor[spec.Message]()):
		return kindMessage
	}
	switch t.Kind() {
	case reflect.Array, reflect.Slice:
		if t.Elem().Kind() == reflect.Uint8 {
			return kindBytes
		}
		return kindList
	case reflect.Uint64, reflect.Int64:
		return kindU64
	case reflect.Int, reflect.Int32, reflect.Uint8, reflect.Uint16, reflect.Uint32:
		return kindNumber
	case reflect.Bool:
		return kindFlag
	case reflect.String:
		return kindString
	case reflect.Pointer:
		return kindOptional
	case reflect.Struct:
		if reflect.PointerTo(t).Implements(reflect.TypeFor[handle]()) {
			return kindHandle
		}
		return kindObject
	}
	panic("the adapter protocol has no form for " + t.String())
}

// A member is one name in a JSON object.
type member struct {
	name    string
	section string // the rule that computes it, if narrower than the operation's
	draws   int
	dialect Dialect // the sections without which it is absent
	index   []int
	typ     reflect.Type
}

const inline = ",inline"

// specTags stands in for struct tags on the types of package spec.
var specTags = map[string]reflect.StructTag{
	"Sums.M":                 `spec:"Algorithm 16 (Sketch), steps 2 and 4"`,
	"Sums.C1":                `json:"c" spec:"Algorithm 16 (Sketch), steps 3 and 4"`,
	"Sums.C2":                `json:"C" spec:"Algorithm 16 (Sketch), step 4"`,
	"Evaluations.F":          `spec:"Algorithm 20 (QueryProduct), step 1"`,
	"Evaluations.G":          `spec:"Algorithm 20 (QueryProduct), step 2"`,
	"Evaluations.H":          `spec:"Algorithm 20 (QueryProduct), step 3"`,
	"Opening.Out":            `spec:"Algorithm 21 (Query), step 3"`,
	"Key.Root":               `spec:"Algorithm 10 (Gen), step 2"`,
	"Key.Salt":               `spec:"Algorithm 10 (Gen), step 2"`,
	"Key.W":                  `json:"W" spec:"Algorithm 10 (Gen), step 5"`,
	"Correction.S":           `json:"S" spec:"Algorithm 10 (Gen), step 4.3"`,
	"Correction.T":           `json:"T" spec:"Algorithm 10 (Gen), step 4.4, and section 8.1"`,
	"Table.Suite":            `json:"-"`,
	"Card.Position":          `in:"suite2"`,
	"Mailbox.Position":       `in:"suite2"`,
	"Registered.Position":    `in:"suite2" spec:"section 20.4"`,
	"Card.Expires":           `in:"retiring"`,
	"Identity.Lifetime":      `in:"retiring"`,
	"Contact.Lifetime":       `in:"retiring"`,
	"Status.Retired":         `in:"retiring"`,
	"RetireRequest.Tag":      `spec:"Algorithm 95 (Retire)"`,
	"Card.Assigned":          `json:"address"`,
	"ProofRequest.ID":        `spec:"Algorithm 25 (Identify)"`,
	"ProofRequest.Challenge": `json:",inline"`,
	"ProofRequest.Share":     `spec:"Algorithms 17 to 19"`,
	"ReadRequest.Tag":        `spec:"Algorithm 28 (Tag)"`,
	"AckRequest.Tag":         `spec:"Algorithm 28 (Tag)"`,
	"Pending.ID":             `spec:"Algorithm 25 (Identify)"`,
	"Challenge.Seed":         `spec:"Algorithm 40 (Pair)"`,
	"Attempt.Seed":           `spec:"Algorithm 40 (Pair)"`,
	"ReadReply.Head":         `spec:"Algorithm 46 (Commit), step 1"`,
	"ReadReply.Ciphertext":   `spec:"Algorithm 46 (Commit), steps 3 and 4, and Algorithm 27 (Crypt)"`,
	"Accept.Offer":           `json:",inline"`,
	"Accept.Offer.Nonce":     `json:"offer"`,
	"Query.Attempt":          `json:",inline"`,
	"Query.T":                `spec:"Algorithm 41 (Advance), step 4"`,
	"Answer.Attempt":         `json:",inline"`,
	"Decision.Applied":       `json:"flags" spec:"Algorithm 45 (OnProposal), step 3"`,
}

var memberCache sync.Map // reflect.Type to the members in each dialect

// members lists a struct's fields in the order in which they are computed. A
// name is the field's in lower case, unless a `json` tag gives another. A
// `spec` tag names the rule to cite when the field is wrong, and an `in` tag
// the optional section that adds the field.
func members(t reflect.Type, d Dialect) []member {
	if cached, ok := memberCache.Load(t); ok {
		return cached.([][]member)[d]
	}
	lists := make([][]member, len(Dialects))
	for _, d := range Dialects {
		lists[d] = slices.DeleteFunc(membersAt(t, t.Name(), nil), func(m member) bool { return !d.Has(m.dialect) })
	}
	memberCache.Store(t, lists)
	return lists[d]
}

// everyMember is [members] with all optional sections.
func everyMember(t reflect.Type) []member { return members(t, Suite2|Retiring) }

func membersAt(t reflect.Type, path string, index []int) (list []member) {
	for i := range t.NumField() {
		field := t.Field(i)
		tag := field.Tag
		if t.PkgPath() == reflect.TypeFor[spec.Key]().PkgPath() {
			tag = specTags[path+"."+field.Name] + " " + specTags[t.Name()+"."+field.Name]
		}
		m := member{
			name: tag.Get("json"), section: tag.Get("spec"), dialect: dialectNames[tag.Get("in")],
			index: append(index[:len(index):len(index)], i), typ: field.Type,
		}
		m.draws, _ = strconv.Atoi(tag.Get("draws")) // 0 without the tag
		switch m.name {
		case "-":
			continue
		case inline:
			list = append(list, membersAt(field.Type, path+"."+field.Name, m.index)...)
			continue
		case "":
			m.name = strings.ToLower(field.Name)
		}
		list = append(list, m)
	}
	return list
}
