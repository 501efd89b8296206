package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

func init() { benchCommands = append(benchCommands, newBenchKernel) }

func newBenchKernel() *cobra.Command {
	var config bench.Config
	var compare, asJSON bool
	cmd := &cobra.Command{
		Use:   "kernel",
		Short: "Measure one server's cost for a write, against the raw AES rate",
		Long: `Measures all that one server does for a write: the leaf of every mailbox, the
audit's sums, and adding the payloads to the table. No work is left for later.

The limit is 128 + size/16 AES blocks a mailbox, at the best rate that this
processor reaches between the writes. The walk shares the top of the tree among
mailboxes, so a ratio below 1 is possible. In suite 2 the limit is 3 + size/16
blocks. That leaves out the sums, which are over half of that suite's audit.`,
		Example: `  express bench kernel --mailboxes 1048576 --size 1024 --threads 1
  express bench kernel --size 160 --batch 16 --json
  express bench kernel --suite 2 --rejected
  express bench kernel --compare --size 160 --batch 16`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if compare && cmd.Flags().Changed("suite") {
				return cli.Exit(cli.ExitUsage, errors.New("--compare measures both suites, so it takes no --suite"))
			}
			if err := config.Check(); err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			var result fmt.Stringer
			var err error
			if compare {
				result, err = bench.Compare(cmd.Context(), config)
			} else {
				result, err = bench.Kernel(cmd.Context(), config)
			}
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
	flags.BoolVar(&compare, "compare", false, "measure both suites in turns, and give their ratio")
	addKernelFlag(cmd, &config.Kernel)
	addBenchSuiteFlag(cmd, &config.Suite)
	return cmd
}

// A benchSuite is the value of a benchmark's --suite.
type benchSuite struct{ id *spec.SuiteID }

func (s benchSuite) Set(text string) error { return s.id.UnmarshalJSON([]byte(text)) }
func (s benchSuite) String() string        { return strconv.Itoa(s.id.Number()) }
func (benchSuite) Type() string            { return "suite" }

func addBenchSuiteFlag(cmd *cobra.Command, suite *spec.SuiteID) {
	cmd.Flags().Var(benchSuite{suite}, "suite", "the `SUITE` to measure, 1 or 2")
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
