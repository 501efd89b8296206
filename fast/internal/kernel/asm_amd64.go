//go:build !purego

package kernel

import "github.com/klauspost/cpuid/v2"

var (
	aesni = Kernel{name: "aesni", lanes: 1, width: 12}
	avx   = Kernel{name: "avx", lanes: 1, width: 12} // aesni, with a shorter payload pass
	vaes  = Kernel{name: "vaes", lanes: 2, width: 24}
	// lean keeps the round keys in registers, and so has fewer blocks in flight.
	lean = Kernel{name: "lean", lanes: 1, width: 12}
)

func assembly() (kernels []Kernel) {
	// cpuid reports AVX only if the system saves those registers.
	if cpuid.CPU.Supports(cpuid.AESNI, cpuid.AVX, cpuid.AVX2, cpuid.VAES) {
		kernels = append(kernels, vaes)
	}
	if cpuid.CPU.Supports(cpuid.AESNI, cpuid.AVX) {
		// Six points fill the AES unit only on Intel's cores from Skylake on, the
		// first of them to have XGETBV1. Elsewhere it is deeper, or there are two.
		if cpuid.CPU.VendorID == cpuid.Intel && cpuid.CPU.Supports(cpuid.XGETBV1) {
			kernels = append(kernels, lean, avx)
		} else {
			kernels = append(kernels, avx, lean)
		}
	}
	if cpuid.CPU.Supports(cpuid.AESNI) {
		kernels = append(kernels, aesni)
	}
	return kernels
}

// In the four methods below, keys points to the 11 round keys, and only the
// walk's table needs to be aligned.

// encrypt encrypts n blocks.
func (k Kernel) encrypt(keys, dst, src *byte, n int) {
	if k.lanes == vaes.lanes {
		encryptVAES(keys, dst, src, n)
	} else {
		encryptAESNI(keys, dst, src, n)
	}
}

// iterate encrypts k.width blocks times times over.
func (k Kernel) iterate(keys, blocks *byte, times int) {
	if k.lanes == vaes.lanes {
		iterateVAES(keys, blocks, times)
	} else {
		iterateAESNI(keys, blocks, times)
	}
}

// walk takes n nodes, a multiple of k.width, down the last levels of a [Tree].
func (k Kernel) walk(odd bool, keys, table, nodes, points *byte, n, levels int) {
	switch wide := k.lanes == vaes.lanes; {
	case wide && odd:
		walkOddVAES(keys, table, nodes, points, n, levels)
	case wide:
		walkEvenVAES(keys, table, nodes, points, n, levels)
	case k == lean && odd:
		walkOddLean(keys, table, nodes, points, n, levels)
	case k == lean:
		walkEvenLean(keys, table, nodes, points, n, levels)
	case odd:
		walkOddAESNI(keys, table, nodes, points, n, levels)
	default:
		walkEvenAESNI(keys, table, nodes, points, n, levels)
	}
}

// payloads adds the whole blocks of n payloads to as many rows of size bytes.
func (k Kernel) payloads(keys, rows, leaves, w *byte, n, size int) {
	switch k {
	case vaes:
		payloadsVAES(keys, rows, leaves, w, n, size)
	case lean:
		payloadsLean(keys, rows, leaves, w, n, size)
	case avx:
		payloadsAVX(keys, rows, leaves, w, n, size)
	default:
		payloadsAESNI(keys, rows, leaves, w, n, size)
	}
}

// subWord applies the AES S-box to each byte of x.
func subWord(x uint32) uint32

//go:noescape
func encryptAESNI(keys, dst, src *byte, n int)

//go:noescape
func iterateAESNI(keys, blocks *byte, times int)

//go:noescape
func walkEvenAESNI(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func walkOddAESNI(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func payloadsAESNI(keys, rows, leaves, w *byte, n, size int)

//go:noescape
func encryptVAES(keys, dst, src *byte, n int)

//go:noescape
func iterateVAES(keys, blocks *byte, times int)

//go:noescape
func walkEvenVAES(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func walkOddVAES(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func payloadsVAES(keys, rows, leaves, w *byte, n, size int)

//go:noescape
func walkEvenLean(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func walkOddLean(keys, table, nodes, points *byte, n, levels int)

//go:noescape
func payloadsLean(keys, rows, leaves, w *byte, n, size int)

//go:noescape
func payloadsAVX(keys, rows, leaves, w *byte, n, size int)
