package paper

import (
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

func TestRun(t *testing.T) {
	// This much memory holds 120 mailboxes of every size but the largest.
	plan, err := NewPlan(Config{Mailboxes: 120, Memory: need(110, 32<<10)})
	if err != nil {
		t.Fatal(err)
	}
	done := 0
	results, err := plan.Run(t.Context(), func(n int) { done += n })
	if err != nil || done != plan.Work() {
		t.Fatalf("%d of %d done: %v", done, plan.Work(), err)
	}
	if !strings.Contains(results.String(), "left out: 120 mailboxes of 32 KiB") {
		t.Errorf("the summary is silent on what was left out:\n%v", results)
	}
	dir := t.TempDir()
	if err := results.Write(dir); err != nil {
		t.Fatal(err)
	}
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	rows, err := csv.NewReader(strings.NewReader(read("results.csv"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	// By section 8.2, a WriteRequest of 160 bytes has 2,313, a Challenge 27, a
	// ProofRequest 235 and a Written 11, and each goes to or from both servers.
	if want := []string{"client-communication", ours, "160 B", "120", "5.172", "kB", results.machine}; !slices.ContainsFunc(rows, func(row []string) bool { return slices.Equal(row, want) }) {
		t.Errorf("there is no row %q in\n%v", want, results)
	}
	for _, f := range figures {
		svg := read(f.name + ".svg")
		if err := xml.Unmarshal([]byte(svg), new(struct{})); err != nil || !strings.Contains(svg, ">"+ours+", ") || !strings.Contains(svg, "other hardware") {
			t.Errorf("the plot of %s lacks a line or its note (%v)", f.name, err)
		}
	}
}

// In suite 2 a WriteRequest has 98 correction words fewer, and the other messages are as in suite 1.
func TestSuite2(t *testing.T) {
	plan, err := NewPlan(Config{Suite: spec.Suite2, Mailboxes: 100, Memory: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	results, err := plan.Run(t.Context(), func(int) {})
	if err != nil {
		t.Fatal(err)
	}
	if kB := results.of(clientBytes)[0].points[0].value; kB < 1 || kB > 2.1 || !strings.Contains(results.machine, "suite 2") {
		t.Errorf("a write of 160 bytes must take at most 2,100 protocol bytes:\n%v", results)
	}
	t.Log(results)
}

// The cost model is the paper's: from its throughput, it gives its costs.
func TestCostModel(t *testing.T) {
	find := func(f figure) []point {
		return published[slices.IndexFunc(published, func(s series) bool { return s.figure == f && s.system == "Express" })].points
	}
	for i, p := range find(throughput) {
		if want := find(cost)[i]; want.mailboxes != p.mailboxes || math.Abs(dollars(p.value)-want.value) > 0.02 {
			t.Errorf("at %d mailboxes the model gives $%.2f, and the paper $%.2f", p.mailboxes, dollars(p.value), want.value)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []Config{{Mailboxes: 99, Memory: 1 << 30}, {Mailboxes: MaxMailboxes + 1, Memory: 1 << 30}, {Mailboxes: 100, Memory: 1 << 20}} {
		if _, err := NewPlan(c); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
	plan, err := NewPlan(Config{Mailboxes: 100, Memory: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	results, err := plan.Run(ctx, func(int) { cancel() })
	if !errors.Is(err, context.Canceled) || !results.Empty() {
		t.Errorf("a cancelled run gave %v", err)
	}
}
