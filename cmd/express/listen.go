package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/client"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newListen) }

func newListen() *cobra.Command {
	var f clientFlags
	var options dialing.ListenOptions
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "listen NAME",
		Short: "Answer the sources who dial an identity",
		Long: `Listen reads every dialing board, those that it missed included. For each dial to
the identity it registers a new mailbox, tells the source, and prints one line:
the mailbox's name for 'express read', a tab, and the source's introduction.
Anyone can dial, so an introduction proves nothing. A locked home prints no dials.

An identity has a budget of mailboxes. Once that is used up, or the table is full,
listen keeps running and further dials wait. If the identity was made with
--expires, each card has a date, after which 'express watch' frees its mailboxes.

The servers see each registration, and so learn in which epochs you were dialed.
--pad hides that by registering decoys, which count against the budget. It works
only if you read all mailboxes alike, as 'express watch' does.

After a restore from a backup, run listen with the same --accept and --pad. It
gets back the mailboxes of all dials whose boards the servers still have.`,
		Example: `  express listen desk
  express listen desk --pad --accept 1 --budget 20000`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			if cmd.Flags().Changed("budget") && options.Budget == 0 {
				return cli.Exit(cli.ExitUsage, errors.New("--budget is 0, which leaves room for no card; leave it out for the default"))
			}
			id, err := dialing.LoadIdentity(h, args[0])
			if err != nil {
				return err
			}
			options.Notify = func(sentence string) { fmt.Fprintln(cmd.ErrOrStderr(), sentence) }
			return f.connect(cmd, id.Deployment, func(ctx context.Context, c *client.Client) error {
				err := id.Listen(ctx, c, options, func(call dialing.Call) error { return printCall(cmd, call, asJSON) })
				if wasStopped(ctx, err) { // a stop is the normal way for listen to end
					err = nil
				}
				if err == nil { // the identity's own file has the deployment already
					f.remember(cmd, h, c.Deployment())
				}
				return err
			})
		}),
	}
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a deployment `FILE`, if the servers have moved; it is remembered")
	f.addTokens(cmd)
	f.addProxy(cmd)
	cmd.Flags().IntVar(&options.Accept, "accept", 4, fmt.Sprintf("take up at most `N` dials an epoch, up to %d; the others wait", spec.MaxAcknowledged))
	cmd.Flags().BoolVar(&options.Pad, "pad", false, "register --accept cards for every epoch, dialed or not, missed epochs included")
	cmd.Flags().IntVar(&options.Budget, "budget", 0, fmt.Sprintf(
		"have at most `N` mailboxes at once (default: a quarter of the table's room, up to %d)", dialing.MaxDefaultBudget))
	cmd.Flags().IntVar(&options.Epochs, "epochs", 0, "stop after posting in `N` epochs (default: run until stopped)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each dial as a line of JSON")
	return cmd
}

// printCall prints one line. JSON would let some control characters through, so
// the introduction is escaped there too.
func printCall(cmd *cobra.Command, call dialing.Call, asJSON bool) error {
	introduction := plain.Line(string(call.Introduction))
	if asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]any{"mailbox": call.Mailbox, "epoch": call.Epoch, "introduction": introduction})
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s\t%s\n", call.Mailbox, introduction)
	return err
}
