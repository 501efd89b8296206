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
		Short: "Make, list and retire your mailboxes",
		Long: `Your mailboxes' keys are kept in $EXPRESS_HOME, by default "express" in your
configuration directory. Without them nobody can read the mailboxes.`,
		Example: `  express mailbox new tips --deployment deployment.json > card.txt
  express mailbox list`,
	}, newMailboxNew, newMailboxList, newMailboxCard, newMailboxRetire)
}

func newMailboxNew() *cobra.Command {
	var f clientFlags
	var shapes shapeFlags
	var expires string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new NAME --deployment FILE",
		Short: "Register a mailbox and print its card",
		Long: `New registers a mailbox at both servers and prints its card. Whoever has the
card can write to the mailbox, and two messages between two reads destroy each
other, so give each sender a card of their own.

With --count, the card names a run of mailboxes. Its sender can then send that
many messages between two reads, or one document that many times as long.
--holds chooses the size and the count for you.

With --expires, senders refuse the card from that moment on, and 'express watch'
retires it a day later.

If it is interrupted, run it again.`,
		Example: `  express mailbox new tips --deployment deployment.json > card.txt
  express mailbox new files --deployment deployment.json --holds 20MB --expires 90d > card.txt`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			date, err := dateFrom(expires)
			if err != nil {
				return err
			}
			return f.connect(cmd, nil, func(ctx context.Context, client *service.Client) error {
				shape, err := shapes.shape(cmd, client.Deployment())
				if err != nil {
					return err
				}
				shape.Expires = date
				card, err := h.CreateShaped(ctx, client, args[0], shape)
				if state, _ := h.State(args[0]); errors.Is(err, home.ErrExists) && state != home.StateLive { // err is the failure that matters
					return fmt.Errorf("%w, which is %s; choose another name", err, state)
				}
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
	shapes.add(cmd, 1)
	cmd.Flags().StringVar(&expires, "expires", "", "`WHEN` the card ends: after a time, such as 90d, or at the start of a date in UTC, such as 2031-01-31")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// dateFrom returns the card's date for the value of --expires, or 0 if there is none.
func dateFrom(expires string) (int64, error) {
	if expires == "" {
		return 0, nil
	}
	moment, err := cli.ParseMoment(expires, time.Now())
	if err == nil && moment.Unix() > spec.MaxExpires {
		err = errors.New("it is too far away")
	}
	if err != nil {
		return 0, cli.Exit(cli.ExitUsage, fmt.Errorf("--expires: %w", err))
	}
	return moment.Unix(), nil
}

func printCard(cmd *cobra.Command, name string, card *spec.Card, asJSON bool) error {
	text, err := spec.FormatCard(card)
	if err != nil {
		return err
	}
	members := map[string]any{
		"name": name, "card": text, "suite": card.Table.Suite, "size": card.Table.Size, "count": card.Count, "max_message": home.Capacity(card),
	}
	if date := cli.FormatMoment(time.Unix(card.Expires, 0)); card.Expires != 0 {
		members["expires"] = date
		fmt.Fprintf(cmd.ErrOrStderr(), "Senders refuse this card from %s on.\n", date)
	}
	return printText(cmd, text, asJSON, members)
}

func newMailboxList() *cobra.Command {
	var keys keyFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List your mailboxes, without contacting a server",
		Example: "  express mailbox list --json",
		Args:    cobra.NoArgs,
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, _ []string) error {
			if keys.path() != "" { // the rest needs no key, so none is asked for
				var err error
				if h, err = keys.open(cmd, h); err != nil {
					return err
				}
			}
			summaries, failures := h.List()
			if asJSON {
				return errors.Join(cli.PrintJSON(cmd, append([]home.Summary{}, summaries...)), failures)
			}
			if len(summaries) == 0 && failures == nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "There are no mailboxes in %s.\n", h.Dir())
				return nil
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "NAME\tSIZE\tCOUNT\tRECEIVED\tINCOMPLETE\tDEPLOYMENT\tSUITE\tEXPIRES\tSTATE")
			for _, s := range summaries {
				counts, expires := fmt.Sprintf("%d\t%d", s.Received, s.Incomplete), "never"
				if s.Locked {
					counts = "locked\tlocked"
				}
				if !s.Expires.IsZero() {
					expires = cli.FormatMoment(s.Expires)
				}
				fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\t%d\t%s\t%s%s\n", s.Name, s.Size, s.Count, counts, s.Deployment, s.Suite, expires, s.State, remedies[s.State])
			}
			return errors.Join(table.Flush(), failures)
		}),
	}
	keys.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// remedies say what to do about a card in one of these states.
var remedies = map[home.State]string{
	home.StateUnfinished: " (run 'mailbox new' again)",
	home.StateRequested:  " ('watch' registers it)",
	home.StateMoved:      " (its senders need a new card)",
	home.StateRetiring:   " (run 'mailbox retire' again)",
}
