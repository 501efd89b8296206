//go:build purego || !(amd64 || arm64)

package kernel

func assembly() []Kernel { return nil }

// Only the portable kernel exists here, and it calls none of these.

const noAssembly = "kernel: this build has no assembly"

func (Kernel) encrypt(_, _, _ *byte, _ int)            { panic(noAssembly) }
func (Kernel) iterate(_, _ *byte, _ int)               { panic(noAssembly) }
func (Kernel) walk(_ bool, _, _, _, _ *byte, _, _ int) { panic(noAssembly) }
func (Kernel) payloads(_, _, _, _ *byte, _, _ int)     { panic(noAssembly) }
func subWord(uint32) uint32                            { panic(noAssembly) }
