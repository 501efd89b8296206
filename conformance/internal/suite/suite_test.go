package suite

import (
	"strings"
	"testing"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

type echoIn struct {
	Message spec.Message
	Counter uint64
}

var echo = Define("test.echo", "", func(_ spec.Implementation, r echoIn) (echoIn, error) { return r, nil })

func TestARecipeMustHaveItsDigest(t *testing.T) {
	counter := 1
	p := plan{record: vectors.Case{ID: "test/echo"}, steps: func(c *Case) { echo.Call(c, In{"message": &spec.Acked{}, "counter": counter}) }}
	layer := &Layer{}
	c, _ := layer.expand(p, "")
	if _, err := layer.expand(p, digest(c)); err != nil {
		t.Error(err)
	}
	counter++
	if _, err := layer.expand(p, digest(c)); err == nil {
		t.Error("other steps pass for the recipe's")
	}
}

func TestVariationsReachEveryValueAndChangeOnlyThat(t *testing.T) {
	var notes []string
	_, err := (&Layer{}).expand(plan{steps: func(c *Case) {
		base := echo.Call(c, In{"message": &spec.Query{Attempt: spec.Attempt{ID: spec.ID{7}}}, "counter": 5})
		want := c.Last().Out
		for _, step := range c.Variations(c.Last(), Full) {
			notes = append(notes, step.Note)
			path, note, _ := strings.Cut(step.Note, ": ")
			if _, err := c.Replay(step); note == "p" {
				c.Require(spec.ClassOf(err) == spec.ErrMalformed, "%s gives %v", step.Note, err)
			} else if d := Lookup("test.echo").Compare(want, c.Last().Out); d == nil || d.Value != "out."+path {
				t.Errorf("%s of %+v differs in %+v", step.Note, base, d)
			}
		}
	}}, "")
	if !strings.Contains(err.Error(), "digest") {
		t.Fatal(err)
	}
	for _, want := range []string{
		"message.id: bytes [0]", "message.id: bytes [16]", "message.id: bytes [31]", "message.id: all zeros", "message.t: p",
		"message.opening.products[1].h: bytes [15]", "counter: 4294967301", "counter: 9223372036854775813", "counter: 4",
	} {
		if !strings.Contains(strings.Join(notes, "\n"), want) {
			t.Errorf("no variation is %q", want)
		}
	}
}
