package main

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
)

func init() { commands = append(commands, newCover) }

type coverFlags struct {
	scheduleFlags
	size int
}

func newCover() *cobra.Command {
	var f coverFlags
	cmd := &cobra.Command{
		Use:   "cover --deployment FILE",
		Short: "Send cover traffic on a fixed schedule",
		Long: `Cover makes one write a round to the dummy mailbox, which nobody can read.
Neither server can tell it from a real write, so everyone who runs it gives
sources somebody to be mistaken for. Each size of mailbox needs its own cover.

To send without any change in your traffic, leave cover running and use
'express send --queue': each part then takes the place of one cover write.`,
		Example: `  express cover --deployment deployment.json
  express cover --deployment deployment.json --size 32768 --every 10m`,
		Args: cobra.NoArgs,
		RunE: withHome(f.run),
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "the deployment `FILE`")
	cmd.Flags().IntVar(&f.size, "size", 0, "the mailboxes' size in `BYTES` (default: the deployment's smallest)")
	cli.Require(cmd, "deployment")
	return cmd
}

func (f *coverFlags) run(cmd *cobra.Command, h *home.Home, _ []string) error {
	d, err := service.LoadDeployment(f.deployment)
	if err != nil {
		return err
	}
	f.notes.to = cmd.ErrOrStderr()
	client, err := f.newClient(d)
	if err != nil {
		return err
	}
	defer client.Close()
	cli.SayProxy(cmd, client)
	f.warnIfHasty(cmd)
	return h.Cover(cmd.Context(), client, chosenSize(cmd, f.size, d), f.Schedule, f.printer(cmd))
}
