package dpf

import (
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// An Expander finds one key's leaves at consecutive points, as suite 2 needs them. It is
// safe for concurrent use.
type Expander struct {
	cipher *kernel.Cipher
	key    *spec.Key
}

// NewExpander prepares to evaluate a valid key whose depth is at most 30. It keeps the key.
func NewExpander(k kernel.Kernel, suite spec.SuiteID, key *spec.Key) *Expander {
	return &Expander{treeCipher(k, suite, key.Salt), key}
}

// Leaves sets leaves[i] to the leaf at the point first + i, which must be in the key's domain.
func (e *Expander) Leaves(leaves []spec.Block, first int) {
	if len(leaves) == 0 {
		return
	}
	last, depth := first+len(leaves)-1, len(e.key.Corrections)
	nodes := []spec.Block{root(e.key)}
	for level := range e.key.Corrections {
		children := make([]spec.Block, 2*len(nodes))
		expand(e.cipher, children, nodes)
		for i := range children {
			correction := kernel.Correction(&e.key.Corrections[level], uint64(i%2)).Times(kernel.Load(&nodes[i/2]).Bit())
			kernel.Load(&children[i]).Xor(correction).Store(&children[i])
		}
		below := depth - 1 - level
		nodes = children[first>>below%2:][:last>>below-first>>below+1]
	}
	for i := range leaves {
		kernel.Load(&nodes[i]).Leaf().Store(&leaves[i])
	}
}
