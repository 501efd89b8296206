package search

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
)

var without = flag.String("search.without", "", "the control that FuzzAttack searches in place of the real thing, such as G16")

// controls are the schemes that the search must break, by their ids in the gap table.
var controls = map[string][]variant.Rule{
	"G6/one":    {variant.RefuseNodes},
	"G6/twice":  {variant.AnswerOnce},
	"G6/again":  {variant.FreshSeed},
	"G7":        {variant.CompareSeeds, variant.ProofNamesSeed},
	"G8":        {variant.Token},
	"G9/omit":   {variant.WholeTable},
	"G9/twice":  {variant.NoDuplicates},
	"G10":       {variant.BothConfirm},
	"G11":       {variant.ReadTag},
	"G13/read":  {variant.RetainReply},
	"G13/write": {variant.RememberWrite},
	"G16":       {variant.ResultNamesSeed},
	"G17":       {variant.BothDeny},
	"G18":       {variant.BothRefuse},
	"G19":       {variant.Horizon},
	"S3":        {variant.BothPlace},
	"R1":        {variant.AuditRetired},
}

// FuzzAttack searches for a script that breaks the promise. Its only seeds are the
// scripts with no moves, for each party and suite.
func FuzzAttack(f *testing.F) {
	lacks, ok := controls[*without]
	if !ok && *without != "" {
		f.Fatalf("there is no control %q", *without)
	}
	for _, first := range []byte{0, 1, 8, 9} {
		f.Add([]byte{first})
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		broken := func(s Script) bool { return Play(t, s, lacks...).Broken != nil }
		if script := Decode(input); broken(script) {
			script = script.Shrink(broken)
			t.Fatalf("%v\nscript: %v", Play(t, script, lacks...).Broken, script)
		}
	})
}

// Each script that the search has found must still break its control, or it would
// show nothing, and must not break the real thing.
func TestFoundScripts(t *testing.T) {
	covered := map[string]bool{}
	for line := range strings.Lines(string(forge.Must(os.ReadFile("testdata/found.txt")))) {
		id, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		script, err := Parse(text)
		if err != nil || controls[id] == nil || script.String() != text {
			t.Fatalf("%q is not a control and a script: %v", line, err)
		}
		if covered[id] = true; Play(t, script, controls[id]...).Broken == nil {
			t.Errorf("the control %s withstands: %v", id, script)
		}
		if err := Play(t, script).Broken; err != nil {
			t.Errorf("%v\nscript: %v", err, script)
		}
		// It does the same in the other suite, unless its rule has no attack there.
		script.suite = !script.suite
		if breaks := Play(t, script, controls[id]...).Broken != nil; breaks == (id == "G9/twice" || id == "S3") {
			t.Errorf("it breaks the control %s: %v\nscript: %v", id, breaks, script)
		}
		if err := Play(t, script).Broken; err != nil {
			t.Errorf("%v\nscript: %v", err, script)
		}
	}
	if len(covered) != len(controls) {
		t.Errorf("there are scripts for %d of %d controls", len(covered), len(controls))
	}
}

// A promise about writes that never finish would be easy to keep.
func TestARogueThatFollowsTheProtocolDelivers(t *testing.T) {
	for _, start := range []string{"A with window 64", "B with window 64", "A with window 64 in suite 2", "B with window 64 in suite 2"} {
		script := forge.Must(Parse("as " + start + "; owner 3 attends; follow; follow; follow; " +
			"writer sends to 3; writer covers; writer sends to 1; owner 1 attends; follow to the end; owner 3 retires"))
		if got, want := Play(t, script), (Result{Confirmed: 3, Openings: 3}); got != want {
			t.Errorf("%v: got %+v, want %+v", script, got, want)
		}
	}
}

// The variant with every rule must fare exactly as fast does, or a control could
// fall for another reason than its missing rule.
func TestRandomScripts(t *testing.T) {
	scripts, confirmed := uint64(300), 0
	if testing.Short() {
		scripts = 40
	}
	for seed := range scripts {
		script := Decode(forge.NewRand(seed, "script").Bytes(40))
		genuine, whole := Play(t, script), Play(t, script, "no rule")
		if genuine.Broken != nil || whole != genuine {
			t.Fatalf("fast gave %+v and the variant %+v\nscript: %v", genuine, whole, script)
		}
		confirmed += genuine.Confirmed
	}
	if confirmed < int(scripts)/4 {
		t.Errorf("%d scripts confirmed only %d writes", scripts, confirmed)
	}
}
