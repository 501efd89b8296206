package main

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/endtoend"
	"github.com/express/express/cmd/internal/cli"
)

func init() { benchCommands = append(benchCommands, newBenchService) }

func newBenchService() *cobra.Command {
	var config endtoend.Config
	var asJSON bool
	var beside string
	cmd := &cobra.Command{
		Use:   "service",
		Short: "Measure two real servers end to end, with TLS and fsync",
		Long: `Starts both servers as processes on this machine, and measures registration, a
write followed by a read, sustained writes, memory, and a restart after SIGKILL.
Deferred work and checkpoints are counted, and every message is read back.

The servers and the clients share the cores, so the rate to compare with is half
of what 'express bench kernel' gives one server on all of them, or for a small
table what it gives on half of them. That is measured in the same run, for single
writes and for batches of 16.`,
		Example: `  express bench service
  express bench service --mailboxes 1000000 --dir /var/tmp --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := config.Check(); err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			if config.Program, err = os.Executable(); err != nil {
				return err
			}
			if beside != "" {
				if beside, err = exec.LookPath(beside); err != nil {
					return fmt.Errorf("--beside: %w", err)
				}
			}
			if isTerminal(cmd.ErrOrStderr()) {
				config.Progress = func(step string) { fmt.Fprintf(cmd.ErrOrStderr(), "%s...\n", step) }
			}
			result, err := endtoend.Run(cmd.Context(), config)
			if err != nil {
				return err
			}
			if beside != "" {
				config.Program = beside
				if result.Beside, err = endtoend.Run(cmd.Context(), config); err != nil {
					return fmt.Errorf("--beside: %w", err)
				}
			}
			return printMeasurement(cmd, result, asJSON)
		},
	}
	flags := cmd.Flags()
	addBenchSuiteFlag(cmd, &config.Suite)
	flags.IntVar(&config.Mailboxes, "mailboxes", 100000, "mailboxes in the table")
	flags.IntVar(&config.Size, "size", 1024, "the `BYTES` in a mailbox")
	flags.IntVar(&config.Rounds, "rounds", 16, "writes, each followed by a read, to time one at a time")
	flags.IntVar(&config.Writes, "writes", 256, "writes to time under sustained load")
	flags.IntVar(&config.Clients, "clients", 8, "clients that write at once")
	flags.BoolVar(&config.Reconnect, "reconnect", false, "make each of those writes on new TLS connections, as cover does")
	flags.StringVar(&beside, "beside", "", "then measure the servers of the express in this `FILE`, such as an earlier release")
	flags.StringVar(&config.Dir, "dir", "", "a `DIR` on the disk to measure (default: the temporary directory)")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	return withWorkers(cmd, &config, &asJSON)
}
