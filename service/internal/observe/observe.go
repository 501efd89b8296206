// Package observe checks that nothing a malicious server can observe of a client
// depends on the client's secret (G20). It is for tests.
//
// A [Scenario] runs the real client twice on the clock of testing/synctest, once
// with each value of a secret. The client speaks HTTP and TLS over connections in
// memory, to two real state machines. In both runs one [Script] decides how the
// malicious server delays, refuses, lies and resets, and how slow the client's disk
// and output are. The two runs must give the same [View].
//
// Computation takes no time on that clock, so this finds waits, requests and closes
// that depend on a secret. As a stand-in for it, each request is ready a
// nanosecond later with one secret than with the other, which only a client that keeps
// a beat hides. `express bench leaks` measures real computation.
package observe

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/express/express/service/deployment"
)

// Size is that of the mailboxes in a [World]'s two tables, one of each suite.
const Size = 256

// A Scenario is one use of a client, with one secret.
type Scenario struct {
	// Period is the time between the client's rounds. A script aims delays at it, and
	// it is the deployment's epoch for conversations.
	Period time.Duration
	// Dialing, if set, gives the deployment a board.
	Dialing *deployment.DialingSettings
	// Play sets the scene with [World.Offstage], calls [World.Watch] once, and runs
	// the client. It must end whatever the script does, and must register the same
	// number of mailboxes in the same order for both secrets.
	Play func(w *World, secret bool)
}

// A View is all that the two servers and the network saw of the watched client:
// a line for each open, write, request and close, in order of time.
type View []string

// Run plays the scenario once.
func (s Scenario) Run(t *testing.T, script Script, secret bool) (view View) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, s, script)
		defer w.end()
		if w.work = time.Nanosecond; secret {
			w.work *= 2
		}
		s.Play(w, secret)
		if view = w.exit(); len(view) == 0 {
			t.Fatal("the watched client made no connection")
		}
	})
	return view
}

// attempts is how often Leak plays each secret before it believes a difference.
const attempts = 6

// Leak returns how the views for the two secrets differ under a script, or "" if
// they do not. Goroutines that wake in the same instant can race, so a difference
// counts only if no view for one secret equals any for the other in several runs.
func (s Scenario) Leak(t *testing.T, script Script) string {
	var views [2][]View
	for range attempts {
		for i, secret := range []bool{false, true} {
			view := s.Run(t, script, secret)
			if slices.ContainsFunc(views[1-i], func(other View) bool { return slices.Equal(view, other) }) {
				return ""
			}
			views[i] = append(views[i], view)
		}
	}
	return difference(views[0][0], views[1][0])
}

func difference(a, b View) string {
	i := 0
	for i < min(len(a), len(b)) && a[i] == b[i] {
		i++
	}
	show := func(v View, from, to int) string { return strings.Join(v[max(from, 0):min(to, len(v))], "\n") }
	return fmt.Sprintf("after\n%s\nthe secret false gives\n%s\nand the secret true gives\n%s", show(a, i-8, i), show(a, i, i+6), show(b, i, i+6))
}

// Check fails the test if the scenario leaks under a few fixed scripts, or under
// any of this many that rapid draws. With -short it draws a fifth as many.
// The draws are the same in every run, unless -rapid.seed or RAPID_SEED is given.
// With -rapid.checks or RAPID_CHECKS, that is their number.
func (s Scenario) Check(t *testing.T, scripts int) {
	t.Helper()
	for _, script := range knownAttacks(s.Period) {
		if leak := s.Leak(t, script); leak != "" {
			t.Fatalf("a server can tell the secret with %+v: %s", script, leak)
		}
	}
	defer prefer(t, "seed", 1)()
	defer prefer(t, "checks", scripts)()
	rapid.Check(t, func(r *rapid.T) {
		if leak := s.Leak(t, Scripts(s.Period).Draw(r, "script")); leak != "" {
			r.Fatalf("a malicious server can tell the secret: %s", leak)
		}
	})
}

// prefer sets one of rapid's flags, unless the user has, until undo is called.
func prefer(t *testing.T, name string, value int) (undo func()) {
	given := os.Getenv("RAPID_"+strings.ToUpper(name)) != ""
	flag.Visit(func(f *flag.Flag) { given = given || f.Name == "rapid."+name })
	if given {
		return func() {}
	}
	setting := flag.Lookup("rapid." + name).Value
	set := func(text string) {
		if err := setting.Set(text); err != nil {
			t.Fatal(err)
		}
	}
	before := setting.String()
	set(strconv.Itoa(value))
	return func() { set(before) }
}
