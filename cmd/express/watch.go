package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newWatch) }

type watchFlags struct {
	scheduleFlags
	deployment string
}

func newWatch() *cobra.Command {
	var f watchFlags
	cmd := &cobra.Command{
		Use:   "watch [NAME...]",
		Short: "Read all your mailboxes on a fixed schedule",
		Long: `Watch reads every mailbox that you have, or those named, once a round. It saves
each document under $EXPRESS_HOME and prints a line about it. Mailboxes that you
make while it runs join the next round.

The servers see every read, so reading when you expect something can show who
sent it. Watch makes the same requests at the same times whatever it finds, and
goes on through failures, and if its output is blocked or closed.`,
		Example: `  express watch
  express watch tips --every 10m --json`,
		RunE: withHome(f.run),
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved")
	return cmd
}

func (f *watchFlags) run(cmd *cobra.Command, h *home.Home, names []string) error {
	clients := map[spec.Deployment]*service.Client{}
	defer func() {
		for _, client := range clients {
			client.Close()
		}
	}()
	connect := func(d *service.Deployment) (home.Servers, error) {
		if clients[d.ID()] == nil {
			client, err := scheduledClient(d, cmd.ErrOrStderr())
			if err != nil {
				return nil, err
			}
			clients[d.ID()] = client
		}
		return clients[d.ID()], nil
	}
	if f.deployment != "" {
		newer, err := service.LoadDeployment(f.deployment)
		if err != nil {
			return err
		}
		if _, err := connect(newer); err != nil {
			return err
		}
	}

	if summaries, err := h.List(); len(names) == 0 && len(summaries) == 0 && err == nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "There are no mailboxes in %s yet. Watching for new ones every %v.\n", h.Dir(), f.Every)
	} else if isTerminal(cmd.ErrOrStderr()) {
		fmt.Fprintf(cmd.ErrOrStderr(), "Reading every %v. Stop with Ctrl-C.\n", f.Every)
	}
	return h.Watch(cmd.Context(), connect, names, f.Schedule, f.printer(cmd))
}
