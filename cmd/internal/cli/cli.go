// Package cli is what the commands express and express-server share: exit codes,
// groups of commands, and flags that take values as people type them.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// An exitError ends the program with a code other than the usual 1.
type exitError struct {
	code int
	error
}

func (e exitError) Unwrap() error { return e.error }

// Exit returns err as an error with which [Run] returns code.
func Exit(code int, err error) error { return exitError{code, err} }

// ExitCode returns the code with which a command's failure ends the program.
func ExitCode(err error) int {
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	return 1
}

// ExitUsage is the exit code for a command line that cannot be understood.
const ExitUsage = 2

// Run runs the program whose top command is root, and returns its exit code.
func Run(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the program at once

	root.Version = Version()
	root.AddCommand(newVersion(root.Name()), newManual())
	understood := false // whether the command line got past its checks
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		err := checkCommandLine(cmd, args)
		understood = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, root.Name()+":", err)
	if !understood {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return ExitUsage
	}
	return ExitCode(err)
}

// Group makes cmd a command that only holds others. An unknown one is an error.
// Their flags take values as people type them: see [tidiers].
func Group(cmd *cobra.Command, children ...func() *cobra.Command) *cobra.Command {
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
	cmd.SilenceErrors, cmd.SilenceUsage = true, true // Run reports errors
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	for _, child := range children {
		command := child()
		tidyFlags(command)
		if check := command.Args; check != nil {
			command.Args = cobra.MatchAll(checkDashes, check)
		}
		cmd.AddCommand(command)
	}
	return cmd
}

// Require marks flags that cmd has as required.
func Require(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
}

// PrintJSON writes v to standard output.
func PrintJSON(cmd *cobra.Command, v any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(v)
}

// WithTimeout returns the command's context, with the deadline of --timeout.
func WithTimeout(cmd *cobra.Command, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(cmd.Context())
	}
	return context.WithTimeoutCause(cmd.Context(), timeout, fmt.Errorf("--timeout is %v", timeout))
}
