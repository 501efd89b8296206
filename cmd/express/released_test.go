package main

import (
	"flag"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var released = flag.String("released", "", "the path of the released express, which .ci/steps/15-released builds")

func needReleased(t *testing.T) {
	if *released == "" {
		t.Skip("it needs -released; '.ci/run released' runs it")
	}
}

// TestReleasedScripts runs the released program, as $RELEASED, beside this one.
func TestReleasedScripts(t *testing.T) {
	needReleased(t)
	runScripts(t, "released")
}

// TestReleasedFlags checks that every released command still takes every flag.
func TestReleasedFlags(t *testing.T) {
	needReleased(t)
	help := func(program string, path []string) (commands, flags []string) {
		out, err := exec.Command(program, append(slices.Clone(path), "--help")...).Output()
		if err != nil || !strings.Contains(string(out), strings.Join(append([]string{"Usage:\n  express"}, path...), " ")) {
			t.Fatalf("%s has no command %v: %v", program, path, err)
		}
		_, list, _ := strings.Cut(string(out), "Available Commands:\n")
		list, _, _ = strings.Cut(list, "\n\n")
		_, usage, _ := strings.Cut(string(out), "\nFlags:\n")
		return regexp.MustCompile(`(?m)^  \S+`).FindAllString(list, -1), regexp.MustCompile(`(?m)^  (-\w,|   ) --\S+`).FindAllString(usage, -1)
	}
	compared := 0
	for paths := [][]string{nil}; len(paths) > 0; paths = paths[1:] {
		commands, flags := help(*released, paths[0])
		_, today := help("express", paths[0])
		for _, flag := range flags {
			if compared++; !slices.Contains(today, flag) {
				t.Errorf("%v has lost %s", paths[0], flag)
			}
		}
		for _, command := range commands {
			paths = append(paths, append(slices.Clone(paths[0]), strings.TrimSpace(command)))
		}
	}
	if compared < 100 {
		t.Errorf("only %d flags were found", compared)
	}
}
