package layers

import (
	"strings"
	"testing"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A random session that never got past its first request would pass any port.
func TestRandomSessionsGetFar(t *testing.T) {
	if testing.Short() {
		t.Skip("runs 20 sessions on ref")
	}
	seen := map[string]int{}
	layer := suite.Layer{Random: map[string]func(*suite.Case){"b": randomSession("B")}}
	for i := range 20 {
		c, err := layer.RandomCase("b", 1, i)
		if err != nil {
			t.Fatal(err)
		}
		for _, step := range c.Steps {
			if step.Party != "B" {
				t.Fatalf("a step of %s is left", step.Party)
			}
			if _, message, ok := strings.Cut(string(step.Out), `"message":"0101`); ok {
				seen[message[:2]]++
			}
			seen[step.Error]++
		}
	}
	t.Log(seen)
	for _, want := range []string{"21", "22", "23", "24", "25", "31", "33", "35", "aborted", "audit", "diverged", "malformed", "unknown"} {
		if seen[want] == 0 {
			t.Errorf("B never replies with type or class %s", want)
		}
	}
}

func TestGeneratingRefusesWhatRefContradicts(t *testing.T) {
	for why, steps := range map[string]func(*suite.Case){
		"should fail with limit": func(c *suite.Case) { fieldDecode.Fail(c, spec.ErrLimit, in{"x": nearP(0)}) },
		"should succeed":         func(c *suite.Case) { fieldDecode.Call(c, in{"x": nearP(0)}) },
		"not the one stated": func(c *suite.Case) {
			fieldReduce.Call(c, in{"x": nearP(1)})
			c.Returned(in{"element": small(2)})
		},
		`"x" is missing`: func(c *suite.Case) { fieldDecode.Call(c, in{"y": small(0)}) },
		"needs steps":    func(*suite.Case) {},
	} {
		layer := suite.Layer{Name: "test", Vectors: func(f *suite.File) { f.Case("case", "", "", steps) }}
		if _, err := layer.Generate(); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("want an error that says %q, got %v", why, err)
		}
	}
}
