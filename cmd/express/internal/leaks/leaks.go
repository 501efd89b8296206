// Package leaks tests whether a client's traffic shows its secret. It runs an express
// program behind a relay that records what the servers' sockets see, lets a coin choose
// the secret of each run, and scores a classifier that tries to tell how the coin fell.
//
// docs/leaks.md describes the method.
package leaks

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Limits on [Options].
const (
	MinSamples  = 32
	MaxSamples  = 10_000
	MaxParallel = 16
)

// Options say what to measure.
type Options struct {
	Program  string   // the express binary, which also runs the servers
	Only     []string // pairs, or the commands whose pairs to measure; all if empty
	Samples  int      // for each pair, both sides together
	Parallel int      // the pairs that are measured at once
	Seed     uint64   // of the coins
	Dir      string   // where the clients' homes go; the temporary directory if empty

	// Progress, if set, is given each result as it comes, one at a time.
	Progress func(Result)
}

// Check reports why these options are of no use, if they are not.
func (o Options) Check() error {
	if o.Samples < MinSamples || o.Samples > MaxSamples {
		return fmt.Errorf("the number of samples is %d, and must be from %d to %d", o.Samples, MinSamples, MaxSamples)
	}
	if o.Parallel < 1 || o.Parallel > MaxParallel {
		return fmt.Errorf("the number of pairs at once is %d, and must be from 1 to %d", o.Parallel, MaxParallel)
	}
	for _, name := range o.Only {
		if !slices.ContainsFunc(pairs, func(p pair) bool { return p.under(name) }) {
			return fmt.Errorf("there is no pair %q; there are %s", name, strings.Join(Names(), ", "))
		}
	}
	return nil
}

// Names lists the pairs.
func Names() (names []string) {
	for _, p := range pairs {
		names = append(names, p.name)
	}
	return names
}

// Run measures each pair against servers of its own. A pair that cannot be measured
// says why in its result, and the others go on.
func Run(ctx context.Context, o Options) (*Report, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	chosen := slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool {
		return len(o.Only) > 0 && !slices.ContainsFunc(o.Only, p.under)
	})
	report := newReport(o, len(chosen))
	var group errgroup.Group
	var reporting sync.Mutex
	group.SetLimit(o.Parallel)
	for i, p := range chosen {
		group.Go(func() error {
			samples, err := measure(ctx, o, p)
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			report.Results[i] = judge(p, samples, err)
			if o.Progress != nil {
				reporting.Lock()
				defer reporting.Unlock()
				o.Progress(report.Results[i])
			}
			return nil
		})
	}
	return report, group.Wait()
}

// A sample is one run of a command.
type sample struct {
	secret   bool // how the coin fell
	genuine  bool // whether the run really did what the coin said, seen from the inside
	features features
}

func measure(ctx context.Context, o Options, p pair) (samples []sample, _ error) {
	l, err := newLab(ctx, o.Program, o.Dir)
	if err != nil {
		return nil, err
	}
	defer l.close()
	run, err := p.prepare(l)
	if err != nil {
		return nil, err
	}
	// Each toss is fair and independent of all before it. That is what makes a
	// classifier's score binomial when nothing leaks, however the machine drifts.
	coin := rand.New(rand.NewPCG(o.Seed, uint64(slices.Index(Names(), p.name))))
	for range o.Samples {
		secret := coin.IntN(2) == 1
		seen, happened, err := run(secret)
		if err != nil {
			return nil, fmt.Errorf("sample %d: %w", len(samples)+1, err)
		}
		samples = append(samples, sample{secret, happened == secret, describe(seen)})
	}
	return samples, nil
}

// Rehearse runs each pair until both of its sides have really happened, and measures
// nothing. It shows that the program still takes the pairs' commands.
func Rehearse(ctx context.Context, program string) error {
	l, err := newLab(ctx, program, "")
	if err != nil {
		return err
	}
	defer l.close()
	for _, p := range pairs {
		run, err := p.prepare(l)
		// On a busy machine a line or an answer can miss its epoch, so there are more tries.
		for tries, side := 0, 0; err == nil && side < 2; tries++ {
			var happened bool
			if _, happened, err = run(side == 1); happened == (side == 1) {
				side++
			} else if err == nil && tries >= 30 {
				err = errors.New("it does not do what the coin says")
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}
