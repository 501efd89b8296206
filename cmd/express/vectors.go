package main

import (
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
		Short:   "Generate, check or export the test vectors",
		Example: "  express vectors export testdata/express",
	}, newVectorsGenerate, newVectorsCheck, newVectorsExport)
}

const longVectorsUsage = "include the digests of 1,000,000 cases, which take about a minute"

func newVectorsGenerate() *cobra.Command {
	var long bool
	cmd := &cobra.Command{
		Use:     "generate DIR",
		Short:   "Compute the vectors from the reference implementation and write them to DIR",
		Example: "  go run ./cmd/express vectors generate vectors",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			n, err := runner.Generate(args[0], long)
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Wrote %d files to %s.\n", n, args[0])
			}
			return err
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
files in DIR. Without DIR it checks those built into this program.`,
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
			n, err := runner.Compare(dir, long)
			if err != nil {
				return fmt.Errorf("the vectors are stale; write them again with 'express vectors generate DIR':\n%w", err)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%d files are up to date.\n", n)
			return nil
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
