package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/endtoend"
	"github.com/express/express/cmd/express/internal/scaling"
	"github.com/express/express/cmd/internal/cli"
)

// withWorkers gives "bench service" its --workers flag.
func withWorkers(cmd *cobra.Command, config *endtoend.Config, asJSON *bool) *cobra.Command {
	workers := cmd.Flags().IntSlice("workers", nil, "spread server A over `N` workers, or over each of a list such as 1,2,4, and compare it with B")
	for _, other := range []string{"rounds", "reconnect", "beside"} {
		cmd.MarkFlagsMutuallyExclusive("workers", other)
	}
	cmd.Long += `

With --workers it measures a cluster instead: the processor time of a write beside
one machine's, the busiest worker's time and memory, and the bytes on the bus. That
needs Linux.`
	cmd.Example += "\n  express bench service --mailboxes 1000000 --workers 1,2,4,8,16"
	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if !cmd.Flags().Changed("workers") {
			return plain(cmd, args)
		}
		if err := errors.Join(config.Check(), scaling.Check(*workers)); err != nil {
			return cli.Exit(cli.ExitUsage, err)
		}
		if config.Program, err = os.Executable(); err != nil {
			return err
		}
		if isTerminal(cmd.ErrOrStderr()) {
			config.Progress = func(step string) { fmt.Fprintf(cmd.ErrOrStderr(), "%s...\n", step) }
		}
		result, err := scaling.Run(cmd.Context(), *config, *workers)
		if err != nil {
			return err
		}
		return printMeasurement(cmd, result, *asJSON)
	}
	return cmd
}
