package kernel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/express/express/spec"
)

// againstAES reports the time of f, which encrypts so many blocks, over that of the
// kernel's raw AES just before it: the median, and the ratio of the fastest of each.
func againstAES(b *testing.B, c *Cipher, blocks int, f func()) {
	var state Blocks
	var raw, times, ratios []float64
	calls := 1 + 1<<12/blocks // enough to hide the clock's own time
	for b.Loop() {
		start := time.Now()
		c.Iterate(&state, calls*blocks/maxWidth)
		middle := time.Now()
		for range calls {
			f()
		}
		times, raw = append(times, float64(time.Since(middle))), append(raw, float64(middle.Sub(start)))
		ratios = append(ratios, times[len(ratios)]/raw[len(ratios)])
	}
	slices.Sort(ratios)
	b.ReportMetric(ratios[len(ratios)/2], "x-raw-AES")
	b.ReportMetric(slices.Min(times)/float64(calls), "ns-at-best")
	b.ReportMetric(slices.Min(times)/slices.Min(raw), "x-raw-AES-at-best")
}

// BenchmarkKnownAnswer is what a program pays at its start for each kernel.
func BenchmarkKnownAnswer(b *testing.B) {
	for _, k := range assembly() {
		b.Run(k.Name(), func(b *testing.B) { againstAES(b, k.NewCipher([16]byte{}), 1<<16, func() { k.answer() }) })
	}
}

// BenchmarkLoops measures each loop alone, on data that is in the cache. The sums
// are set against the one block of each item's coefficient.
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
		b.Run(k.Name()+"/expand", func(b *testing.B) {
			levels, leaves := c.NewLevels(s.corrections(6)), make([]spec.Block, 4*n)
			againstAES(b, c, 2*len(leaves), func() { levels.Descend(leaves, blocks[:len(leaves)>>6], 0) })
		})
		b.Run(k.Name()+"/moments", func(b *testing.B) {
			sums := c.NewMoments()
			againstAES(b, c, n, func() { sums.Add(blocks, blocks) })
		})
		for _, size := range []int{160, 1000, 1024} {
			b.Run(fmt.Sprintf("%s/payloads/%d", k.Name(), size), func(b *testing.B) {
				rows, w := s.bytes(n*size), s.bytes(size)
				againstAES(b, c, n*size/16, func() { c.AddPayloads(rows, blocks, w) })
			})
		}
	}
}
