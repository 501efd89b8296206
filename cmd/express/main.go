// Express hides who writes to which mailbox. This command runs its servers
// and clients, its demo, its benchmarks and its conformance suite.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Each file adds its command to one of these from an init function.
var (
	commands      []func() *cobra.Command // express COMMAND
	benchCommands []func() *cobra.Command // express bench COMMAND
)

// An exitError ends the program with a code other than the usual 1.
type exitError struct {
	code int
	error
}

func (e exitError) Unwrap() error { return e.error }

// exitUsage is the exit code for a command line that cannot be understood.
const exitUsage = 2

func main() {
	os.Exit(run())
}

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the program at once

	root := newRoot()
	understood := false // whether the command line got past its checks
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		understood = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "express:", err)
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	if !understood {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	return 1
}

func newRoot() *cobra.Command {
	root := group(&cobra.Command{
		Use:   "express",
		Short: "Write to a mailbox without revealing which one",
		Long: `Express is a pair of servers that hold mailboxes. As long as one of them is
honest, neither they nor the network learn which mailbox a client writes to.`,
		Example: `  express demo
  express demo --file report.pdf --out received.pdf`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}, commands...)
	root.AddCommand(group(&cobra.Command{
		Use:     "bench",
		Short:   "Measure this implementation on this machine",
		Example: "  express bench kernel --mailboxes 1048576 --size 1024 --threads 1",
	}, benchCommands...))
	return root
}

// group makes cmd a command that only holds others. An unknown one is an error.
func group(cmd *cobra.Command, children ...func() *cobra.Command) *cobra.Command {
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := cobra.NoArgs(cmd, args)
		if err == nil {
			return nil
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("%w; did you mean %q?", err, near[0])
		}
		return err
	}
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	for _, child := range children {
		cmd.AddCommand(child())
	}
	return cmd
}
