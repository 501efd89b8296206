// Package kernel holds the loops in which a server spends its time: AES on a list
// of blocks, the walk down the DPF's tree, the expansion of a whole level of it, the
// audit's sums and the payload pass. Each kernel is one implementation of all of them.
//
// No loop branches on, or indexes memory by, a key, a node or a leaf. The walk
// does index by its points. The assembly trusts its arguments, so the methods
// here check every length first. The portable kernel uses crypto/aes, which is not
// constant time where it has no AES instructions to use.
package kernel

import (
	"slices"
	"sync"
)

//go:generate go run -C _asm . -out ../kernels_amd64.s

// A Kernel is a set of loops for one kind of processor. The zero value is the
// portable one. Others come only from [Available], so no instruction runs that
// the processor has not promised.
type Kernel struct{ *loops }

// loops are the assembly functions of one kernel. In each, keys points to the 11
// round keys. Only a table needs to be aligned.
type loops struct {
	name       string
	width      int // the blocks that iterate and walk take together
	tableLanes int // the lanes of a vector in the table of a [Tree]

	// subWord applies the AES S-box to each byte of a word.
	subWord func(uint32) uint32
	// encrypt encrypts n blocks.
	encrypt encryptLoop
	// iterate encrypts width blocks repeatedly, as often as times says.
	iterate iterateLoop
	// walk takes n nodes, a multiple of width, down the last levels of a [Tree]. The
	// array has a loop for each value of the control bit of the tree's offset.
	walk [2]walkLoop
	// expand takes n parents down one of the [Levels], whose table it is given. If last is
	// not 0, it makes leaves of the children.
	expand expandLoop
	// payloads adds n payloads to n rows of size bytes. It leaves out a row's last
	// block if that has fewer than 16 bytes.
	payloads payloadLoop
	// columns, if there is one, does the same faster for rows of under shortRow
	// bytes that fill at least one vector. Its n is a multiple of columnRows.
	columns payloadLoop
	// moments, if there is one, sums n items for [Moments], and layout describes it. It
	// may prefetch the addresses that follow these.
	moments momentsLoop
	layout  layout
}

type (
	encryptLoop = func(keys, dst, src *byte, n int)
	iterateLoop = func(keys, blocks *byte, times int)
	walkLoop    = func(keys, table, nodes, points *byte, n, levels int)
	expandLoop  = func(keys, table, children, parents *byte, n, last int)
	payloadLoop = func(keys, rows, leaves, w *byte, n, size int)
	momentsLoop = func(sums, w, r, addresses *byte, n int)
)

const (
	// maxWidth is the largest width, and a multiple of each.
	maxWidth = 48

	shortRow   = 512
	columnRows = 12
)

func (k Kernel) portable() bool { return k.loops == nil }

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
