// Package bench measures what a write costs one server and its client, beside
// the processor's raw AES rate.
package bench

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/express/express/fast/workload"
)

// Processor names this machine's processor.
func Processor() string {
	if name := strings.TrimSpace(cpuid.CPU.BrandName); name != "" {
		return name
	}
	return runtime.GOARCH
}

// Time returns the seconds that f takes. It is never 0, however coarse the clock.
func Time(f func() error) (float64, error) {
	start := time.Now()
	err := f()
	return max(time.Since(start), time.Nanosecond).Seconds(), err
}

// Repeat calls sample at least rounds times, and returns the results. It goes on
// beyond rounds until span has passed or there are 10,000 results.
func Repeat(ctx context.Context, rounds int, span time.Duration, sample func() (float64, error)) ([]float64, error) {
	const enough = 10000
	var samples []float64
	for start := time.Now(); len(samples) < rounds || len(samples) < enough && time.Since(start) < span; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		s, err := sample()
		if err != nil {
			return nil, err
		}
		samples = append(samples, s)
	}
	return samples, nil
}

// Median returns the middle one of the samples, which it sorts.
func Median(samples []float64) float64 {
	slices.Sort(samples)
	n := len(samples)
	return (samples[(n-1)/2] + samples[n/2]) / 2
}

// rawAES has each of threads goroutines encrypt about n blocks, and returns the
// elapsed seconds divided by the total number of blocks.
func rawAES(threads, n int) float64 {
	var blocks atomic.Int64
	run := func() { blocks.Add(int64(workload.RawAES(n))) }
	seconds, _ := Time(func() error {
		var others sync.WaitGroup
		for range threads - 1 {
			others.Go(run)
		}
		run()
		others.Wait()
		return nil
	})
	return seconds / float64(blocks.Load())
}
