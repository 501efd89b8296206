package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/express/express/cmd/express/internal/paper"
	"github.com/express/express/cmd/internal/cli"
)

func init() { benchCommands = append(benchCommands, newBenchPaper) }

func newBenchPaper() *cobra.Command {
	config := paper.Config{Span: 300 * time.Millisecond}
	var out string
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Repeat the paper's evaluation, and plot it beside the paper's figures",
		Long: `Measures communication, audit time, latency, throughput and the cost of a million
messages, as in section 7 of the paper, and writes results.csv and an SVG plot of
each, in place of any from an earlier run.

Both servers run in this process and take turns. Times are those of the slower
one, with no network and no disk. If the run is interrupted, what was measured is
still written. docs/performance.md has the method.`,
		Example: `  express bench paper
  express bench paper --mailboxes 1000000 --memory 8GiB --out results
  express bench paper --suite 2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			plan, err := paper.NewPlan(config)
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			if err := os.MkdirAll(out, 0o777); err != nil {
				return fmt.Errorf("--out: %w", err)
			}
			results, err := plan.Run(cmd.Context(), showProgress(cmd.ErrOrStderr(), plan.Work()))
			fmt.Fprintln(cmd.ErrOrStderr())
			if results.Empty() {
				return err
			}
			fmt.Fprint(cmd.OutOrStdout(), results)
			if writeErr := results.Write(out); writeErr != nil {
				return errors.Join(err, writeErr)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "\nThe CSV file and the plots are in %q.\n", out)
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&out, "out", "bench-paper", "the `DIR` to write to")
	flags.IntVar(&config.Mailboxes, "mailboxes", 100_000, "the largest table; the paper goes to 1000000")
	flags.Uint64Var(&config.Memory, "memory", 4<<30, "leave out tables that would need more `BYTES`, for both servers")
	flags.IntVar(&config.Threads, "threads", 0, "cores that each server uses (default: all)")
	addBenchSuiteFlag(cmd, &config.Suite)
	addKernelFlag(cmd, &config.Kernel)
	return cmd
}

// showProgress returns a function that advances a bar. Where w is no terminal,
// such as a log, the bar is redrawn seldom.
func showProgress(w io.Writer, total int) func(int) {
	every := 10 * time.Second
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		every = 100 * time.Millisecond
	}
	bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionThrottle(every),
		progressbar.OptionSetDescription("measuring"), progressbar.OptionSetRenderBlankState(true))
	return func(done int) { _ = bar.Add(done) } // a bar that cannot be drawn stops nothing
}
