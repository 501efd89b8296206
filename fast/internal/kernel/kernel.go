// Package kernel holds the three loops in which a server spends its time: AES
// on a list of blocks, the walk down the DPF's tree, and the payload pass.
// Each kernel is one implementation of all three.
//
// No loop branches on, or indexes memory by, a key, a node or a leaf. The walk
// does index by its points. The assembly trusts its arguments, so the methods
// here check every length first.
package kernel

import (
	"slices"
	"sync"

	"github.com/express/express/spec"
)

//go:generate go run -C _asm . -out ../kernels_amd64.s

// A Kernel is a set of loops for one kind of processor. The zero value is the
// portable one. Others come only from [Available], so no instruction runs that
// the processor has not promised.
type Kernel struct {
	name  string
	lanes int // blocks in a vector register; 0 for the portable kernel
	width int // points that the walk takes down the tree together
}

// maxWidth is the largest width, and a multiple of each.
const maxWidth = 24

func (k Kernel) portable() bool { return k.lanes == 0 }

// Name returns the name by which users choose k.
func (k Kernel) Name() string {
	if k.portable() {
		return "portable"
	}
	return k.name
}

// Available returns the kernels that this processor can run, fastest first.
// The portable one is last.
func Available() []Kernel { return slices.Clone(available()) }

// Names returns the names of the [Available] kernels.
func Names() (names []string) {
	for _, k := range available() {
		names = append(names, k.Name())
	}
	return names
}

var available = sync.OnceValue(func() []Kernel {
	return append(slices.DeleteFunc(assembly(), Kernel.miscomputes), Kernel{})
})

// miscomputes reports whether k's AES differs from the standard library's.
// QEMU 7.2 announces VAES and gets its upper lane wrong, and a server that used
// it would turn every mailbox into noise.
func (k Kernel) miscomputes() bool {
	var got Blocks
	for i := range got {
		got[i][0] = byte(i)
	}
	want := got
	k.NewCipher(spec.Block{}).Iterate(&got, 1)
	Kernel{}.NewCipher(spec.Block{}).Iterate(&want, 1)
	return got != want
}
