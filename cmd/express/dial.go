package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newDial) }

type dialFlags struct {
	clientFlags
	dialing.DialOptions
	to, file                     string
	cover, queue, withdraw, json bool
}

func newDial() *cobra.Command {
	var f dialFlags
	cmd := &cobra.Command{
		Use:   "dial --deployment FILE (--to CONTACT | --cover)",
		Short: "Ask a journalist for a card, knowing only their public contact",
		Long: `Dial posts a sealed request on the deployment's public board, and prints a card
for 'express send' once the journalist has answered. The servers see your network
address, but not whom you dial, or whether you dial anyone: a run with --cover
looks the same. Every run lasts the same number of epochs.

They do see when a run begins, and when a journalist takes up a dial. It is safer
to leave 'express dial --cover --stay' running, and to dial with --queue. That
makes no connection: the dial takes the place of one cover post.

The exit code is 8 if there is no answer yet. Run the same command again later,
as you can after an interruption: it goes on with the same dial. Another
introduction makes another dial.`,
		Example: `  express dial --deployment deployment.json --to contact.txt --introduction 'About the March invoices' > card.txt
  express dial --deployment deployment.json --cover --stay
  express dial --deployment deployment.json --to contact.txt --queue > card.txt`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("%.40q belongs to no flag; give the contact with --to, and put an introduction in quotes", args[0])
			}
			return nil
		},
		RunE: withHome(f.run),
	}
	f.add(cmd, 0)
	cmd.Flags().StringVar(&f.to, "to", "", "the journalist's `CONTACT`, or a file that holds it")
	cmd.Flags().StringVar(&f.Introduction, "introduction", "", fmt.Sprintf("a `TEXT` of at most %d bytes for the journalist", spec.MaxIntroduction))
	cmd.Flags().StringVar(&f.file, "introduction-file", "", "a `FILE` with that text, which keeps it out of the shell's history")
	cmd.Flags().BoolVar(&f.cover, "cover", false, "give cover to those who dial, and carry this home's queued dials")
	cmd.Flags().BoolVar(&f.Stay, "stay", false, "with --cover, take part in every epoch until stopped")
	cmd.Flags().BoolVar(&f.queue, "queue", false, "leave the dial for a cover run to post, or print its card if it has been answered")
	cmd.Flags().BoolVar(&f.withdraw, "withdraw", false, "take the unanswered dials to this contact out of the queue")
	cmd.Flags().IntVar(&f.Epochs, "epochs", dialing.DefaultEpochs, "take part in `N` epochs; an unusual number stands out")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.MarkFlagsOneRequired("to", "cover")
	cmd.MarkFlagsMutuallyExclusive("to", "cover")
	cmd.MarkFlagsMutuallyExclusive("to", "stay")
	cmd.MarkFlagsMutuallyExclusive("introduction", "introduction-file", "cover")
	cmd.MarkFlagsMutuallyExclusive("queue", "withdraw", "cover")
	cmd.MarkFlagsMutuallyExclusive("queue", "withdraw", "epochs", "stay")
	return cmd
}

func (f *dialFlags) run(cmd *cobra.Command, h *home.Home, _ []string) error {
	if err := f.read(cmd); err != nil {
		return err
	}
	show := func(card *spec.Card) error { return f.show(cmd, card) }
	if f.queue || f.withdraw {
		return f.changeQueue(cmd, h, show)
	}
	if f.Stay {
		f.Epochs = 0
	}
	f.Notify = func(sentence string) { fmt.Fprintln(cmd.ErrOrStderr(), sentence) }
	return f.connect(cmd, nil, func(ctx context.Context, c *client.Client) error {
		err := dialing.Dial(ctx, h, c, f.DialOptions, show)
		switch {
		case f.Stay && wasStopped(ctx, err):
			return nil
		case !f.cover && (errors.Is(err, dialing.ErrUnanswered) || wasStopped(ctx, err)):
			return cli.Exit(exitUnanswered, fmt.Errorf("%w; run the same command again later to go on with this dial", err))
		}
		return err
	})
}

// wasStopped reports whether err only says that ctx has ended.
func wasStopped(ctx context.Context, err error) bool {
	return ctx.Err() != nil && errors.Is(err, context.Cause(ctx))
}

// read loads the contact and the introduction.
func (f *dialFlags) read(cmd *cobra.Command) (err error) {
	if cmd.Flags().Changed("introduction-file") && f.file == "" {
		return cli.Exit(cli.ExitUsage, errors.New("--introduction-file is empty"))
	}
	if f.cover {
		return nil
	}
	// A path would reach the journalist as it is, perhaps with its user's name in it.
	if info, err := os.Stat(f.Introduction); err == nil && info.Mode().IsRegular() && strings.ContainsAny(f.Introduction, `./\`) {
		return cli.Exit(cli.ExitUsage, fmt.Errorf("the introduction %q is the name of a file; use --introduction-file to send what is in it", f.Introduction))
	}
	if f.file == "-" {
		return cli.Exit(cli.ExitUsage, errors.New("--introduction-file takes a file, and does not read standard input"))
	}
	if f.To, err = fileOrText(f.to, dialing.LoadContact, dialing.FindContact); err != nil || f.file == "" {
		return err
	}
	if f.Introduction, err = dialing.LoadIntroduction(f.file); err == nil && f.Introduction == "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s is empty, so the dial has no introduction.\n", f.file)
	}
	return err
}

// changeQueue is --queue and --withdraw, which make no connection.
func (f *dialFlags) changeQueue(cmd *cobra.Command, h *home.Home, show func(*spec.Card) error) error {
	if cmd.Flags().Changed("proxy") {
		return cli.Exit(cli.ExitUsage, errors.New("a queued dial goes the way of the run that carries it; give --proxy to 'express dial --cover'"))
	}
	d, err := deployment.Load(f.deployment)
	if err != nil {
		return err
	}
	if f.withdraw {
		n, err := dialing.Withdraw(cmd.Context(), h, d, f.To)
		if err != nil {
			return err
		} else if n == 0 {
			return errors.New("no unanswered dial to this contact is queued")
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Dials withdrawn: %d. One that was posted already may still reach the journalist.\n", n)
		return nil
	}
	client, err := f.newClient(d)
	if err != nil {
		return err
	}
	sayProxyIsNotKept(cmd, client, "express dial --cover")
	if err = dialing.Queue(cmd.Context(), h, d, f.To, f.Introduction, show); errors.Is(err, dialing.ErrUnanswered) {
		return cli.Exit(exitUnanswered, errors.New("the dial is queued, and has no answer yet; keep 'express dial --cover --stay' running, and run the same command again later for the card"))
	}
	return err
}

func (f *dialFlags) show(cmd *cobra.Command, card *spec.Card) error {
	text, err := spec.FormatCard(card)
	if err != nil {
		return err
	}
	members := map[string]any{"card": text, "size": card.Table.Size, "count": card.Count, "suite": card.Table.Suite}
	if card.Expires != 0 {
		date := cli.FormatMoment(time.Unix(card.Expires, 0))
		members["expires"] = date
		fmt.Fprintf(cmd.ErrOrStderr(), "The card can be used until %s.\n", date)
	}
	return printText(cmd, text, f.json, members)
}
