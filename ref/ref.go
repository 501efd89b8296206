// Package ref is the reference implementation of Express, written to be read
// beside the specification and the paper. It follows the specification step by
// step with math/big and crypto/aes.
//
// It is slow and it is not constant time: it branches on secrets, and so does
// math/big. Use package fast for anything but checking.
//
// The files whose names start with "extension_" hold what the paper only sketches or
// does not have: dialing, documents, chat with its cover traffic, suite 2, and retiring a
// mailbox. All the others are the paper's core, which can be audited alone. To read it as
// the paper, take the suite to be 1 and no mailbox to be retired. The few calls into the
// extensions, which a test lists, then change nothing.
//
// Each function's comment ends by citing its place in the specification
// ("Spec") and in Eskandarian, Corrigan-Gibbs, Zaharia and Boneh, "Express",
// USENIX Security 2021 ("Paper"). A comment such as "Step 3" is a step of the
// cited algorithm, and G1, G2 and so on are the departures from the paper in
// section 15. docs/reading-guide.md suggests an order to read in.
package ref

import (
	"bytes"

	"github.com/express/express/spec"
)

// express is the implementation. Its suite is only for the methods that are given no
// table. The paper's is suite 1, the zero value.
type express struct{ suite spec.SuiteID }

// New returns the reference implementation. It has no state. The servers that
// it makes are not safe for concurrent use.
//
// Spec: section 1. Paper: section 5.
func New() spec.Implementation { return express{} }

// Name returns "ref".
//
// Spec: section 1. Paper: none.
func (express) Name() string { return "ref" }

// received returns a message as it would come off the wire: checked, and
// sharing no memory with the sender.
//
// Spec: section 8. Paper: none.
func received[M spec.Message](suite spec.SuiteID, message M) (M, error) {
	var none M
	encoding, err := suite.Encode(message)
	if err != nil {
		return none, err
	}
	decoded, err := suite.Decode(encoding)
	if err != nil {
		return none, err
	}
	return decoded.(M), nil
}

// wellFormed fails if one of the messages has no encoding.
//
// Spec: section 8. Paper: none.
func wellFormed(messages ...spec.Message) error {
	for _, message := range messages {
		if _, err := spec.Encode(message); err != nil {
			return err
		}
	}
	return nil
}

// same reports whether two messages are equal, byte for byte. Real
// implementations must compare in constant time: requests hold secrets.
//
// Spec: section 8. Paper: none.
func same(x, y spec.Message) bool {
	a, errA := spec.Encode(x)
	b, errB := spec.Encode(y)
	return errA == nil && errB == nil && bytes.Equal(a, b)
}

// must unwraps the result of a call that no input can make fail, such as
// setting up a cipher with a key of fixed length.
//
// Spec: section 1. Paper: none.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
