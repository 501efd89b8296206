//go:build !purego

package kernel

import "github.com/klauspost/cpuid/v2"

func assembly() []Kernel {
	if cpuid.CPU.Supports(cpuid.AESARM) {
		return []Kernel{{&loops{
			name: "armv8", width: 8, tableLanes: 1,
			subWord: subWord, encrypt: encryptARMv8, iterate: iterateARMv8, payloads: payloadsARMv8,
			expand: expandARMv8, moments: momentsARMv8, layout: wordLayout,
			walk: [2]walkLoop{walkARMv8, walkARMv8}, // one loop serves for either control bit of the tree's offset
		}}}
	}
	return nil
}

func subWord(x uint32) uint32
func encryptARMv8(keys, dst, src *byte, n int)
func iterateARMv8(keys, blocks *byte, times int)
func walkARMv8(keys, table, nodes, points *byte, n, levels int)
func expandARMv8(keys, table, children, parents *byte, n, last int)
func momentsARMv8(sums, w, r, addresses *byte, n int)
func payloadsARMv8(keys, rows, leaves, w *byte, n, size int)
