package main

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/webdemo"
)

// withWebDemo gives the demo its --web flag.
func withWebDemo(cmd *cobra.Command) *cobra.Command {
	web := cmd.Flags().Bool("web", false, "serve the tip page on loopback instead, and print what arrives")
	for _, other := range []string{"mailboxes", "size", "file", "out"} {
		cmd.MarkFlagsMutuallyExclusive("web", other)
	}
	cmd.Example += "\n  express demo --web"
	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *web {
			return webdemo.Run(cmd.Context(), cmd.OutOrStdout())
		}
		return plain(cmd, args)
	}
	return cmd
}
