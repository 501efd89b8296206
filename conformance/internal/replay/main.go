// Replay runs traces of the Spin model in spec/proofs/spin, from standard
// input, on the state machine that the service runs: fast's server with its
// journal. Every reply, log position and byte read must be what the model says.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
)

func main() {
	seen, err := replay(os.Stdin)
	if err == nil {
		err = covered(seen)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "replay:", err)
		os.Exit(1)
	}
	fmt.Printf("spin: replayed %d runs on real servers:", seen["finished"])
	for _, step := range slices.Sorted(maps.Keys(seen)) {
		fmt.Printf(" %s=%d", strings.ReplaceAll(step, " ", "/"), seen[step])
	}
	fmt.Println()
}

// covered fails if the runs never reached something that they are there to try.
func covered(seen map[string]int) error {
	for _, step := range []string{
		"crash", "drop", "delay", "proof written", "proof aborted", "inquiry written", "inquiry aborted",
		"read shared", "reply early", "reply unknown",
	} {
		if seen[step] == 0 {
			return fmt.Errorf("no run has the step %q", step)
		}
	}
	return nil
}

// replay runs each trace, and counts the steps by their name and outcome.
func replay(traces io.Reader) (seen map[string]int, err error) {
	seen = map[string]int{}
	var w *world
	var run string
	lines := bufio.NewScanner(traces)
	for number := 1; lines.Scan(); number++ {
		step := parse(lines.Text())
		switch {
		case step.name == "" || step.name == "timeout": // Spin's own lines
			continue
		case step.name == "run":
			run = lines.Text()
			w, err = newWorld(uint8(step.args[0]))
		case w == nil:
			err = errors.New("no run has begun")
		default:
			err = w.do(step)
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d, %q: %w", run, number, lines.Text(), err)
		}
		if step.name == "proof" && step.args[2] == 0 {
			step.name = "inquiry"
		}
		seen[strings.TrimSpace(step.name+" "+step.outcome)]++
	}
	if seen["run"] == 0 || seen["finished"] != seen["run"] {
		return nil, errors.Join(fmt.Errorf("%d of %d runs finished", seen["finished"], seen["run"]), lines.Err())
	}
	return seen, lines.Err()
}
