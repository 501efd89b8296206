package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newDial) }

// exitUnanswered is the exit code of a dial that is not acknowledged yet.
const exitUnanswered = 8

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
		RunE: f.run,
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

func (f *dialFlags) run(cmd *cobra.Command, _ []string) (err error) {
	if !f.cover {
		if f.To, err = contactFrom(f.to); err != nil {
			return err
		}
	}
	if f.file != "" {
		if f.Introduction, err = dialing.LoadIntroduction(f.file); err != nil {
			return err
		}
	}
	h, err := home.Default()
	if err != nil {
		return err
	}
	client, err := f.client(cmd, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := f.context(cmd)
	defer cancel()

	f.Notify = func(sentence string) { fmt.Fprintln(cmd.ErrOrStderr(), sentence) }
	err = dialing.Dial(ctx, h, client, f.DialOptions, func(card *spec.Card) error {
		text, err := spec.FormatCard(card)
		if err != nil {
			return err
		}
		if f.json {
			return printJSON(cmd, map[string]any{"card": text, "size": card.Table.Size, "count": card.Count})
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), text)
		return err
	})
	if !f.cover && (errors.Is(err, dialing.ErrUnanswered) || (err != nil && ctx.Err() != nil)) {
		return exitError{exitUnanswered, fmt.Errorf("%w; run the same command again later to go on with this dial", err)}
	}
	return err
}

// contactFrom returns the contact in the file of this name, or else in this text.
func contactFrom(value string) (*spec.Contact, error) {
	if _, err := os.Stat(value); err == nil {
		return dialing.LoadContact(value)
	}
	contact, err := spec.ParseContact(value)
	if spec.ClassOf(err) == spec.ErrMalformed {
		return nil, fmt.Errorf("%w, and there is no file of that name", err)
	}
	return contact, err
}
