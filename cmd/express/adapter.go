package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newAdapter) }

func newAdapter() *cobra.Command {
	var name, kernel string
	cmd := &cobra.Command{
		Use:   "adapter",
		Short: "Answer the conformance protocol on standard input and output",
		Long: `Adapter puts one of our own implementations behind the protocol that "express
conform" speaks. Use it to see what a request should give.`,
		Example: `  express conform -- express adapter --impl fast
  echo '{"id":1,"op":"audit.locate","in":{"address":"000102030405060708090a0b0c0d0e0f"}}' | express adapter`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			impl, err := adapterImplementation(name, kernel)
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			return untilInterrupt(cmd, func() error { return runner.Serve(impl, cmd.InOrStdin(), cmd.OutOrStdout()) })
		},
	}
	cmd.Flags().StringVar(&name, "impl", "ref", "the implementation: ref or fast")
	cmd.Flags().StringVar(&kernel, "kernel", "", "fast's kernel, if not the best: "+strings.Join(fast.Kernels(), ", "))
	return cmd
}

func adapterImplementation(name, kernel string) (spec.Implementation, error) {
	switch {
	case name == "fast":
		return fast.New(fast.Options{Kernel: kernel})
	case name != "ref":
		return nil, fmt.Errorf("--impl is %q, and must be ref or fast", name)
	case kernel != "":
		return nil, errors.New("--kernel needs --impl fast")
	}
	return ref.New(), nil
}
