package kernel

// x86 are the kernels of kernels_amd64.s.
type x86 struct{ aesni, avx, lean, vaes, vaes512 Kernel }

// linkX86 puts the kernels together from their functions, which symbol finds by name.
// On amd64, symbol returns the assembly functions. Tests, on any machine, can instead
// return functions that run the same assembly in an interpreter.
func linkX86(symbol func(name string) any, hasMULX bool) x86 {
	link := func(name string, width, tableLanes int, aes, walk, payloads string) Kernel {
		return Kernel{&loops{
			name: name, width: width, tableLanes: tableLanes, subWord: symbol("subWord").(func(uint32) uint32),
			encrypt: symbol("encrypt" + aes).(encryptLoop), iterate: symbol("iterate" + aes).(iterateLoop),
			walk:     [2]walkLoop{symbol("walkEven" + walk).(walkLoop), symbol("walkOdd" + walk).(walkLoop)},
			expand:   symbol("expand" + aes).(expandLoop),
			payloads: symbol("payloads" + payloads).(payloadLoop),
		}}
	}
	k := x86{
		aesni:   link("aesni", 12, 1, "AESNI", "AESNI", "AESNI"),
		avx:     link("avx", 12, 1, "AESNI", "AESNI", "AVX"),
		lean:    link("lean", 12, 1, "AESNI", "Lean", "Lean"),
		vaes:    link("vaes", 24, 2, "VAES", "VAES", "VAES"),
		vaes512: link("vaes512", 48, 1, "VAES512", "VAES512", "VAES512"),
	}
	k.vaes.columns, k.vaes512.columns = symbol("columnsVAES").(payloadLoop), symbol("columnsVAES512").(payloadLoop)
	k.vaes512.moments, k.vaes512.layout = symbol("momentsIFMA").(momentsLoop), ifmaLayout
	k.vaes.moments, k.vaes.layout = symbol("momentsFMA").(momentsLoop), fmaLayout
	if hasMULX {
		for _, each := range []Kernel{k.avx, k.lean} {
			each.moments, each.layout = symbol("momentsMULX").(momentsLoop), wordLayout
		}
	}
	return k
}
