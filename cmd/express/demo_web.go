package main

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/webdemo"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/spec"
)

// withWebDemo gives the demo its --web flag.
func withWebDemo(cmd *cobra.Command) *cobra.Command {
	web := cmd.Flags().Bool("web", false, "run a whole newsroom instead, with its tip page and its inbox")
	for _, other := range []string{"mailboxes", "size", "file", "out"} {
		cmd.MarkFlagsMutuallyExclusive("web", other)
	}
	cmd.Example += "\n  express demo --web"
	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*web {
			return plain(cmd, args)
		}
		number, err := cmd.Flags().GetInt("suite")
		if err != nil {
			return err
		}
		suite, err := spec.SuiteNumbered(number)
		if err != nil {
			return cli.Exit(cli.ExitUsage, err)
		}
		return webdemo.Run(cmd.Context(), suite, cmd.OutOrStdout())
	}
	return cmd
}
