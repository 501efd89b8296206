package games

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// coversRules demands an entry for each of the rules that a page of the specification lists.
func coversRules(t *testing.T, page, group string, count int, entries []entry) {
	rules := regexp.MustCompile(`(?m)^\| ([RS]\d+)\. `).FindAllSubmatch(forge.Must(os.ReadFile("../../spec/"+page)), -1)
	if len(rules) < count {
		t.Fatalf("%s has %d rules", page, len(rules))
	}
	for _, rule := range rules {
		if _, err := choose(slices.Clone(entries), []string{group + "/" + string(rule[1])}); err != nil {
			t.Error(err)
		}
	}
}

func TestSuite2(t *testing.T) {
	entries := suite2Entries(both())
	checkAll(t, entries, map[string]string{
		"S1": "read the message (unauthorized)", "S2/address": "took effect (unknown)", "S2/order": "took effect (unknown)",
		"S3": "; 32 audits accepted\n", "S4": "a new card", "S5/again": "(duplicate)", "S5/run": "(duplicate)",
		"S6/change": "ignored the row", "S6/read": "no better than chance", "S7": " of 24 batches",
	})
	coversRules(t, "suite2.md", "suite2", 7, entries)
}

func TestRetiring(t *testing.T) {
	entries := retiringEntries(both(), 8)
	checkBoth(t, entries, map[string]string{
		"R1": "; 0 audits accepted\n", "R2/id": "A has retired 0 and B 0 (unknown)", "R2/tag": "read the message (unauthorized)",
		"R3": "the owner read the message\n", "R4": "may not have arrived", "simulation": "no difference",
	})
	coversRules(t, "retiring.md", "retiring", 4, entries)
}

// An implementation of suite 1 alone is played in that suite, and is no failure there.
func TestAPortOfSuite1(t *testing.T) {
	port := struct{ spec.Implementation }{fast.Default()}
	if results, err := collect(t.Context(), port, Options{Only: []string{"gap/G16"}}); err != nil || !results[0].OK() {
		t.Errorf("got %v, %v", results, err)
	}
	for _, options := range []Options{{Suite: spec.Suite2}, {Only: []string{"suite2"}}, {Only: []string{"retiring"}}} {
		if results, err := collect(t.Context(), port, options); err == nil {
			t.Errorf("%+v gave %v", options, results)
		}
	}
}
