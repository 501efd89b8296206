package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newSend) }

type sendFlags struct {
	clientFlags
	attach                    attachFlags
	to                        string
	start                     int
	again, reuse, queue, json bool
}

func newSend() *cobra.Command {
	var f sendFlags
	cmd := &cobra.Command{
		Use:   "send --deployment FILE --to CARD [FILE|-] [--attach FILE]...",
		Short: "Write a message to a mailbox",
		Long: `Send writes FILE, or standard input, to the mailbox that a card names. Neither
server learns which mailbox that is, but both see your network address unless you
pass --proxy. --to also takes the name of a file that holds the card, which keeps
it out of the process list and the shell's history.

With --attach, the message must be text, and the files go with it under their
names. Send lists the names, and warns of metadata in JPEG, PDF and Office files.
On a terminal it lets you change each name, and asks before sending. In a script,
put --as NAME after an --attach.

A mailbox holds one message, and a second before it is read destroys both. So
send goes round a card's mailboxes, with a long document in several parts, and
warns before it comes to one that it has used. On a terminal it then asks. In a
script it stops with exit code 7, or goes on if the card has only one mailbox.
Pass --reuse once you know that the recipient has read what you sent. Empty
input is often a mistake, and goes to a used mailbox only with --reuse.

The servers see each part, and so roughly how long a document is. With --queue,
a running 'express cover' sends the parts in place of its cover writes.

If send fails or is interrupted, run the same command again: it finds out what
arrived, and delivers only the rest. The exit code is 5 while that is not known.`,
		Example: `  express send --deployment deployment.json --to card.txt report.txt
  express send --deployment deployment.json --to card.txt --queue report.pdf
  express send --deployment deployment.json --to card.txt note.txt --attach IMG_0412.jpg --as photo.jpg
  echo 'Look at the March invoices.' | express send --deployment deployment.json --to EXPRESS-AEAQ...`,
		Args: cobra.MaximumNArgs(1),
		RunE: withHome(f.run),
	}
	f.add(cmd, 2*time.Minute)
	f.attach.add(cmd)
	cmd.Flags().StringVar(&f.to, "to", "", "the mailbox's `CARD`, or a file that holds it")
	cmd.Flags().BoolVar(&f.again, "again", false, "send even if an earlier attempt may have delivered this message")
	cmd.Flags().BoolVar(&f.reuse, "reuse", false, "the recipient has read all that was sent, so used mailboxes are empty again")
	cmd.Flags().IntVar(&f.start, "start", 0, "start at the card's mailbox `N`, from 1, if it was also used from elsewhere")
	cmd.Flags().BoolVar(&f.queue, "queue", false, "leave the message for 'express cover' to send on its schedule")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.Flags().Lookup("timeout").Usage = "give up if one part takes this long (0 for never)"
	cmd.MarkFlagsMutuallyExclusive("again", "queue")
	cli.Require(cmd, "to")
	return cmd
}

func (f *sendFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	if cmd.Flags().Changed("start") && f.start < 1 {
		return cli.Exit(cli.ExitUsage, errors.New("--start counts a card's mailboxes from 1"))
	}
	if f.queue && f.proxy != "" {
		return cli.Exit(cli.ExitUsage, errors.New("--proxy cannot apply to a queued message; pass it to 'express cover', which sends the message"))
	}
	card, err := cardFrom(f.to)
	if err != nil {
		return err
	}
	// The home refuses an expired card, but only once it has the message and has asked about an earlier attempt.
	if card.ExpiredAt(time.Now()) && isTerminal(cmd.InOrStdin()) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Warning: the card has expired, so nothing more can be sent to it.")
	}
	// The time-out does not count the wait for the message, which may be typed.
	err = f.connect(cmd, nil, func(_ context.Context, client *service.Client) error {
		if err := client.Deployment().Offers(card.Table); err != nil {
			return fmt.Errorf("the card does not go with %s: %w", f.deployment, err)
		}
		message, err := f.attach.document(cmd, args, max(home.Capacity(card), 0))
		if err != nil {
			return err
		}
		if len(message) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning: the message is empty.")
		}
		if f.queue {
			return f.enqueue(cmd, h, client, card, message)
		}
		return f.send(cmd, h, client, card, message)
	})
	switch {
	case errors.Is(err, home.ErrMayBeUnread):
		return cli.Exit(exitMayBeUnread, fmt.Errorf("%w. Nothing was sent; pass --reuse once the recipient has read it", err))
	case errors.Is(err, home.ErrLate):
		return cli.Exit(exitInDoubt, fmt.Errorf("%w; ask the recipient, and for a new card", err))
	case errors.Is(err, service.ErrInDoubt) && errors.Is(err, spec.ErrExpired):
		return cli.Exit(exitInDoubt, fmt.Errorf("%w; ask the recipient, or pass --again once they have read the mailbox", err))
	case errors.Is(err, service.ErrInDoubt):
		return cli.Exit(exitInDoubt, fmt.Errorf("%w; run the same command again to find out", err))
	}
	return err
}

func (f *sendFlags) send(cmd *cobra.Command, h *home.Home, client *service.Client, card *spec.Card, message []byte) error {
	var reported error
	stderr := cmd.ErrOrStderr()
	showProgress := isTerminal(stderr)
	err := h.Send(cmd.Context(), client, card, message, home.SendOptions{
		Start: f.start, Again: f.again, Timeout: f.timeout,
		Reuse: func(warning error) bool { return f.mayReuse(cmd, card, message, warning) },
		Progress: func(sent, parts int) {
			if showProgress {
				f.notes.printf("Part %d of %d...\r", sent, parts)
			}
		},
		Delivered: func(d home.Delivery) {
			if f.notes.wait(cmd.Context()); !f.json {
				fmt.Fprintln(stderr, describeDelivery(card, len(message), d))
				return
			}
			sent, received := client.Traffic()
			reported = cli.PrintJSON(cmd, map[string]any{
				"delivered": true, "earlier": d.Earlier == d.Parts, "bytes": len(message), "protocol_bytes": sent + received,
				"parts": d.Parts, "parts_earlier": d.Earlier, "next": d.Next, "unused": d.Free,
			})
		},
	})
	return errors.Join(err, reported)
}

func describeDelivery(card *spec.Card, length int, d home.Delivery) string {
	text := fmt.Sprintf("Delivered %d bytes.", length)
	switch {
	case d.Earlier == d.Parts:
		text = "Delivered by the earlier attempt; nothing more was sent."
	case d.Earlier > 0:
		text = fmt.Sprintf("Delivered %d bytes in %d parts, %d of them by the earlier attempt.", length, d.Parts, d.Earlier)
	case d.Parts > 1:
		text = fmt.Sprintf("Delivered %d bytes in %d parts.", length, d.Parts)
	}
	if card.Count > 1 {
		text += fmt.Sprintf(" Unused mailboxes: %d of %d. The next is number %d.", d.Free, card.Count, d.Next)
	}
	return text
}

func (f *sendFlags) enqueue(cmd *cobra.Command, h *home.Home, client *service.Client, card *spec.Card, message []byte) error {
	ctx, cancel := cli.WithTimeout(cmd, f.timeout)
	defer cancel()
	waiting, err := h.Queue(ctx, client.Deployment(), card, message, home.SendOptions{
		Start: f.start, Reuse: func(warning error) bool { return f.mayReuse(cmd, card, message, warning) },
	})
	if err != nil {
		return err
	}
	defer warnIfUncovered(cmd, h, f.deployment, card.Table)
	if f.json {
		return cli.PrintJSON(cmd, map[string]any{"delivered": false, "bytes": len(message), "queued_parts": waiting})
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Queued, not sent yet. It takes %s of\n  express cover --deployment %s %s\n",
		plural(waiting, "round"), f.deployment, tableArguments(client.Deployment(), card.Table))
	return nil
}

// mayReuse decides whether to write to mailboxes that may be unread. With one
// mailbox that is the ordinary way to use a card, so a script is only warned.
// An empty message is more likely a failed command before a pipe than worth that risk.
func (f *sendFlags) mayReuse(cmd *cobra.Command, card *spec.Card, message []byte, warning error) bool {
	in, stderr := cmd.InOrStdin(), cmd.ErrOrStderr()
	interactive := isTerminal(in) && isTerminal(stderr)
	if f.reuse || len(message) == 0 || (!interactive && card.Count > 1) {
		return f.reuse
	}
	fmt.Fprintf(stderr, "Warning: %v.\n", warning)
	if !interactive {
		return true
	}
	fmt.Fprint(stderr, "Has the recipient read everything that you sent? [y/N] ")
	answer, _ := interruptible(cmd.Context(), func() (string, error) { return bufio.NewReader(in).ReadString('\n') })
	return isYes(answer)
}

func isYes(answer string) bool {
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

// readMessage returns the file that args names, or standard input, if that has
// at most limit bytes.
func readMessage(cmd *cobra.Command, args []string, limit int) ([]byte, error) {
	in := cmd.InOrStdin()
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("there is no file %q; send takes the name of a file, or the message itself on standard input", args[0])
		} else if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		in = file
	} else if isTerminal(in) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Type the message, and end it with Ctrl-D (on Windows, Ctrl-Z and Enter).")
	}

	message, err := interruptible(cmd.Context(), func() ([]byte, error) { return io.ReadAll(io.LimitReader(in, int64(limit)+1)) })
	if err == nil && len(message) > limit {
		return nil, fmt.Errorf("the message is %w", errTooLong(limit))
	}
	return message, err
}

func errTooLong(limit int) error {
	return fmt.Errorf("longer than the %d bytes that this card takes; nothing was sent. Ask for a card with more or larger mailboxes", limit)
}

// interruptible waits for read only as long as ctx lasts. Reading a terminal or a
// pipe does not end by itself when the user interrupts.
func interruptible[T any](ctx context.Context, read func() (T, error)) (none T, _ error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return none, context.Cause(ctx)
	case err := <-done:
		return value, err
	}
}
