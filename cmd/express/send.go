package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newSend) }

type sendFlags struct {
	clientFlags
	to          string
	again, json bool
}

func newSend() *cobra.Command {
	var f sendFlags
	cmd := &cobra.Command{
		Use:   "send --deployment FILE --to CARD [FILE|-]",
		Short: "Write a message to a mailbox",
		Long: `Send writes FILE, or standard input, to the mailbox that a card names. Neither
server learns which mailbox that is, but both see your network address: set
HTTPS_PROXY to go through a proxy. --to also takes the name of a file that holds
the card, which keeps it out of the process list and the shell's history.

A mailbox holds one message, and a second before it is read destroys both. If
send fails or is interrupted, run the same command again: it finds out whether
the message arrived, and delivers it only if not. The exit code is 5 while that
is not known.`,
		Example: `  express send --deployment deployment.json --to card.txt report.txt
  echo 'Look at the March invoices.' | express send --deployment deployment.json --to EXPRESS-AEAQ...`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.add(cmd, 2*time.Minute)
	cmd.Flags().StringVar(&f.to, "to", "", "the mailbox's `CARD`, or a file that holds it")
	cmd.Flags().BoolVar(&f.again, "again", false, "send even if an earlier attempt may have delivered this message")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	require(cmd, "to")
	return cmd
}

func (f *sendFlags) run(cmd *cobra.Command, args []string) error {
	card, err := cardFrom(f.to)
	if err != nil {
		return err
	}
	client, err := f.client(cmd, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	if err := client.Deployment().Offers(card.Table); err != nil {
		return fmt.Errorf("the card does not go with %s: %w", f.deployment, err)
	}
	h, err := home.Default()
	if err != nil {
		return err
	}
	message, err := readMessage(cmd, args, max(card.Table.Size-spec.SealOverhead, 0))
	if err != nil {
		return err
	}

	ctx, cancel := f.context(cmd)
	defer cancel()
	var reported error
	err = h.Send(ctx, client, card, message, home.SendOptions{Again: f.again, Delivered: func(earlier bool) {
		sent, received := client.Traffic()
		switch {
		case f.json:
			reported = printJSON(cmd, map[string]any{
				"delivered": true, "earlier": earlier, "bytes": len(message), "protocol_bytes": sent + received,
			})
		case earlier:
			fmt.Fprintln(cmd.ErrOrStderr(), "Delivered by the earlier attempt; nothing more was sent.")
		default:
			fmt.Fprintf(cmd.ErrOrStderr(), "Delivered %d bytes.\n", len(message))
		}
	}})
	if errors.Is(err, service.ErrInDoubt) {
		advice := "run the same command again to find out"
		if errors.Is(err, spec.ErrExpired) {
			advice = "ask the recipient, or pass --again once they have read the mailbox"
		}
		return exitError{exitInDoubt, fmt.Errorf("%w; %s", err, advice)}
	}
	return errors.Join(err, reported)
}

// readMessage returns the file that args names, or standard input, if that has
// at most limit bytes.
func readMessage(cmd *cobra.Command, args []string, limit int) ([]byte, error) {
	in := cmd.InOrStdin()
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		in = file
	} else if isTerminal(in) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Type the message, and end it with Ctrl-D (on Windows, Ctrl-Z and Enter).")
	}

	// Reading a terminal or a pipe does not end when the user interrupts.
	var message []byte
	done := make(chan error, 1)
	go func() {
		var err error
		message, err = io.ReadAll(io.LimitReader(in, int64(limit)+1))
		done <- err
	}()
	select {
	case <-cmd.Context().Done():
		return nil, context.Cause(cmd.Context())
	case err := <-done:
		if err == nil && len(message) > limit {
			return nil, fmt.Errorf("the message is longer than the %d bytes that this card takes; nothing was sent", limit)
		}
		return message, err
	}
}
