package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/timing"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

func init() { benchCommands = append(benchCommands, newBenchTiming) }

func newBenchTiming() *cobra.Command {
	options := fast.Options{Threads: 1}
	var suite spec.SuiteID
	var samples int
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "timing",
		Short: "Test whether running time depends on a secret",
		Long: `Times each operation on a fixed secret and on random ones, and compares the two
with Welch's t-test. One operation leaks on purpose, as a control. In suite 2,
the position that a client writes to is among the secrets.

The exit code is 1 if a leak is found, or if the control's is not. A pass is
evidence about this machine and this build, not a proof.`,
		Example: `  express bench timing
  express bench timing --suite 2
  express bench timing --kernel portable --samples 1000000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fast.New(options)
			if err == nil {
				err = timing.CheckSamples(samples)
			}
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			report, err := timing.Run(cmd.Context(), options, suite, samples)
			if err != nil {
				return err
			}
			if err := printMeasurement(cmd, report, asJSON); err != nil {
				return err
			}
			return report.Err()
		},
	}
	cmd.Flags().IntVar(&samples, "samples", 100_000, fmt.Sprintf("timings of each operation, from %d to %d", timing.MinSamples, timing.MaxSamples))
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	addBenchSuiteFlag(cmd, &suite)
	addKernelFlag(cmd, &options.Kernel)
	return cmd
}
