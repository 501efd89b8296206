// Package letters has the attacks on the rules of documents and conversations
// (section 19.4), and the controls that lack one rule each.
package letters

import (
	"io"
	"slices"

	"github.com/express/express/spec"
)

// A Scheme is an implementation that has documents and conversations.
type Scheme interface {
	spec.Implementation
	spec.Messaging
}

// A Rule completes the phrase "the rule that".
type Rule string

// The rules that a control can lack.
const (
	StopAtUnread Rule = "a writer stops before a mailbox that may be unread"
	DocumentIDs  Rule = "each document has an id of its own"
	RememberIDs  Rule = "finished ids are remembered"
	BoundParts   Rule = "an assembly is bounded"
	CancelFrames Rule = "a write cancels the frame before it"
	AlwaysWrite  Rule = "a side with nothing to say writes cover"
)

// Without returns a scheme that is base but for one rule.
func Without(base Scheme, rule Rule) spec.Implementation {
	return control{Scheme: base, Positional: base.(spec.Positional), lacks: rule}
}

type control struct {
	Scheme
	spec.Positional
	lacks Rule
}

func (c control) Split(card *spec.Card, id spec.DocumentID, document []byte) ([][]byte, error) {
	if c.lacks == DocumentIDs {
		id = spec.DocumentID{}
	}
	return c.Scheme.Split(card, id, document)
}

func (c control) Place(card *spec.Card, cursor spec.Cursor, m int) ([]int, spec.Cursor, error) {
	if c.lacks == StopAtUnread {
		cursor.Unread = 0
	}
	return c.Scheme.Place(card, cursor, m)
}

func (c control) Gather(card *spec.Card, assembly spec.Assembly, message []byte) (spec.Gathered, error) {
	if c.lacks == RememberIDs {
		assembly.Finished = nil
	}
	out, err := c.Scheme.Gather(card, assembly, message)
	if c.lacks == BoundParts {
		out.Assembly.Held, out.Abandoned = slices.Concat(out.Abandoned, out.Assembly.Held), nil
	}
	return out, err
}

// Speak returns no contents where the control would make no write.
func (c control) Speak(side spec.Side, rand io.Reader) (spec.Address, []byte, spec.Side, error) {
	if c.lacks == CancelFrames {
		side.Written = nil
	}
	to, contents, after, err := c.Scheme.Speak(side, rand)
	if dummy, _ := c.DummyAddress(side.Mine.Table); c.lacks == AlwaysWrite && to == dummy {
		contents = nil
	}
	return to, contents, after, err
}
