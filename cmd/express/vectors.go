package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/vectors"
)

func init() { commands = append(commands, newVectors) }

func newVectors() *cobra.Command {
	return cli.Group(&cobra.Command{
		Use:     "vectors",
		Short:   "Generate, check, export or expand the test vectors",
		Example: "  express vectors export testdata/express",
	}, newVectorsGenerate, newVectorsCheck, newVectorsExport, newVectorsExpand)
}

const longVectorsUsage = "include the cases of conform --long, which take a few minutes"

func newVectorsGenerate() *cobra.Command {
	var long bool
	cmd := &cobra.Command{
		Use:     "generate DIR",
		Short:   "Compute the vectors from the reference implementation and write them to DIR",
		Example: "  go run ./cmd/express vectors generate vectors",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return untilInterrupt(cmd, func() error {
				n, err := runner.Generate(args[0], long)
				if err == nil {
					fmt.Fprintf(cmd.OutOrStdout(), "Wrote %d files to %s.\n", n, args[0])
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&long, "long", false, longVectorsUsage)
	return cmd
}

func newVectorsCheck() *cobra.Command {
	var long bool
	cmd := &cobra.Command{
		Use:   "check [DIR]",
		Short: "Check that vectors are what the reference implementation computes",
		Long: `Check computes the vectors again and compares them, byte for byte, with the
files in DIR. Without DIR it checks those built into this program. Vectors from a
later release fail the check too: it compares what it knows, and names the rest.`,
		Example: "  express vectors check testdata/express",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var dir fs.FS = vectors.FS
			if len(args) > 0 {
				if _, err := os.ReadDir(args[0]); err != nil {
					return err
				}
				dir = os.DirFS(args[0])
			}
			return untilInterrupt(cmd, func() error {
				n, err := runner.Compare(dir, long)
				switch {
				case err == nil:
					fmt.Fprintf(cmd.OutOrStdout(), "%d files are up to date.\n", n)
				case !errors.Is(err, runner.ErrLater):
					err = fmt.Errorf("the vectors are stale; write them again with 'express vectors generate DIR':\n%w", err)
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&long, "long", false, longVectorsUsage)
	return cmd
}

func newVectorsExport() *cobra.Command {
	return &cobra.Command{
		Use:     "export DIR",
		Short:   "Write the vectors and schemas built into this program to DIR",
		Example: "  express vectors export testdata/express",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			n, err := runner.Export(args[0])
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Wrote %d files to %s.\n", n, args[0])
			}
			return err
		},
	}
}

func newVectorsExpand() *cobra.Command {
	return &cobra.Command{
		Use:   "expand ID...",
		Short: "Print cases as a vector file, with the steps of each recipe spelled out",
		Long: `Expand prints the cases that have these ids, or are below them, as one vector
file. It is for a test harness of your own, which cannot expand a recipe itself.
The output can be hundreds of megabytes: recipes/*.json give each case's size.`,
		Example: "  express vectors expand edges/client scale/server/full-proposal > more.json",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return untilInterrupt(cmd, func() error { return runner.Expand(cmd.OutOrStdout(), args) })
		},
	}
}

// untilInterrupt runs work that takes no context, and leaves it behind if the user
// interrupts the program.
func untilInterrupt(cmd *cobra.Command, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-cmd.Context().Done():
		return errors.New("interrupted")
	}
}
