// Mutate measures the conformance suite. It puts one small fault at a time into
// ref, and looks for a committed case that notices. Run it in the module's root:
//
//	go run ./conformance/internal/mutate
//
// It fails if a mutant survives that equivalent.txt does not explain. The faults
// go into a copy of ref, which the compiler reads through an overlay. They are
// all compiled at once, and switched on at run time (package mutant).
package main

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const module = "github.com/express/express"

var (
	sample  = flag.Int("sample", 0, "try only this `number` of mutants, chosen by a hash of their names")
	only    = flag.String("only", "", "try only the mutants whose names match this `regexp`")
	since   = flag.String("since", "", "try only the mutants on lines that differ from this git `commit`")
	cases   = flag.String("cases", "", "use only the cases whose ids match this `regexp`")
	long    = flag.Bool("long", false, "use the cases of express conform --long too")
	tries   = flag.Int("tries", 0, "give up on a mutant after this `number` of cases that reach it, if not 0")
	allowed = flag.Int("allow", 0, "pass with up to this `number` of unexplained survivors")
	verbose = flag.Bool("v", false, "print the case that kills each mutant")
	planned = flag.String("hunt", "", "hunt the mutants in this `file`; the program passes this to its own mutated build")
)

// A Mutant is one variant of one site.
type Mutant struct {
	// Name is "function: code: change". It holds no file, line, comment, receiver
	// or package, and of a chain of fields only the last, so that it outlasts
	// most edits to ref.
	Name          string
	Position      string
	Site, Variant int
}

func main() {
	flag.Parse()
	run := build
	if *planned != "" {
		run = hunt
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "mutate:", err)
		os.Exit(1)
	}
}

// build compiles this program again, with the mutated ref, and runs that.
func build() (err error) {
	sources, mutants, err := instrument(module + "/ref")
	if err != nil {
		return err
	}
	if mutants, err = choose(mutants); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	files, replace := map[string][]byte{}, map[string]string{}
	for path, source := range sources {
		files[filepath.Base(path)], replace[path] = source, filepath.Join(dir, filepath.Base(path))
	}
	files["overlay.json"], _ = json.Marshal(map[string]any{"Replace": replace}) // strings always have a form
	files["mutants.json"], _ = json.Marshal(mutants)
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			return err
		}
	}
	cmd := exec.Command("go", slices.Concat([]string{
		"run", "-overlay", filepath.Join(dir, "overlay.json"), module + "/conformance/internal/mutate",
		"-hunt", filepath.Join(dir, "mutants.json"),
	}, os.Args[1:])...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return cmd.Run()
}

// choose applies -only, -since and -sample. An edit to ref moves few other mutants into
// or out of a sample.
func choose(mutants []Mutant) ([]Mutant, error) {
	wanted, err := regexp.Compile(*only)
	if err != nil {
		return nil, err
	}
	mutants = slices.DeleteFunc(mutants, func(m Mutant) bool { return !wanted.MatchString(m.Name) })
	if *since != "" {
		diff, err := exec.Command("git", "diff", "--no-color", "--no-ext-diff", "--unified=0", "--end-of-options", *since, "--", "ref").Output()
		if err != nil {
			return nil, fmt.Errorf("git diff %s: %w", *since, err)
		}
		changed := addedLines(string(diff))
		mutants = slices.DeleteFunc(mutants, func(m Mutant) bool { return !changed[m.Position] })
	}
	if *sample > 0 {
		slices.SortFunc(mutants, func(x, y Mutant) int {
			a, b := sha256.Sum256([]byte(x.Name)), sha256.Sum256([]byte(y.Name))
			return slices.Compare(a[:], b[:])
		})
		mutants = mutants[:min(*sample, len(mutants))]
	}
	if len(mutants) == 0 {
		return nil, errors.New("no mutant is chosen")
	}
	return mutants, nil
}

var hunk = regexp.MustCompile(`^@@ \S+ \+(\d+),?(\d*) @@`)

// addedLines returns the lines that a diff without context adds, as "file:line".
func addedLines(diff string) map[string]bool {
	lines, file := map[string]bool{}, ""
	for line := range strings.Lines(diff) {
		if path, ok := strings.CutPrefix(line, "+++ "); ok {
			file = filepath.Base(strings.TrimSpace(path))
		} else if m := hunk.FindStringSubmatch(line); m != nil {
			first, _ := strconv.Atoi(m[1]) // the pattern allows only digits
			count, _ := strconv.Atoi(cmp.Or(m[2], "1"))
			for i := range count {
				lines[fmt.Sprint(file, ":", first+i)] = true
			}
		}
	}
	return lines
}
