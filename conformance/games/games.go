// Package games plays the security games of the paper's appendices against
// implementations of Express, all in memory.
//
// A loss says something only if the adversary could have won. So each attack on a
// gap of section 15 is also played against a control, a scheme that lacks just the
// rule that closes the gap, and must win there. docs/games.md describes the games.
package games

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Limits on [Options.Rounds]. With fewer, a bit that never varies could go unseen.
const (
	MinRounds = 96
	MaxRounds = 10000
)

// Options select the games and their randomness.
type Options struct {
	// Seed gives all the randomness. Equal seeds give equal reports.
	Seed uint64
	// Rounds is the number of writes in each world of a simulation game, or 0 for MinRounds.
	Rounds int
	// Only, if not empty, limits the run to these ids and those under them, such
	// as "gap/G4" or "simulation".
	Only []string
	// Suite is that of the games' tables. The games under "suite2" always have suite 2.
	Suite spec.SuiteID
}

// A Result is one adversary's games.
type Result struct {
	ID        string `json:"id"`
	Adversary string `json:"adversary"`      // what it does
	Note      string `json:"note,omitempty"` // what limits the result's meaning
	Plays     []Play `json:"plays"`
}

// A Play is one game.
type Play struct {
	Against string `json:"against"` // an implementation's name, or what the control lacks
	Control bool   `json:"control"` // whether the adversary should win
	Won     bool   `json:"won"`
	Crashed bool   `json:"crashed"` // the game could not be played, which is no defence
	Detail  string `json:"detail"`
}

// OK reports whether the game went as it should.
func (p Play) OK() bool { return !p.Crashed && p.Won == p.Control }

// OK reports whether every game went as it should.
func (r Result) OK() bool { return !slices.ContainsFunc(r.Plays, func(p Play) bool { return !p.OK() }) }

// An entry is an adversary, and whom it plays.
type entry struct {
	id, adversary, note string
	play                game.Play
	// control, if set, is a scheme against which it must win, and flaw says why.
	control func() spec.Implementation
	flaw    string
	// controlOnly leaves the implementations out.
	controlOnly bool
	suite       spec.SuiteID
}

// Run plays the games against each implementation, and calls report with each
// result as it comes. It returns an error only for bad options or if ctx ends.
func Run(ctx context.Context, impls []spec.Implementation, options Options, report func(Result)) error {
	rounds := cmp.Or(options.Rounds, MinRounds)
	if rounds < MinRounds || rounds > MaxRounds {
		return fmt.Errorf("rounds is %d, and must be from %d to %d", rounds, MinRounds, MaxRounds)
	}
	if len(impls) == 0 {
		return errors.New("there is no implementation to play against")
	}
	if options.Suite == spec.Suite2 && !allAre[spec.Positional](impls) {
		return errors.New("an implementation does not offer suite 2")
	}
	entries, err := choose(slices.Concat(gapEntries(options.Suite), in(options.Suite, slices.Concat(
		soundnessEntries(), simulationEntries(rounds), controlEntries(rounds),
		dialingEntries(impls), messagingEntries(impls), envelopeEntries(impls), retiringEntries(impls, rounds),
	)), suite2Entries(impls)), options.Only)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		report(e.run(impls, options.Seed))
	}
	return nil
}

// in has the entries played in a suite.
func in(suite spec.SuiteID, entries []entry) []entry {
	for i := range entries {
		entries[i].suite = suite
	}
	return entries
}

// allAre reports whether every implementation is a T.
func allAre[T any](impls []spec.Implementation) bool {
	return !slices.ContainsFunc(impls, func(impl spec.Implementation) bool {
		_, ok := impl.(T)
		return !ok
	})
}

func choose(entries []entry, only []string) ([]entry, error) {
	under := func(e entry, id string) bool {
		return strings.HasPrefix(strings.ToLower(e.id+"/"), strings.ToLower(id+"/"))
	}
	for _, id := range only {
		if !slices.ContainsFunc(entries, func(e entry) bool { return under(e, id) }) {
			return nil, fmt.Errorf("no game has the id %q; try gap, gap/G4, soundness, simulation, control, dialing, messaging, envelope, retiring or suite2", id)
		}
	}
	return slices.DeleteFunc(entries, func(e entry) bool {
		return len(only) > 0 && !slices.ContainsFunc(only, func(id string) bool { return under(e, id) })
	}), nil
}

func (e entry) run(impls []spec.Implementation, seed uint64) Result {
	result := Result{ID: e.id, Adversary: e.adversary, Note: e.note}
	if e.control != nil {
		play := e.against(e.control(), seed)
		play.Against, play.Control = e.flaw, true
		result.Plays = append(result.Plays, play)
	}
	if !e.controlOnly {
		for _, impl := range impls {
			result.Plays = append(result.Plays, e.against(impl, seed))
		}
	}
	return result
}

// against plays one game. Every scheme meets the same adversary with the same coins.
func (e entry) against(scheme spec.Implementation, seed uint64) (play Play) {
	play.Against = scheme.Name()
	defer func() {
		if cause := recover(); cause != nil {
			play.Crashed, play.Detail = true, fmt.Sprint(cause)
		}
	}()
	outcome := e.play(game.In(e.suite, scheme), forge.NewRand(seed, e.id))
	play.Won, play.Detail = outcome.Won, outcome.Detail
	return play
}
