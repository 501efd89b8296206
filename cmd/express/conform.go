package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/conformance/runner"
)

func init() { commands = append(commands, newConform) }

// conformFlags are what every kind of conformance run has in common.
type conformFlags struct {
	options            runner.Options
	known, json, junit string
	trace              bool
}

func newConform() *cobra.Command {
	flags := new(conformFlags)
	cmd := &cobra.Command{
		Use:   "conform [flags] -- COMMAND...",
		Short: "Test a port of Express against the vectors and the reference",
		Long: `Conform starts COMMAND, an adapter around your port, and talks to it in lines of
JSON (docs/adapter.md). It replays the committed cases, and then fresh random
ones against the reference implementation. It exits with 0 only if the port passes.`,
		Example: `  express conform -- python3 adapter.py
  express conform --case dpf/depth/7 --trace -- ./adapter
  express conform --known-failures known.txt --junit report.xml -- ./adapter`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name the adapter's command after --, as in: express conform -- express adapter")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return flags.run(cmd, func(options runner.Options) (*runner.Report, error) {
				return runner.Run(cmd.Context(), runner.Command(args[0], args[1:]...), options)
			})
		},
	}
	f, o := cmd.Flags(), &flags.options
	f.StringArrayVar(&o.Cases, "case", nil, "run only this `id`, or those below it, such as dpf/gen; * matches anything; may be repeated")
	f.StringArrayVar(&o.Skip, "skip", nil, "leave out this `id`, or those below it, such as scale; may be repeated")
	f.Uint64Var(&o.Seed, "seed", 0, "the seed of the random cases (default: a fresh one, which is printed)")
	f.IntVar(&o.Random, "random", 100, "the `number` of random cases of each kind; without this flag, the four slowest kinds get 20")
	f.BoolVar(&o.Long, "long", false, "include the largest cases and the digests of 1,000,000, which can take a slow port an hour")
	f.DurationVar(&o.Timeout, "timeout", runner.DefaultTimeout, "how long to wait for each response; scale cases get 20 times that, and long ones 200")
	f.BoolVar(&o.FailFast, "fail-fast", false, "stop at the first failure")
	f.StringVar(&flags.known, "known-failures", "", "a `FILE` that lists the cases expected to fail, one a line")
	f.StringVar(&flags.json, "json", "", "write a JSON report to this `FILE`, or - for standard output")
	f.StringVar(&flags.junit, "junit", "", "write a JUnit report to this `FILE`, or - for standard output")
	f.BoolVar(&flags.trace, "trace", false, "print every request and response to standard error")
	return withClientCheck(withDeploymentCheck(cmd, flags), flags)
}

// run completes the options, has test make a report, and delivers it.
func (f *conformFlags) run(cmd *cobra.Command, test func(runner.Options) (*runner.Report, error)) (err error) {
	if err := f.complete(cmd); err != nil {
		return cli.Exit(cli.ExitUsage, err)
	}
	// The files are opened first, so that a bad path does not cost a run.
	var outputs [2]io.Writer
	text := cmd.OutOrStdout()
	for i, path := range []string{f.json, f.junit} {
		switch path {
		case "":
			outputs[i] = io.Discard
		case "-":
			outputs[i], text = cmd.OutOrStdout(), cmd.ErrOrStderr()
		default:
			file, failure := os.Create(path)
			if failure != nil {
				return failure
			}
			defer func() { err = errors.Join(err, file.Close()) }()
			outputs[i] = file
		}
	}

	clearBar := f.showProgress(cmd.ErrOrStderr())
	report, err := test(f.options)
	clearBar()
	if err != nil {
		return err
	}
	err = errors.Join(report.WriteText(text), report.WriteJSON(outputs[0]), report.WriteJUnit(outputs[1]))
	if err == nil && !report.Passed {
		return errors.New("the conformance run failed")
	}
	return err
}

func (f *conformFlags) complete(cmd *cobra.Command) error {
	switch {
	case f.options.Timeout <= 0:
		return errors.New("--timeout must be positive, such as 30s")
	case f.options.Random < 0 || f.options.Random > runner.MaxRandom:
		return fmt.Errorf("--random must be from 0 to %d", runner.MaxRandom)
	}
	if err := f.checkReportFiles(cmd); err != nil {
		return err
	}
	if !cmd.Flags().Changed("seed") {
		f.options.Seed = uint64(rand.Uint32()) // short enough to retype
	}
	if !cmd.Flags().Changed("random") {
		f.options.RandomSlow = 20
	}
	if f.trace {
		f.options.Trace = cmd.ErrOrStderr()
	}
	if f.known == "" {
		return nil
	}
	file, err := os.Open(f.known)
	if err != nil {
		return err
	}
	if f.options.Known, err = runner.ReadKnownFailures(file); err != nil {
		err = fmt.Errorf("%s: %w", f.known, err)
	}
	return errors.Join(err, file.Close())
}

// checkReportFiles fails if writing a report would destroy the other report, or a
// file that the command line names as an input.
func (f *conformFlags) checkReportFiles(cmd *cobra.Command) error {
	if f.json != "" && sameReportPath(f.json, f.junit) {
		return errors.New("--json and --junit each need a file of their own")
	}
	inputs := slices.Clone(cmd.Flags().Args())
	if len(inputs) > 0 {
		program, _ := exec.LookPath(inputs[0]) // starting it will fail if this does
		inputs = append(inputs, program)
	}
	for _, arg := range cmd.Flags().Args() { // such as --config=FILE, or a script for sh -c
		inputs = append(inputs, strings.FieldsFunc(arg, func(r rune) bool { return strings.ContainsRune(" \t\n=<;&|'\"", r) })...)
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if placeholder, _ := pflag.UnquoteUsage(flag); placeholder == "FILE" && flag.Name != "json" && flag.Name != "junit" {
			inputs = append(inputs, flag.Value.String())
		}
	})
	for _, report := range []string{f.json, f.junit} {
		info, err := os.Stat(report)
		if err == nil && info.Mode().IsRegular() && slices.ContainsFunc(inputs, func(input string) bool { return sameReportPath(report, input) }) {
			return fmt.Errorf("the run reads %q, so a report cannot go there; give the report a file of its own", report)
		}
	}
	return nil
}

// sameReportPath reports whether two paths lead to one file, which need not exist yet.
func sameReportPath(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA != nil && errB != nil && filepath.Base(a) == filepath.Base(b) {
		infoA, errA = os.Stat(filepath.Dir(a))
		infoB, errB = os.Stat(filepath.Dir(b))
	}
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// showProgress draws a bar if w is a terminal, and returns what erases it.
func (f *conformFlags) showProgress(w io.Writer) (erase func()) {
	if file, ok := w.(*os.File); !ok || f.trace || !term.IsTerminal(int(file.Fd())) {
		return func() {}
	}
	const width = 40
	f.options.Progress = func(done, total int) {
		fmt.Fprintf(w, "\r[%-*s] %d/%d cases", width, strings.Repeat("#", width*done/total), done, total)
	}
	return func() { fmt.Fprintf(w, "\r%*s\r", width+25, "") }
}
