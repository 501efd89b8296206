package properties

import (
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// part draws n uniform bytes, so that a failing script shrinks by whole steps.
func part(n int) *rapid.Generator[[]byte] {
	return rapid.Custom(func(t *rapid.T) []byte {
		return forge.NewRand(rapid.Uint64Min(1<<32).Draw(t, "part"), "script").Bytes(n)
	})
}

func TestServersInLockStep(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		header := part(scriptHeader).Draw(t, "header")
		impl, script := kernels[int(header[0])%len(kernels)], slices.Clone(header)
		// rapid keeps a list near its least length, so a long one is made of several.
		for range 4 {
			script = append(script, slices.Concat(rapid.SliceOf(part(scriptStep)).Draw(t, "steps")...)...)
		}
		if header[1]%2 == 0 {
			impl = restoring{impl.(threaded).Implementation}
		}
		if err := LockStep(reference, impl, script); err != nil {
			t.Fatalf("%v\nscript: %x", err, script)
		}
	})
}

// aboutTheSuite skips, with -short, a test of the scripts themselves.
func aboutTheSuite(t *testing.T) {
	if testing.Short() {
		t.Skip("this tests the suite, which does not depend on the build")
	}
}

func randomScript(i int) []byte {
	return forge.NewRand(uint64(i), "script").Bytes(scriptHeader + 60*scriptStep)
}

// Agreement would say little if the scripts stopped at the first checks.
func TestScriptsReachEveryReplyAndClass(t *testing.T) {
	aboutTheSuite(t)
	eachSuite(t, checkReach)
}

func checkReach(t *testing.T, suite spec.SuiteID) {
	missing := []string{
		"Pending", "Registered", "Challenge", "Written", "ReadReply", "Acked", "Offer", "Accept", "Query", "Answer", "Proposal", "Decision",
		"malformed", "mismatch", "unauthorized", "conflict", "duplicate", "full", "busy", "unknown", "early", "order",
		"replay", "query", "audit", "aborted", "expired", "diverged", "randomness", "a retired mailbox",
	}
	seen := map[string]int{}
	for i := 0; i < 200 && len(missing) > 0; i++ {
		script := randomScript(i)
		if script[scriptHeader-1] &^= suiteBit; suite == spec.Suite2 {
			script[scriptHeader-1] |= suiteBit
		}
		if err := lockStep(kernels[0], kernels[1], script, nil, seen); err != nil {
			t.Fatal(err)
		}
		missing = slices.DeleteFunc(missing, func(name string) bool { return seen[name] > 0 })
	}
	if len(missing) > 0 {
		t.Errorf("no script reached %v", missing)
	}
	t.Log(seen)
}

// A rigged implementation changes the configuration or the randomness of its servers.
type rigged struct {
	spec.Implementation
	rig func(*spec.Config, io.Reader)
}

func (r rigged) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	r.rig(&config, rand)
	return r.Implementation.NewServer(config, rand)
}

func TestLockStepSeesSmallDifferences(t *testing.T) {
	aboutTheSuite(t)
	for name, rig := range map[string]func(*spec.Config, io.Reader){
		"capacity": func(c *spec.Config, _ io.Reader) { c.Capacity++ },
		"pending":  func(c *spec.Config, _ io.Reader) { c.Pending++ },
		"window":   func(c *spec.Config, _ io.Reader) { c.Window++ },
		"a draw":   func(_ *spec.Config, rand io.Reader) { forge.Must(rand.Read(make([]byte, 1))) },
	} {
		seen := false
		for i := 0; i < 200 && !seen; i++ {
			seen = LockStep(kernels[0], rigged{kernels[0], rig}, randomScript(i)) != nil
		}
		if !seen {
			t.Errorf("no script saw a difference of one in %s", name)
		}
	}
}
