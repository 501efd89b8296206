package main

import (
	"context"
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newMailbox) }

func newMailbox() *cobra.Command {
	return cli.Group(&cobra.Command{
		Use:   "mailbox",
		Short: "Make and list your mailboxes",
		Long: `Your mailboxes' keys are kept in $EXPRESS_HOME, by default "express" in your
configuration directory. Without them nobody can read the mailboxes.`,
		Example: `  express mailbox new tips --deployment deployment.json > card.txt
  express mailbox list`,
	}, newMailboxNew, newMailboxList, newMailboxCard)
}

func newMailboxNew() *cobra.Command {
	var f clientFlags
	var size, count int
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new NAME --deployment FILE",
		Short: "Register a mailbox and print its card",
		Long: `New registers a mailbox at both servers and prints its card. Whoever has the
card can write to the mailbox, and two messages between two reads destroy each
other, so give each sender a card of their own.

With --count, the card names a run of mailboxes. Its sender can then send that
many messages between two reads, or one document that many times as long.

If it is interrupted, run it again.`,
		Example: `  express mailbox new tips --deployment deployment.json > card.txt
  express mailbox new files --deployment deployment.json --size 32768 --count 64 > card.txt`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			return f.connect(cmd, nil, func(ctx context.Context, client *service.Client) error {
				card, err := h.Create(ctx, client, args[0], chosenSize(cmd, size, client.Deployment()), count)
				if errors.Is(err, home.ErrExists) {
					return fmt.Errorf("%w; 'express mailbox card %s' prints its card", err, args[0])
				} else if err != nil {
					return err
				}
				return printCard(cmd, args[0], card, asJSON)
			})
		}),
	}
	f.add(cmd, time.Minute)
	f.addTokens(cmd)
	cmd.Flags().IntVar(&size, "size", 0, "the mailbox's size in `BYTES` (default: the deployment's smallest)")
	cmd.Flags().IntVar(&count, "count", 1, fmt.Sprintf("how many mailboxes the card names, up to %d", spec.MaxCardMailboxes))
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func printCard(cmd *cobra.Command, name string, card *spec.Card, asJSON bool) error {
	text, err := spec.FormatCard(card)
	if err != nil {
		return err
	}
	return printText(cmd, text, asJSON, map[string]any{
		"name": name, "card": text, "size": card.Table.Size, "count": card.Count, "max_message": home.Capacity(card),
	})
}

func newMailboxList() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List your mailboxes, without contacting a server",
		Example: "  express mailbox list --json",
		Args:    cobra.NoArgs,
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, _ []string) error {
			summaries, failures := h.List()
			if asJSON {
				return errors.Join(cli.PrintJSON(cmd, append([]home.Summary{}, summaries...)), failures)
			}
			if len(summaries) == 0 && failures == nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "There are no mailboxes in %s.\n", h.Dir())
				return nil
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "NAME\tSIZE\tCOUNT\tRECEIVED\tINCOMPLETE\tDEPLOYMENT")
			for _, s := range summaries {
				if !s.Registered {
					s.Deployment += " (unfinished: run 'mailbox new' again)"
				}
				fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%s\n", s.Name, s.Size, s.Count, s.Received, s.Incomplete, s.Deployment)
			}
			return errors.Join(table.Flush(), failures)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
