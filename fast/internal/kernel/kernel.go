// Package kernel holds the three loops in which a server spends its time: AES
// on a list of blocks, the walk down the DPF's tree, and the payload pass.
// Each kernel is one implementation of all three.
package kernel

// A Kernel is a set of loops for one kind of processor. The zero value is the
// portable one. Others come only from [Available].
type Kernel struct{}

// Name returns the name by which users choose k.
func (k Kernel) Name() string { return "portable" }

// Available returns the kernels that this processor can run, fastest first.
// The portable one is last.
func Available() []Kernel { return []Kernel{{}} }
