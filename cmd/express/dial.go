package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newDial) }

type dialFlags struct {
	clientFlags
	dialing.DialOptions
	to, file    string
	cover, json bool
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

The exit code is 8 if there is no answer yet. Run the same command again later,
as you can after an interruption: it goes on with the same dial. Another
introduction makes another dial.`,
		Example: `  express dial --deployment deployment.json --to contact.txt --introduction 'About the March invoices' > card.txt
  express dial --deployment deployment.json --cover`,
		Args: cobra.NoArgs,
		RunE: withHome(f.run),
	}
	f.add(cmd, 0)
	cmd.Flags().StringVar(&f.to, "to", "", "the journalist's `CONTACT`, or a file that holds it")
	cmd.Flags().StringVar(&f.Introduction, "introduction", "", fmt.Sprintf("a `TEXT` of at most %d bytes for the journalist", spec.MaxIntroduction))
	cmd.Flags().StringVar(&f.file, "introduction-file", "", "a `FILE` with that text, which keeps it out of the shell's history")
	cmd.Flags().BoolVar(&f.cover, "cover", false, "dial no one, so as to give cover to those who do")
	cmd.Flags().IntVar(&f.Epochs, "epochs", dialing.DefaultEpochs, "take part in `N` epochs; an unusual number stands out")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.MarkFlagsOneRequired("to", "cover")
	cmd.MarkFlagsMutuallyExclusive("to", "cover")
	cmd.MarkFlagsMutuallyExclusive("introduction", "introduction-file", "cover")
	return cmd
}

func (f *dialFlags) run(cmd *cobra.Command, h *home.Home, _ []string) (err error) {
	if !f.cover {
		if f.To, err = fileOrText(f.to, dialing.LoadContact, spec.ParseContact); err != nil {
			return err
		}
	}
	if f.file != "" {
		if f.Introduction, err = dialing.LoadIntroduction(f.file); err != nil {
			return err
		}
	}
	f.Notify = func(sentence string) { fmt.Fprintln(cmd.ErrOrStderr(), sentence) }
	return f.connect(cmd, nil, func(ctx context.Context, client *service.Client) error {
		err := dialing.Dial(ctx, h, client, f.DialOptions, func(card *spec.Card) error { return f.show(cmd, card) })
		if !f.cover && (errors.Is(err, dialing.ErrUnanswered) || (err != nil && ctx.Err() != nil)) {
			return cli.Exit(exitUnanswered, fmt.Errorf("%w; run the same command again later to go on with this dial", err))
		}
		return err
	})
}

func (f *dialFlags) show(cmd *cobra.Command, card *spec.Card) error {
	text, err := spec.FormatCard(card)
	if err != nil {
		return err
	}
	return printText(cmd, text, f.json, map[string]any{"card": text, "size": card.Table.Size, "count": card.Count})
}
