package fuzz

import (
	"bytes"
	"crypto/aes"
	"slices"
	"testing"

	"github.com/express/express/spec"
)

// FuzzArithmetic feeds the same blocks to the element parser, the field, the
// sums and the SNIP.
func FuzzArithmetic(f *testing.F) {
	for _, in := range vectorInputs[struct{ A, B hexBytes }](f, "field.mul", 50) {
		f.Add([]byte(slices.Concat(in.A, in.B)))
	}
	for _, in := range vectorInputs[struct{ Rand hexBytes }](f, "audit.prove", 10) {
		f.Add([]byte(in.Rand))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), 64*32)]
		in := tape(data)
		x, y := spec.Block(in.block()), spec.Block(in.block())
		if e, err := spec.DecodeElement(x); (err == nil) != (reference.Reduce(x).Block() == x) || err == nil && e.Block() != x {
			t.Fatalf("%x decodes as %x, %v", x, e, err)
		}
		_, _ = compare(t, "x, x+y, x-y and x·y", func(impl spec.Implementation) ([4]spec.Element, error) {
			a, b := impl.Reduce(x), impl.Reduce(y)
			return [4]spec.Element{a, impl.Add(a, b), impl.Sub(a, b), impl.Mul(a, b)}, nil
		})

		// Each address is decrypted, so that the fuzzer chooses its coefficient.
		var seed spec.Seed
		var leaves []spec.Block
		var addresses []spec.Address
		cipher := must(aes.NewCipher(seed[:]))
		for pairs := tape(data); len(pairs) > 0; {
			leaf, v := pairs.block(), pairs.block()
			leaf[15] &= 0x7f
			cipher.Decrypt(v[:], v[:])
			leaves, addresses = append(leaves, leaf), append(addresses, v)
		}
		sums := must(compare(t, "Sketch", func(impl spec.Implementation) (spec.Sums, error) {
			return impl.Sketch(spec.Party(len(data)%2), seed, leaves, addresses)
		}))

		shares, err := compare(t, "Prove", func(impl spec.Implementation) ([2]spec.ProofShare, error) {
			return impl.Prove(sums, bytes.NewReader(data))
		})
		if err != nil {
			return
		}
		point := in.element()
		_, _ = compare(t, "Query and Verify", func(impl spec.Implementation) (openings [2]spec.Opening, err error) {
			for b, sums := range []spec.Sums{sums, {}} {
				if openings[b], err = impl.Query(sums, shares[b], point); err != nil {
					return openings, err
				}
			}
			if holds := reference.Mul(sums.C1, sums.C1) == reference.Mul(sums.M, sums.C2); impl.Verify(openings[0], openings[1]) != holds {
				t.Fatalf("%s has the wrong verdict on the totals %x", impl.Name(), sums)
			}
			return openings, nil
		})
	})
}
