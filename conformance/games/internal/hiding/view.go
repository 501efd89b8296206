package hiding

import (
	"fmt"

	"github.com/express/express/spec"
)

// A View is what a malicious server got from one write, and what it made of it.
type View struct {
	// Events are what must be the same whatever the target: which messages came,
	// their lengths, the classes of refusals, and relations that held.
	Events []string
	// Parts are the values that should look random.
	Parts []Part
	// Guess is 0 or 1: the mailbox that it believes was written to.
	Guess int
	// Refusal is the first refusal that it met.
	Refusal  error
	Accepted bool // whether the honest server accepted the audit
}

// A Part is a named value.
type Part struct {
	Name  string
	Bytes []byte
	// Raw says that it came from the client, and that its bits should be independent.
	Raw bool
}

// Notef adds an event.
func (v *View) Notef(format string, args ...any) {
	v.Events = append(v.Events, fmt.Sprintf(format, args...))
}

// Got adds the event that a step gave this message or error, and reports whether
// it succeeded.
func (v *View) Got(step string, m spec.Message, err error) bool {
	if err != nil {
		v.Notef("%s: %v", step, spec.ClassOf(err))
		if v.Refusal == nil {
			v.Refusal = err
		}
		return false
	}
	data, _ := spec.Encode(m)
	v.Notef("%s: %T of %d bytes", step, m, len(data))
	return true
}

// Add adds a part.
func (v *View) Add(name string, raw bool, x []byte) {
	v.Parts = append(v.Parts, Part{name, x, raw})
}

// AddElements adds a part made of elements.
func (v *View) AddElements(name string, raw bool, elements ...spec.Element) {
	var x []byte
	for _, e := range elements {
		block := e.Block()
		x = append(x, block[:]...)
	}
	v.Add(name, raw, x)
}
