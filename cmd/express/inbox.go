package main

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/inbox"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
)

func init() { commands = append(commands, newInbox) }

func newInbox() *cobra.Command {
	var keys keyFlags
	var options inbox.Options
	var path string
	cmd := &cobra.Command{
		Use:   "inbox",
		Short: "Read your tips in a browser",
		Long: `Inbox serves a page on 127.0.0.1 with the tips that 'express watch' has collected,
by source. There you can read, download and delete them, and make cards. It uses
only the disk, so the servers cannot tell when you read. A new card is ready once
watch has registered it, in its next round.

It prints a link that lets one browser in, and a fresh one whenever that has been
used. For a locked home it first asks for the passphrase, and keeps the key in
memory until you stop it.`,
		Example: `  express inbox
  express inbox --port 7480   # then, from elsewhere: ssh -L 7480:127.0.0.1:7480 desk`,
		Args: cobra.NoArgs,
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, _ []string) (err error) {
			if options.Port < 0 || options.Port > 65535 {
				return cli.Exit(cli.ExitUsage, errors.New("--port must be from 0 to 65535"))
			}
			if path != "" {
				if options.Deployment, err = deployment.Load(path); err != nil {
					return err
				}
			}
			if h, err = keys.open(cmd, h); err != nil {
				return err
			}
			var invited atomic.Bool
			options.Invite = func(link string) {
				if invited.Swap(true) {
					fmt.Fprintln(cmd.ErrOrStderr(), "A browser has used that link. If it was not yours, stop with Ctrl-C now. To let another in:")
				} else {
					fmt.Fprintf(cmd.ErrOrStderr(), "Serving %s until you stop it with Ctrl-C. Open this link, which works once:\n", h.Dir())
				}
				fmt.Fprintln(cmd.OutOrStdout(), link)
			}
			return inbox.Serve(cmd.Context(), h, options)
		}),
	}
	keys.add(cmd)
	cmd.Flags().IntVar(&options.Port, "port", 0, "listen on this `PORT` of 127.0.0.1 (default: any that is free)")
	cmd.Flags().StringVar(&path, "deployment", "", "the deployment `FILE` for new cards (default: that of your other cards)")
	return cmd
}
