//go:build !purego

package kernel

import "github.com/klauspost/cpuid/v2"

// assembly returns the kernels whose instructions the processor announces.
func assembly() (kernels []Kernel) {
	k := linkX86(func(name string) any { return symbols[name] }, cpuid.CPU.Supports(cpuid.BMI2))
	// cpuid reports AVX and AVX-512 only if the system saves those registers.
	if cpuid.CPU.Supports(cpuid.AESNI, cpuid.AVX, cpuid.AVX2, cpuid.FMA3, cpuid.VAES) {
		if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512IFMA) {
			kernels = append(kernels, k.vaes512)
		}
		kernels = append(kernels, k.vaes)
	}
	if cpuid.CPU.Supports(cpuid.AESNI, cpuid.AVX) {
		// The lean kernel walks six points at a time. That fills the AES unit only on
		// Intel's cores from Skylake on, which are Intel's first to have XGETBV1. Other
		// cores have a deeper AES pipeline, or two AES units.
		if cpuid.CPU.VendorID == cpuid.Intel && cpuid.CPU.Supports(cpuid.XGETBV1) {
			kernels = append(kernels, k.lean, k.avx)
		} else {
			kernels = append(kernels, k.avx, k.lean)
		}
	}
	if cpuid.CPU.Supports(cpuid.AESNI) {
		kernels = append(kernels, k.aesni)
	}
	return kernels
}

var symbols = map[string]any{
	"subWord":      subWord,
	"encryptAESNI": encryptAESNI, "iterateAESNI": iterateAESNI, "walkEvenAESNI": walkEvenAESNI,
	"walkOddAESNI": walkOddAESNI, "payloadsAESNI": payloadsAESNI,
	"encryptVAES": encryptVAES, "iterateVAES": iterateVAES, "walkEvenVAES": walkEvenVAES,
	"walkOddVAES": walkOddVAES, "payloadsVAES": payloadsVAES, "columnsVAES": columnsVAES,
	"encryptVAES512": encryptVAES512, "iterateVAES512": iterateVAES512, "walkEvenVAES512": walkEvenVAES512,
	"walkOddVAES512": walkOddVAES512, "payloadsVAES512": payloadsVAES512, "columnsVAES512": columnsVAES512,
	"payloadsAVX": payloadsAVX, "walkEvenLean": walkEvenLean, "walkOddLean": walkOddLean,
	"payloadsLean": payloadsLean,
	"expandAESNI":  expandAESNI, "expandVAES": expandVAES, "expandVAES512": expandVAES512,
	"momentsMULX": momentsMULX, "momentsFMA": momentsFMA, "momentsIFMA": momentsIFMA,
}

func subWord(x uint32) uint32

func encryptAESNI(keys, dst, src *byte, n int)
func iterateAESNI(keys, blocks *byte, times int)
func walkEvenAESNI(keys, table, nodes, points *byte, n, levels int)
func walkOddAESNI(keys, table, nodes, points *byte, n, levels int)
func expandAESNI(keys, table, children, parents *byte, n, last int)
func payloadsAESNI(keys, rows, leaves, w *byte, n, size int)

func encryptVAES(keys, dst, src *byte, n int)
func iterateVAES(keys, blocks *byte, times int)
func walkEvenVAES(keys, table, nodes, points *byte, n, levels int)
func walkOddVAES(keys, table, nodes, points *byte, n, levels int)
func expandVAES(keys, table, children, parents *byte, n, last int)
func payloadsVAES(keys, rows, leaves, w *byte, n, size int)
func columnsVAES(keys, rows, leaves, w *byte, n, size int)

func encryptVAES512(keys, dst, src *byte, n int)
func iterateVAES512(keys, blocks *byte, times int)
func walkEvenVAES512(keys, table, nodes, points *byte, n, levels int)
func walkOddVAES512(keys, table, nodes, points *byte, n, levels int)
func expandVAES512(keys, table, children, parents *byte, n, last int)
func payloadsVAES512(keys, rows, leaves, w *byte, n, size int)
func columnsVAES512(keys, rows, leaves, w *byte, n, size int)

func payloadsAVX(keys, rows, leaves, w *byte, n, size int)
func walkEvenLean(keys, table, nodes, points *byte, n, levels int)
func walkOddLean(keys, table, nodes, points *byte, n, levels int)
func payloadsLean(keys, rows, leaves, w *byte, n, size int)

func momentsMULX(sums, w, r, addresses *byte, n int)
func momentsFMA(sums, w, r, addresses *byte, n int)
func momentsIFMA(sums, w, r, addresses *byte, n int)
