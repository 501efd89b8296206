package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/cmd/internal/cli"
)

func init() { commands = append(commands, newNATS) }

func newNATS() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "nats --dir DIR",
		Short: "Run a NATS node, to try out a cluster",
		Long: `Nats runs one of the nodes that 'express cluster init' set up, until it is
interrupted, so that a trial needs no other program. In earnest, run nats-server
in the same directory, and keep that up to date.`,
		Example: `  express cluster init --dir cluster --nodes 127.0.0.1:4222
  express nats --dir cluster/nats-1`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			node, err := spread.StartNode(cmd.Context(), dir, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
			if err != nil {
				return err
			}
			<-cmd.Context().Done()
			node.Close()
			return nil
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the node's `DIR`")
	cli.Require(cmd, "dir")
	return cmd
}
