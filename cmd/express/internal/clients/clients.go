// Package clients tests a port's network client against sections 16.4, 20 and 21, as
// docs/clients.md describes. Each case starts two servers of package ref on
// loopback, behind a script that loses, delays, denies and lies, and has the port
// run one operation against them.
//
// Scripts react to requests and never to a clock, and the referee judges only the
// order of requests and replies. So a slow machine changes no verdict. The one script
// that waits, for a card's date, allows a client that begins only after it.
package clients

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/express/express/conformance/runner"
	"github.com/express/express/spec"
)

// DefaultTimeout is how long a case may take before the client counts as hung. It
// is well above the 60 seconds that a client allows for one request.
const DefaultTimeout = 3 * time.Minute

// A scenario is one case.
type scenario struct {
	id, section, comment string

	op     string
	suite  spec.SuiteID
	pinned bool               // whether it is only for clients that check pins
	setup  func(*world) error // what has happened before the operation, if anything
	script []rule
	posing [2]pose

	want []outcome // any of these passes
	// also, if set, is one more condition on what the client did.
	also func(*referee) error
}

// operation returns the full name of the case's operation.
func (s scenario) operation() string {
	if s.suite == spec.Suite2 {
		return suite2 + s.op
	}
	return s.op
}

// scenarios lists every case. All but those of pinning and registering come in both suites.
func scenarios() []scenario {
	common := slices.Concat(honestCases(), atEither(keyCases, proofCases, denialCases, inquiryCases, readCases))
	optional := slices.Concat(honestRetirements(), atEither(retirementCases, dateCases))
	all := slices.Concat(common, atEither(pinCases), optional)
	for _, s := range slices.Concat(common, honestRuns(), atEither(runCases), optional) {
		s.id, s.suite = "suite2/"+s.id, spec.Suite2
		all = append(all, s)
	}
	return all
}

// atEither lists each case that needs a faulty server twice, with A in that role and with B.
func atEither(groups ...func(x, y spec.Party) []scenario) (all []scenario) {
	for _, group := range groups {
		withA, withB := group(spec.A, spec.B), group(spec.B, spec.A)
		for i := range withA {
			withA[i].id += "/a"
			withB[i].id += "/b"
			all = append(all, withA[i], withB[i])
		}
	}
	return all
}

// Run tests the client that a command runs. Of the options, Seed, Random and Long
// have no effect, and a Timeout of 0 means [DefaultTimeout].
func Run(ctx context.Context, name string, args []string, options runner.Options) (*runner.Report, error) {
	p := &program{name: name, args: args}
	defer p.end()
	return run(ctx, p.exchange, options)
}

func run(ctx context.Context, client port, options runner.Options) (*runner.Report, error) {
	options.Timeout = cmp.Or(options.Timeout, DefaultTimeout)
	greeting, cancel := context.WithTimeout(ctx, options.Timeout)
	defer cancel()
	var offer offer
	if err := client.call(greeting, opHello, hello{protocol}, &offer); err != nil {
		return nil, fmt.Errorf("the client did not answer %s (docs/clients.md): %w", opHello, err)
	}
	if offer.Protocol != protocol {
		return nil, fmt.Errorf("the client speaks protocol %d, and this runner speaks %d", offer.Protocol, protocol)
	}

	var checks []runner.Check
	var untested []string
	for _, s := range scenarios() {
		switch {
		case !slices.Contains(offer.Ops, s.operation()):
			untested = append(untested, s.operation())
		case s.pinned && !offer.Pins:
			untested = append(untested, "pinning")
		default:
			checks = append(checks, runner.Check{ID: s.id, Section: s.section, Comment: s.comment, Run: func(ctx context.Context) error {
				return s.play(ctx, client, offer.Pins, cmp.Or(options.Trace, io.Discard))
			}})
		}
	}
	if checks == nil {
		return nil, fmt.Errorf("the client offers none of %s", strings.Join(operations, ", "))
	}
	report, err := runner.RunChecks(ctx, offer.Name, checks, options)
	if err != nil {
		return nil, err
	}
	slices.Sort(untested)
	report.Untested = append(report.Untested, slices.Compact(untested)...)
	for _, op := range offer.Ops {
		if !slices.Contains(operations, op) {
			report.Unknown = append(report.Unknown, op)
		}
	}
	return report, nil
}

// play runs the case, and returns the first thing that the client did wrong.
func (s scenario) play(ctx context.Context, client port, pins bool, trace io.Writer) error {
	fmt.Fprintf(trace, "%s\n", s.id)
	playing, stop := context.WithCancel(ctx)
	defer stop()
	w, err := newWorld(s, trace, stop)
	if err != nil {
		return fmt.Errorf("the runner could not set up its servers: %w", err)
	}
	var got result
	if err = w.listen(pins); err == nil {
		err = client.call(playing, s.operation(), w.task, &got)
	}
	w.close()

	switch {
	case w.referee.fault != nil:
		return w.referee.fault
	case ctx.Err() != nil:
		return fmt.Errorf("the client did not finish; %s", w.referee.standing())
	case err != nil:
		return err
	}
	fmt.Fprintf(trace, "  the client reports %v\n", got.outcome)
	if err := w.referee.supports(got.outcome); err != nil {
		return err
	}
	if !slices.ContainsFunc(s.want, got.is) {
		return fmt.Errorf("the client reports %v, and should report %v", got.outcome, s.want[0])
	}
	if s.also != nil {
		err = s.also(w.referee)
	}
	return errors.Join(err, w.bearsOut(got))
}
