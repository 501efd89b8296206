// Package dpf is the distributed point function of sections 3 and 4.
package dpf

import (
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

func treeCipher(k kernel.Kernel, suite spec.SuiteID, salt spec.Salt) *kernel.Cipher {
	return k.NewCipher(digest.Short(suite, "prg tree", salt[:]))
}

// Expand is Algorithm 6.
func Expand(k kernel.Kernel, suite spec.SuiteID, salt spec.Salt, x spec.Block) (children [2]spec.Block) {
	// With a correction of zero, a level is just the PRG. A second level keeps the
	// children from being taken for leaves.
	treeCipher(k, suite, salt).NewLevels(make([]spec.Correction, 2)).Expand(children[:], []spec.Block{x}, 0)
	return children
}

// Payloads turns leaves into payloads (Algorithm 12). It is safe for
// concurrent use.
type Payloads struct {
	cipher *kernel.Cipher
	w      []byte
}

// NewPayloads returns the Payloads of a key with this salt and this payload
// correction, which it keeps.
func NewPayloads(k kernel.Kernel, suite spec.SuiteID, salt spec.Salt, w []byte) Payloads {
	return Payloads{k.NewCipher(digest.Short(suite, "prg payload", salt[:])), w}
}

// Add XORs each leaf's payload into its row. The rows lie end to end.
func (p Payloads) Add(rows []byte, leaves []spec.Block) {
	p.cipher.AddPayloads(rows, leaves, p.w)
}

// Stream is Algorithm 7.
func Stream(k kernel.Kernel, suite spec.SuiteID, salt spec.Salt, leaf spec.Block, size int) ([]byte, error) {
	if err := (spec.Table{Size: size}).Check(); err != nil {
		return nil, err
	}
	// A stream is a payload whose correction is zero.
	stream := make([]byte, size)
	NewPayloads(k, suite, salt, make([]byte, size)).Add(stream, []spec.Block{leaf})
	return stream, nil
}
