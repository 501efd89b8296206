//go:build !purego

package kernel

import "github.com/klauspost/cpuid/v2"

func assembly() []Kernel {
	if cpuid.CPU.Supports(cpuid.AESARM) {
		return []Kernel{{name: "armv8", lanes: 1, width: 8}}
	}
	return nil
}

// These methods have the contracts of those in asm_amd64.go.

func (Kernel) encrypt(keys, dst, src *byte, n int) { encryptARMv8(keys, dst, src, n) }

func (Kernel) iterate(keys, blocks *byte, times int) { iterateARMv8(keys, blocks, times) }

// walk needs no second form: a comparison serves for either offset.
func (Kernel) walk(_ bool, keys, table, nodes, points *byte, n, levels int) {
	walkARMv8(keys, table, nodes, points, n, levels)
}

func (Kernel) payloads(keys, rows, leaves, w *byte, n, size int) {
	payloadsARMv8(keys, rows, leaves, w, n, size)
}

// subWord applies the AES S-box to each byte of x.
func subWord(x uint32) uint32

//go:noescape
func encryptARMv8(keys, dst, src *byte, n int)

//go:noescape
func iterateARMv8(keys, blocks *byte, times int)

//go:noescape
func walkARMv8(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func payloadsARMv8(keys, rows, leaves, w *byte, n, size int)
