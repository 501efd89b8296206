package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path"
	"regexp"
	"slices"

	_ "github.com/express/express/conformance/internal/layers" // registers the operations and cases
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/internal/mutant"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// listedTries is how many of the cases that reach it a listed mutant gets. With
// -long it gets them all, which shows an entry that is wrong.
const listedTries = 3

// A quarry is a mutant during the hunt.
type quarry struct {
	Mutant
	excuse *excuse // its entry in the list of equivalent mutants, or nil
	tried  int     // the cases that have reached it
	killer string
}

func (q *quarry) hunted() bool {
	return q.killer == "" && (q.excuse == nil || *long || q.tried < listedTries) && (*tries == 0 || q.tried < *tries)
}

// hunt runs in the mutated build. It takes the cases cheapest first.
func hunt() error {
	var all []*quarry
	data, err := os.ReadFile(*planned)
	if err == nil {
		err = json.Unmarshal(data, &all)
	}
	if err != nil {
		return err
	}
	excuses, err := parseExcuses(equivalent)
	if err != nil {
		return err
	}
	for _, q := range all {
		q.excuse = excuses.find(q.Name)
	}
	committed, err := chooseCases()
	if err != nil {
		return err
	}
	for _, c := range committed {
		if !slices.ContainsFunc(all, func(q *quarry) bool { return (q.excuse == nil || *long) && q.hunted() }) {
			break
		}
		if err := try(c, all); err != nil {
			return err
		}
	}
	return report(os.Stdout, all, excuses)
}

func chooseCases() ([]suite.Planned, error) {
	wanted, err := regexp.Compile(*cases)
	if err != nil {
		return nil, err
	}
	all, err := suite.Committed()
	all = slices.DeleteFunc(slices.Clone(all), func(c suite.Planned) bool { return c.Layer.Long && !*long || !wanted.MatchString(c.ID) })
	// In these layers a short request can stand for much work.
	heavy := func(c suite.Planned) int {
		if c.Layer.Long {
			return 2
		} else if c.Layer.Large || path.Base(c.Layer.Name) == "digests" {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(all, func(x, y suite.Planned) int { return cmp.Or(heavy(x)-heavy(y), x.Bytes-y.Bytes) })
	return all, err
}

// try runs a case once to see which mutants it reaches, which is to say that
// they would change some value, and then once for each of those.
func try(committed suite.Planned, all []*quarry) error {
	mutant.Fuel = math.MaxInt64
	c, err := committed.Make()
	if err != nil {
		return err
	}
	for _, q := range all {
		if q.hunted() {
			mutant.On[q.Site] |= 1 << q.Variant
		}
	}
	clear(mutant.Reached[:])
	mutant.Watching, mutant.Fuel = true, math.MaxInt64
	if !passes(c) {
		return fmt.Errorf("ref fails %s with no mutant switched on", c.ID)
	}
	clear(mutant.On[:])
	mutant.Watching = false
	// A mutant that needs ten times the turns counts as hung.
	fuel := 10*(math.MaxInt64-mutant.Fuel) + 1e6

	for _, q := range all {
		if mutant.Reached[q.Site]>>q.Variant&1 == 1 {
			mutant.On[q.Site], mutant.Fuel = 1<<q.Variant, fuel
			if q.tried++; !passes(c) {
				if q.killer = c.ID; *verbose {
					fmt.Printf("killed    %s (by %s)\n", q.Name, q.killer)
				}
			}
			mutant.On[q.Site] = 0
		}
	}
	return nil
}

// passes replays a case on ref. A panic fails it.
func passes(c vectors.Case) bool {
	defer func() { _ = recover() }()
	port := suite.NewPort(ref.New())
	for _, step := range c.Steps {
		out, err := port.Call(step.Op, step.In)
		if !bytes.Equal(out, step.Out) || err != nil && spec.ClassOf(err).Error() != step.Error {
			return false
		}
	}
	return true
}
