// Package properties tests what must hold for all inputs: the algebra of the
// field, the DPF and the audit, that ref and fast agree on every kernel, and
// that a pair of servers behaves like a plain map from addresses to contents.
// Most of it is in test files. docs/games.md says how to run and replay them.
package properties

import (
	"errors"
	"fmt"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// LockStep gives the servers of two implementations the same randomness and the
// same messages, and returns an error at the first reply, error class, status or
// count of random bytes on which they differ.
//
// Any bytes are a script. It sets the suite and the servers' limits, starts operations, and
// then delivers, loses, repeats, reorders and alters their messages, among drops
// and restarts. It can also deliver the extra messages.
func LockStep(want, got spec.Implementation, script []byte, extra ...spec.Message) error {
	return lockStep(want, got, script, extra, map[string]int{})
}

// lockStep also counts in seen the replies by type, and the errors by class.
func lockStep(want, got spec.Implementation, script []byte, extra []spec.Message, seen map[string]int) error {
	var header [scriptHeader]byte
	script = script[copy(header[:], script):]
	table := spec.Table{Deployment: spec.Deployment{header[0]}, Size: 1 + int(header[1]), Suite: header[7]&suiteBit != 0}
	n := &network{client: want, table: table, domain: forge.In(table.Suite), rand: forge.NewRand(uint64(header[0]), "clients"), heard: extra}
	for b := range n.servers {
		config := spec.Config{
			Party: spec.Party(b), Table: table,
			Capacity: limit(header[2+b]), Pending: limit(header[4+b]), Window: limit(header[6+b]),
		}
		var err error
		if n.servers[b], err = newTwin(want, got, config, uint64(header[0]), seen); err != nil {
			return err
		}
	}
	for i := 0; i < maxSteps && len(script) >= scriptStep; i, script = i+1, script[scriptStep:] {
		n.mayPart = len(script) <= 12*scriptStep
		n.step(script[0], int(script[1]), int(script[2]), int(script[3]))
		if err := n.difference(); err != nil {
			return fmt.Errorf("step %d: %w", i, err)
		}
	}
	n.readAll()
	if err := n.difference(); err != nil {
		return fmt.Errorf("reading the mailboxes at the end: %w", err)
	}
	return nil
}

// A script is a header and then steps. What follows the last step is ignored.
const (
	scriptHeader = 8
	scriptStep   = 4
	maxSteps     = 200
	suiteBit     = 0x10 // in the header's last byte, where limit does not look
)

// limit is from 1 to 4 for a quarter of all bytes, and roomy for the others.
func limit(x byte) int {
	if x%4 != 3 {
		return 64
	}
	return 1 + int(x/4%4)
}

func (n *network) difference() error {
	return errors.Join(n.servers[spec.A].difference, n.servers[spec.B].difference)
}
