package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/leaks"
	"github.com/express/express/cmd/internal/cli"
)

func init() { benchCommands = append(benchCommands, newBenchLeaks) }

func newBenchLeaks() *cobra.Command {
	var options leaks.Options
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "leaks [PAIR...]",
		Short: "Test whether a client's traffic shows its secret",
		Long: `Runs the client commands against two servers on this machine, through a relay that
records every connection, TLS record and close with its time. A coin chooses the
secret of each run, and a classifier tries to tell from the traffic how it fell.
Two controls leak on purpose. Name pairs or commands to measure only those:

` + pairList() + `

The exit code is 1 if a pair leaks or cannot be measured, or if a control's leak is
missed. A pass is evidence about this machine, disk and build, not a proof.`,
		Example: `  express bench leaks --parallel 4
  express bench leaks read control --samples 200 --program /usr/local/bin/express`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			options.Only = args
			if err := options.Check(); err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			if options.Program, err = findProgram(options.Program); err != nil {
				return err
			}
			if info, err := os.Stat(options.Dir); options.Dir != "" && (err != nil || !info.IsDir()) {
				return fmt.Errorf("--dir: %q is not a directory", options.Dir)
			}
			if !cmd.Flags().Changed("seed") {
				options.Seed = uint64(rand.Uint32())
			}
			options.Progress = func(r leaks.Result) { fmt.Fprint(cmd.ErrOrStderr(), "done: ", r) }
			report, err := leaks.Run(cmd.Context(), options)
			if err != nil {
				return err
			}
			if err := printMeasurement(cmd, report, asJSON); err != nil {
				return err
			}
			return report.Err()
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&options.Samples, "samples", 1000, fmt.Sprintf("runs for each pair, from %d to %d", leaks.MinSamples, leaks.MaxSamples))
	flags.IntVar(&options.Parallel, "parallel", 1, "pairs to measure at once, which saves time and adds noise")
	flags.StringVar(&options.Program, "program", "", "the express `FILE` to measure (default: this one)")
	flags.StringVar(&options.Dir, "dir", "", "a `DIR` for the clients' homes, on the disk to measure (default: the temporary directory)")
	flags.Uint64Var(&options.Seed, "seed", 0, "the seed of the coins (default: random)")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

// pairList has a line for each command's pairs.
func pairList() string {
	var list, last string
	for _, name := range leaks.Names() {
		if command, _, _ := strings.Cut(name, "/"); command != last {
			list, last = list+"\n", command
		}
		list += "  " + name
	}
	return strings.TrimPrefix(list, "\n")
}

// findProgram returns the absolute path of a program, or of this one if name is empty.
func findProgram(name string) (string, error) {
	if name == "" {
		return os.Executable()
	}
	path, err := filepath.Abs(name)
	if err == nil {
		path, err = exec.LookPath(path)
	}
	if err != nil {
		return "", fmt.Errorf("--program: %w", err)
	}
	return path, nil
}
