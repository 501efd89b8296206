package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/express/express/conformance/internal/suite"
)

// Options adjust a run. The zero value replays the vectors and nothing else.
type Options struct {
	Seed   uint64 // of the random cases
	Random int    // how many of each kind, at most MaxRandom
	// RandomSlow, if not 0, lowers Random for the kinds that take a port longest.
	RandomSlow int
	// Cases, if not empty, limits the run to the ids that match one of these
	// patterns: an id, a prefix such as "dpf/gen", or either with * in it.
	Cases    []string
	Skip     []string      // patterns of the ids to leave out
	Long     bool          // include the cases that take a slow port minutes each
	Timeout  time.Duration // for each response or check; 0 means DefaultTimeout
	FailFast bool          // stop at the first failure
	Known    KnownFailures

	Progress func(done, total int) // called after each case, if not nil
	Trace    io.Writer             // receives every request and response, if not nil
}

// Limits and defaults of a run.
const (
	DefaultTimeout = 30 * time.Second
	MaxRandom      = 100_000

	largeFactor   = 20  // how many time-outs a step of a scale case may take,
	longFactor    = 200 // and a step of a long case
	maxBreakdowns = 20  // a run gives up after this many crashes and bad lines,
	maxTimeouts   = 3   // or this many time-outs
)

// Run tests a port. It returns an error only if it could not begin; whether
// the port conforms is in the report.
func Run(ctx context.Context, target Target, o Options) (*Report, error) {
	if o.Random < 0 || o.Random > MaxRandom {
		return nil, fmt.Errorf("the number of random cases is %d, and must be from 0 to %d", o.Random, MaxRandom)
	}
	cases, err := everyCase(o)
	if err != nil {
		return nil, err
	}
	ids, chosen, err := o.plan(cases)
	if err != nil {
		return nil, err
	}

	s := &session{target: target, timeout: cmp.Or(o.Timeout, DefaultTimeout), trace: o.Trace, used: map[string]bool{}}
	if err := s.connect(ctx); err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	defer s.disconnect()
	report := newReport(s.hello.Name, o)
	report.collect(ctx, o, ids, chosen, func(i int) (Result, error) { return s.run(ctx, cases[i]) })
	if s.link != nil && ctx.Err() == nil {
		if broke := s.link.finish(ctx, s.timeout); broke != nil {
			report.fail("At the end of its input the adapter must exit with status 0; got %s%s", printable(broke.what), stderrLines(s.disconnect()))
		}
	}
	report.noteLong(o, cases, chosen)
	report.Untested = slices.DeleteFunc(suite.Operations(), func(op string) bool { return s.used[op] })
	for _, op := range s.hello.Ops {
		if suite.Lookup(op) == nil {
			report.Unknown = append(report.Unknown, op)
		}
	}
	return report, nil
}

// noteLong says so if o.Long was set, and all or some of the long cases did not run.
func (r *Report) noteLong(o Options, cases []suite.Planned, chosen []int) {
	var ran, skipped int
	for i, result := range r.Results {
		switch {
		case !cases[chosen[i]].Layer.Long:
		case result.Sent > 0:
			ran++
		default:
			skipped++
		}
	}
	switch {
	case !o.Long:
	case ran == 0 && skipped == 0:
		r.Notes = append(r.Notes, "--long ran nothing more: no long case was among those run.")
	case ran == 0:
		r.Notes = append(r.Notes, "--long ran nothing more: the port has none of the long cases' operations.")
	case skipped > 0:
		r.Notes = append(r.Notes, fmt.Sprintf("--long ran %d cases more, and skipped %d whose operations the port lacks.", ran, skipped))
	}
}

func (s *session) run(ctx context.Context, p suite.Planned) (Result, error) {
	if p.Steps > 0 && !s.wants(p.Layer.Dialect, p.Operations) || !s.speaks[p.Layer.Dialect] {
		return Result{Section: p.Section, Comment: p.Comment, Steps: p.Steps}, nil // and a recipe is not expanded in vain
	}
	c, err := p.Make()
	if err == nil && s.link == nil {
		err = s.connect(ctx)
	}
	if err != nil {
		return Result{}, err
	}
	timeout := s.timeout
	if p.Layer.Long {
		timeout = min(timeout, 24*time.Hour) * longFactor
	} else if p.Layer.Large {
		timeout = min(timeout, 24*time.Hour) * largeFactor
	}
	result := Result{Section: c.Section, Comment: c.Comment, Steps: len(c.Steps)}
	if p.Steps > 0 || s.wants(p.Layer.Dialect, suite.Summarize(c).Operations) { // a random case is known only now
		result.Sent, result.Failure = s.replay(ctx, c.Steps, timeout)
	}
	return result, nil
}

// wants reports whether a case with these operations has anything for the port.
// One that is about an optional operation on a server has nothing without it.
func (s *session) wants(dialect suite.Dialect, ops []string) bool {
	return dialect.Reaches(ops, s.hello.has) && !slices.ContainsFunc(ops, func(op string) bool {
		return suite.Lookup(op).Essential && !s.hello.has(op)
	})
}

// A Check is a case that tests something other than an adapter, such as a
// running deployment.
type Check struct {
	ID      string // stable, such as "deployment/write/replay"
	Section string
	Comment string
	Run     func(context.Context) error
}

// ErrNotOffered is wrapped by the error of a [Check] whose subject lacks an optional
// part. The check is skipped, and the report's notes say why.
var ErrNotOffered = errors.New("not offered")

// RunChecks runs checks in order, and reports as [Run] does on what is named.
func RunChecks(ctx context.Context, name string, checks []Check, o Options) (*Report, error) {
	ids := make([]string, len(checks))
	for i, check := range checks {
		ids[i] = check.ID
	}
	chosen, err := o.choose(ids)
	if err != nil {
		return nil, err
	}
	report := newReport(name, o)
	report.collect(ctx, o, ids, chosen, func(i int) (Result, error) {
		ctx, cancel := context.WithTimeout(ctx, cmp.Or(o.Timeout, DefaultTimeout))
		defer cancel()
		result := Result{Section: checks[i].Section, Comment: checks[i].Comment, Steps: 1, Sent: 1}
		if err := checks[i].Run(ctx); errors.Is(err, ErrNotOffered) {
			result.Sent = 0
			if note := "Skipped what is " + err.Error() + "."; !slices.Contains(report.Notes, note) {
				report.Notes = append(report.Notes, note)
			}
		} else if err != nil {
			result.Failure = &Failure{Kind: kindWrong, Step: 1, Section: checks[i].Section, Got: err.Error()}
			if ctx.Err() != nil {
				result.Failure.Kind = kindTimeout
			}
		}
		return result, nil
	})
	return report, nil
}

// collect runs the chosen cases, and reaches the verdict.
func (r *Report) collect(ctx context.Context, o Options, ids []string, chosen []int, run func(int) (Result, error)) {
	breakdowns := map[string]int{}
	for done, i := range chosen {
		start := time.Now()
		result, err := run(i)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			r.fail("Stopped with %d cases to go: %v", len(chosen)-done, err)
			return
		}
		result.ID, result.Seconds = ids[i], time.Since(start).Seconds()
		switch {
		case result.Sent == 0:
			result.Status = Skipped
		case result.Failure == nil:
			result.Status = Passed
		case o.Known.lists(result.ID):
			result.Status = Known
		default:
			result.Status, r.Passed = Failed, false
			breakdowns[result.Failure.Kind]++
		}
		r.Results = append(r.Results, result)
		if o.Progress != nil {
			o.Progress(done+1, len(chosen))
		}
		if left := len(chosen) - done - 1; left > 0 && result.Status == Failed {
			if o.FailFast {
				r.fail("Stopped at the first failure, with %d cases to go.", left)
				return
			}
			if breakdowns[kindTimeout] >= maxTimeouts || breakdowns[kindCrash]+breakdowns[kindGarbage] >= maxBreakdowns {
				r.fail("Stopped with %d cases to go, after too many crashes, time-outs and bad lines.", left)
				return
			}
		}
	}
	for _, entry := range o.Known.stale(ids, r.Results) {
		r.fail("%s", entry)
	}
	if n := count(r.Results); n.passed == 0 && n.failed == 0 {
		r.fail("Nothing was shown to work: no case both ran and passed.")
	}
}
