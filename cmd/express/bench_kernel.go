package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/fast"
)

func init() { benchCommands = append(benchCommands, newBenchKernel) }

func newBenchKernel() *cobra.Command {
	var config bench.Config
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "kernel",
		Short: "Measure one server's cost for a write, against the raw AES rate",
		Long: `Measures all that one server does for a write: the walk to every mailbox, the
audit's sums, and adding the payloads to the table. No work is left for later.

The limit is 128 + size/16 AES blocks a mailbox, at the best rate that this
processor reaches between the writes. The walk shares the top of the tree among
mailboxes, so a ratio below 1 is possible.`,
		Example: `  express bench kernel --mailboxes 1048576 --size 1024 --threads 1
  express bench kernel --size 160 --batch 16 --json
  express bench kernel --rejected`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := config.Check(); err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			result, err := bench.Kernel(cmd.Context(), config)
			if err != nil {
				return err
			}
			return printMeasurement(cmd, result, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&config.Mailboxes, "mailboxes", 1<<20, "mailboxes in the table")
	flags.IntVar(&config.Size, "size", 1024, "the `BYTES` in a mailbox")
	flags.IntVar(&config.Threads, "threads", 1, "cores to use, or 0 for all")
	flags.IntVar(&config.Batch, "batch", 1, "writes that share one pass over the table")
	flags.BoolVar(&config.Rejected, "rejected", false, "measure writes that fail their audit")
	flags.IntVar(&config.Rounds, "rounds", 0, "batches to time (default: three seconds' worth, and at least 3)")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	addKernelFlag(cmd, &config.Kernel)
	return cmd
}

func addKernelFlag(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "kernel", fast.Kernels()[0], "one of this machine's kernels: "+strings.Join(fast.Kernels(), ", "))
}

// printMeasurement prints a result for people, or as JSON.
func printMeasurement(cmd *cobra.Command, result fmt.Stringer, asJSON bool) error {
	if !asJSON {
		_, err := fmt.Fprint(cmd.OutOrStdout(), result)
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}
