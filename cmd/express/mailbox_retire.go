package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

type retireFlags struct {
	clientFlags
	options home.ReadOptions
	json    bool
}

func newMailboxRetire() *cobra.Command {
	var f retireFlags
	cmd := &cobra.Command{
		Use:   "retire NAME",
		Short: "End a card, and free its mailboxes at both servers",
		Long: `Retire reads a card's mailboxes a last time, saves what they held, and has both
servers free them. The name and its messages stay. If it is interrupted, run it
again; nothing is lost.

No sender can be told. Unless the card's date has passed, this revokes it: what
is sent to it afterwards is confirmed to its sender, and lost. A card made with
'mailbox new --expires' avoids that, and 'express watch' retires it for you.

The servers see a retirement as they see a read, so do not retire a card just
after a message has come.`,
		Example: "  express mailbox retire tips",
		Args:    cobra.ExactArgs(1),
		RunE:    withHome(f.run),
	}
	f.addForReading(cmd, &f.options)
	cmd.Flags().BoolVar(&f.json, "json", false, "print a line of JSON for each event")
	return cmd
}

func (f *retireFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	name := args[0]
	shape, deployment, err := h.Shape(name)
	if err != nil {
		return err
	}
	if state, err := h.State(name); err == nil && state != home.StateRetired {
		if expires := time.Unix(shape.Expires, 0); shape.Expires == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "The card has no date, so this revokes it: whatever is sent to it from now on is confirmed to its sender, and lost.")
		} else if time.Since(expires) < home.DefaultMargin {
			fmt.Fprintf(cmd.ErrOrStderr(), "The card's date is %s, so this revokes it: until a sender's own clock says that, what it sends is confirmed to it, and lost.\n", cli.FormatMoment(expires))
		}
	}
	var events []home.Event
	f.options.Timeout = f.timeout
	err = f.connect(cmd, deployment, func(_ context.Context, client *service.Client) error {
		if err := client.Deployment().Offers(shape.Table); err != nil {
			return fmt.Errorf("%q does not go with %s: %w", name, f.deployment, err)
		}
		err := h.Retire(cmd.Context(), client, name, f.options, func(event home.Event) { events = append(events, event) })
		if _, received := client.Traffic(); received > 0 {
			f.remember(cmd, h, client.Deployment())
		}
		return err
	})
	for _, event := range events {
		eventPrinter(cmd, f.json)(event)
	}
	if state, _ := h.State(name); err != nil && state == home.StateRetiring { // err is the failure that matters
		err = fmt.Errorf("the retirement has begun, so run this again to finish it: %w", err)
	}
	return f.advise(err, f.options)
}

// addForReading gives cmd the flags of a command that reads one card.
func (f *clientFlags) addForReading(cmd *cobra.Command, options *home.ReadOptions) {
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved; it is remembered")
	f.addProxy(cmd)
	f.addTimeout(cmd, time.Minute)
	cmd.Flags().BoolVar(&options.Resync, "resync", false, "take up the servers' count of reads, after either side was restored from a backup")
	cmd.Flags().BoolVar(&options.Skip, "skip", false, "give up on a read about which the servers disagree, and lose what it held")
}

// advise adds the remedy to such a command's failure, if there is one.
func (f *clientFlags) advise(err error, options home.ReadOptions) error {
	switch {
	case errors.Is(err, home.ErrOutOfStep) && !options.Resync:
		return fmt.Errorf("%w; if this home or the servers were restored from a backup, pass --resync, and if not, someone else has this mailbox's keys", err)
	case errors.Is(err, spec.ErrDiverged):
		return fmt.Errorf("%w. Nothing is lost yet: tell both operators, and read again later. If it cannot be mended, --skip gives up on what this read held", err)
	case errors.Is(err, spec.ErrUnavailable) && f.deployment == "":
		return fmt.Errorf("%w; if the servers have moved, pass their new file with --deployment", err)
	}
	return err
}
