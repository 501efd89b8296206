// Package game has what the games have in common.
package game

import (
	"fmt"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Play is one adversary's game against a scheme. It panics if the scheme is too
// broken to set the game up, so that this never counts as a defence.
type Play func(scheme Scheme, rand forge.Rand) Outcome

// An Outcome is a challenger's decision.
type Outcome struct {
	Won    bool
	Detail string // what happened, in a few words
}

// Outcomef returns an outcome with a formatted detail.
func Outcomef(won bool, format string, args ...any) Outcome {
	return Outcome{won, fmt.Sprintf(format, args...)}
}

// Refused adds the class of a refusal, if there was one.
func (o Outcome) Refused(err error) Outcome {
	if err != nil {
		o.Detail += fmt.Sprintf(" (%v)", spec.ClassOf(err))
	}
	return o
}

// Check panics if a step that any scheme must manage has failed.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}
