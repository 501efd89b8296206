// Package paper repeats the evaluation of the Express paper (section 7) on
// this implementation, and draws it beside the published figures.
package paper

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A figure is one plot, of some quantity against the number of mailboxes.
type figure struct{ name, title, unit string }

var (
	serverBytes = figure{"server-communication", "A server's traffic for one write", "kB"}
	clientBytes = figure{"client-communication", "A client's traffic for one write", "kB"}
	auditTime   = figure{"audit", "The audit's computation, without the DPF", "ms"}
	latency     = figure{"latency", "A write and then a read", "s"}
	throughput  = figure{"throughput", "Throughput (higher is better)", "writes/s"}
	cost        = figure{"cost", "Cost of a million messages", "USD"}

	figures = []figure{serverBytes, clientBytes, auditTime, latency, throughput, cost}
)

// ours is the system that is measured here.
const ours = "this implementation"

type point struct {
	mailboxes int
	value     float64
}

// A series is one line of a figure. Its variant is a message size or a party.
type series struct {
	figure          figure
	system, variant string
	points          []point
}

// Results are what [Plan.Run] measured.
type Results struct {
	machine string
	series  []series
	skipped []string
}

func (r *Results) add(f figure, variant string, mailboxes int, value float64) {
	i := slices.IndexFunc(r.series, func(s series) bool { return s.figure == f && s.variant == variant })
	if i < 0 {
		i, r.series = len(r.series), append(r.series, series{figure: f, system: ours, variant: variant})
	}
	r.series[i].points = append(r.series[i].points, point{mailboxes, value})
}

// of returns a figure's lines: ours, and then the paper's.
func (r *Results) of(f figure) []series {
	return slices.DeleteFunc(slices.Concat(r.series, published), func(s series) bool { return s.figure != f })
}

// Empty reports whether nothing was measured.
func (r *Results) Empty() bool { return len(r.series) == 0 }

// Write puts results.csv, and an SVG file for each figure, into the folder dir.
func (r *Results) Write(dir string) error {
	rows := [][]string{{"figure", "system", "variant", "mailboxes", "value", "unit", "source"}}
	for _, f := range figures {
		for _, s := range r.of(f) {
			source := "the paper, on other hardware"
			if s.system == ours {
				source = r.machine
			}
			for _, p := range s.points {
				rows = append(rows, []string{f.name, s.system, s.variant, strconv.Itoa(p.mailboxes), strconv.FormatFloat(p.value, 'g', 6, 64), f.unit, source})
			}
		}
	}
	var table bytes.Buffer
	if err := csv.NewWriter(&table).WriteAll(rows); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, "results.csv"), table.Bytes(), 0o666); err != nil {
		return err
	}
	for _, f := range figures {
		if err := r.plot(f, filepath.Join(dir, f.name+".svg")); err != nil {
			return err
		}
	}
	return nil
}

// String gives each of our lines at its largest table, for people.
func (r *Results) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\n\n%-22s %-8s %10s %12s\n", r.machine, "figure", "variant", "mailboxes", "value")
	for _, f := range figures {
		for _, s := range r.of(f) {
			if last := s.points[len(s.points)-1]; s.system == ours {
				fmt.Fprintf(&b, "%-22s %-8s %10d %12.4g %s\n", f.name, s.variant, last.mailboxes, last.value, f.unit)
			}
		}
	}
	for _, reason := range r.skipped {
		fmt.Fprintln(&b, "left out:", reason)
	}
	return b.String()
}
