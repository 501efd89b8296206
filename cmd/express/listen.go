package main

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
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
Anyone can dial, so an introduction proves nothing.

The servers see each registration, and so learn in which epochs you were dialed.
--pad hides that by registering decoys, whose mailboxes are never freed. It
works only if you read all mailboxes alike, as 'express watch' does.`,
		Example: `  express listen desk
  express listen desk --pad --accept 1`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			id, err := dialing.LoadIdentity(h, args[0])
			if err != nil {
				return err
			}
			options.Notify = func(sentence string) { fmt.Fprintln(cmd.ErrOrStderr(), sentence) }
			return f.connect(cmd, id.Deployment, func(ctx context.Context, client *service.Client) error {
				err := id.Listen(ctx, client, options, func(call dialing.Call) error { return printCall(cmd, call, asJSON) })
				if ctx.Err() != nil { // being stopped is how it ends
					return nil
				}
				return err
			})
		}),
	}
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a deployment `FILE`, if it has changed since the identity was made")
	f.addTokens(cmd)
	cmd.Flags().IntVar(&options.Accept, "accept", 4, fmt.Sprintf("take up at most `N` dials an epoch, up to %d; the others wait", spec.MaxAcknowledged))
	cmd.Flags().BoolVar(&options.Pad, "pad", false, "register --accept cards in every epoch, dialed or not")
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
