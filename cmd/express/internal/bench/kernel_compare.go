package bench

import (
	"context"
	"fmt"

	"github.com/express/express/spec"
)

// A Comparison is the same work in both suites.
type Comparison struct {
	Suite1 *Result `json:"suite_1"`
	Suite2 *Result `json:"suite_2"`
	// Speedup is suite 1's time over suite 2's, each in its fastest round.
	Speedup       float64 `json:"speedup"`
	MedianSpeedup float64 `json:"median_speedup"`
}

// Compare is [Kernel] for both suites, in turns. It ignores c.Suite.
func Compare(ctx context.Context, c Config) (*Comparison, error) {
	results, err := measure(ctx, c, spec.Suite1, spec.Suite2)
	if err != nil {
		return nil, err
	}
	one, two := results[0], results[1]
	return &Comparison{
		Suite1: one, Suite2: two,
		Speedup: one.NsPerMailbox / two.NsPerMailbox, MedianSpeedup: one.MedianNsPerMailbox / two.MedianNsPerMailbox,
	}, nil
}

// String is the comparison as a table for people.
func (c *Comparison) String() string {
	return fmt.Sprintf("%v\n%v\nSuite 2 is %.2f times as fast as suite 1 (median %.2f).\n", c.Suite1, c.Suite2, c.Speedup, c.MedianSpeedup)
}
