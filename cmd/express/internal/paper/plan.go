package paper

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// The range of [Config.Mailboxes].
const (
	MinMailboxes = 100
	MaxMailboxes = 1_000_000
)

// A Config says how far a [Plan] goes.
type Config struct {
	fast.Options
	Suite     spec.SuiteID
	Mailboxes int           // the largest table
	Memory    uint64        // the most bytes for both servers; larger tables are left out
	Span      time.Duration // for how long a short measurement is repeated
}

// Check reports the first value that is out of range.
func (c Config) Check() error {
	if c.Mailboxes < MinMailboxes || c.Mailboxes > MaxMailboxes {
		return fmt.Errorf("--mailboxes is %d, and must be from %d to %d", c.Mailboxes, MinMailboxes, MaxMailboxes)
	}
	if least := need(MinMailboxes, 32<<10); c.Memory < least {
		return fmt.Errorf("--memory is %s, and the smallest tables need %s", humanize.IBytes(c.Memory), humanize.IBytes(least))
	}
	_, err := fast.New(c.Options)
	return err
}

// need estimates two servers' memory: rows, queued leaves and the registry.
func need(mailboxes, size int) uint64 {
	return 2 * uint64(mailboxes) * uint64(size+size/8+200)
}

// An experiment is one table, measured as it grows.
type experiment struct {
	size    int
	variant string
	measure func(*runner, context.Context, *deployment, string, int) error
	counts  []int
}

// A Plan is the tables that fit a [Config].
type Plan struct {
	config      Config
	experiments []experiment
	skipped     []string
}

// NewPlan chooses the numbers of mailboxes to measure: each power of ten from 100
// that is below c.Mailboxes, and c.Mailboxes itself.
func NewPlan(c Config) (*Plan, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	p := &Plan{config: c, experiments: []experiment{
		{size: 160, variant: "160 B", measure: (*runner).communication},
		{size: 1 << 10, variant: "1 KiB", measure: (*runner).speed},
		{size: 10 << 10, variant: "10 KiB", measure: (*runner).speed},
		{size: 32 << 10, variant: "32 KiB", measure: (*runner).speed},
	}}
	for i := range p.experiments {
		e := &p.experiments[i]
		for n, last := MinMailboxes, 0; last < c.Mailboxes; n, last = min(10*n, c.Mailboxes), n {
			what := fmt.Sprintf("%d mailboxes of %s", n, e.variant)
			if bytes := need(n, e.size); bytes > c.Memory {
				p.skipped = append(p.skipped, fmt.Sprintf("%s would need %s, which is more than --memory", what, humanize.IBytes(bytes)))
			} else if err := memory.Check(what, bytes); err != nil {
				p.skipped = append(p.skipped, err.Error())
			} else {
				e.counts = append(e.counts, n)
			}
		}
	}
	return p, nil
}

// measuring estimates the work of measuring a table of n mailboxes, for reporting
// progress. Its unit is the work of one registration.
func (e experiment) measuring(n int) int { return 10_000 + n*(e.size+2048)/10_000 }

// Work returns the total of the amounts that [Plan.Run] reports as done.
func (p *Plan) Work() (work int) {
	for _, e := range p.experiments {
		last := 2 // the dummy, and the mailbox that is written
		for _, n := range e.counts {
			work, last = work+n-last+e.measuring(n), n
		}
	}
	return work
}

// A runner is a plan being carried out.
type runner struct {
	*Results
	impl *fast.Implementation
	span time.Duration
}

// Run makes the measurements, and calls progress with each amount of work done.
// Even when it fails, it returns the results so far.
func (p *Plan) Run(ctx context.Context, progress func(done int)) (*Results, error) {
	impl, err := fast.New(p.config.Options)
	if err != nil {
		return &Results{}, err
	}
	machine := fmt.Sprintf("%s, %s, %v, threads %d", bench.Processor(), impl.Name(), p.config.Suite, cmp.Or(p.config.Threads, runtime.GOMAXPROCS(0)))
	r := &runner{&Results{machine: machine, skipped: p.skipped}, impl, p.config.Span}
	for _, e := range p.experiments {
		debug.FreeOSMemory() // the last experiment's tables
		d, err := newDeployment(impl, spec.Table{Size: e.size, Suite: p.config.Suite})
		if err != nil {
			return r.Results, err
		}
		for _, n := range e.counts {
			if err := d.grow(ctx, n, progress); err != nil {
				return r.Results, err
			}
			if err := e.measure(r, ctx, d, e.variant, n); err != nil {
				return r.Results, err
			}
			progress(e.measuring(n))
		}
	}
	return r.Results, nil
}
