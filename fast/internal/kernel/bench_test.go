package kernel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/express/express/spec"
)

// againstAES reports the median time of f, which encrypts so many blocks, over
// that of the kernel's raw AES just before it.
func againstAES(b *testing.B, c *Cipher, blocks int, f func()) {
	var state Blocks
	var ratios []float64
	for b.Loop() {
		start := time.Now()
		c.Iterate(&state, blocks/maxWidth)
		middle := time.Now()
		f()
		ratios = append(ratios, float64(time.Since(middle))/float64(middle.Sub(start)))
	}
	slices.Sort(ratios)
	b.ReportMetric(ratios[len(ratios)/2], "x-raw-AES")
}

// BenchmarkLoops measures each loop alone, on data that is in the cache.
func BenchmarkLoops(b *testing.B) {
	const n = 384
	s := source{rand.NewChaCha8([32]byte{})}
	for _, k := range Available() {
		c, _ := s.ciphers(k)
		blocks, points := as[spec.Block](s.bytes(16*n)), as[spec.Point](s.bytes(16*n))
		b.Run(k.Name()+"/walk", func(b *testing.B) {
			tree := c.NewTree(s.corrections(128))
			againstAES(b, c, 112*n, func() { tree.Walk(blocks, points, 16) })
		})
		for _, size := range []int{160, 1000, 1024} {
			b.Run(fmt.Sprintf("%s/payloads/%d", k.Name(), size), func(b *testing.B) {
				rows, w := s.bytes(n*size), s.bytes(size)
				againstAES(b, c, n*size/16, func() { c.AddPayloads(rows, blocks, w) })
			})
		}
	}
}
