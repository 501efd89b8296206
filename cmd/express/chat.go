package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/console"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newChat) }

type chatFlags struct {
	clientFlags
	keys    keyFlags
	to      string
	options home.ChatOptions
}

func newChat() *cobra.Command {
	var f chatFlags
	cmd := &cobra.Command{
		Use:   "chat NAME [--to CARD]",
		Short: "Hold a conversation, with the same traffic whether or not anyone types",
		Long: `Chat sends the lines of standard input to the other side, and prints theirs. In
each epoch, whose length the deployment sets, it makes one write and one read.

Each side makes a mailbox of the same table for it, with 'express mailbox new'. One
gives the other its card, who passes that as --to. The card of the second side
travels with its first write. After that, 'express chat NAME' resumes.

Lines wait for a side that is away, and none is lost by quitting. Chat goes on
after its input ends, since stopping once a line is delivered would give it away.

Unlike a source that only sends, each side reads a mailbox that the other knows.
Either side, with the help of either server, can find the other's connection.`,
		Example: `  express mailbox new talk --deployment deployment.json > card.txt   # one side
  express chat talk

  express mailbox new source --deployment deployment.json > /dev/null   # the other
  express chat source --to card.txt`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(f.run),
	}
	cmd.Flags().StringVar(&f.to, "to", "", "the other side's `CARD`, or a file that holds it")
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved or the epoch has changed; it is remembered")
	f.addProxy(cmd)
	f.keys.add(cmd)
	cmd.Flags().IntVar(&f.options.Epochs, "epochs", 0, "stop after `N` epochs (default: when interrupted)")
	cmd.Flags().DurationVar(&f.options.Timeout, "timeout", 2*time.Minute, "give up on a write or read after this long (0 for never)")
	return cmd
}

func (f *chatFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	mine, d, err := h.Card(args[0])
	if err == nil {
		d, err = deploymentOr(f.deployment, d)
	}
	var theirs *spec.Card
	if err == nil && f.to != "" {
		theirs, err = cardFrom(f.to)
	}
	if err != nil {
		return err
	}
	if err := d.Offers(mine.Table); err != nil {
		return err
	}

	if h, err = f.keys.open(cmd, h); err != nil {
		return err
	}

	f.notes.to = cmd.ErrOrStderr()
	client, err := f.newClient(d)
	if err != nil {
		return err
	}
	defer client.Close()
	cli.SayProxy(cmd, client)

	// A round of watch holds the mailbox for a moment, and another chat for good.
	waiting, cancel := context.WithTimeout(cmd.Context(), 5*time.Second)
	defer cancel()
	chat, err := h.OpenChat(waiting, args[0], theirs)
	if err != nil {
		return err
	}
	err = f.converse(cmd, chat, client)
	undelivered, failure := chat.Close()
	if undelivered > 0 && failure == nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "Not acknowledged yet: %s. They are kept for the next 'express chat %s'.\n", plural(undelivered, "byte"), args[0])
	}
	if _, received := client.Traffic(); received > 0 {
		f.remember(cmd, h, d)
	}
	return errors.Join(err, failure)
}

func (f *chatFlags) converse(cmd *cobra.Command, chat *home.Chat, client *service.Client) error {
	screen, err := console.Open(cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr(), "you: ", home.ScanLines)
	if err != nil {
		return err
	}
	defer screen.Close()
	f.notes.to = screen.Notes

	ctx, quit := context.WithCancel(cmd.Context())
	defer quit()
	note := func(text string) { fmt.Fprintln(screen.Notes, "*", text) }
	note(fmt.Sprintf("one write and one read every %v; quit with Ctrl-C", client.Deployment().ConversationEpoch()))
	go func() {
		if err := typeLines(ctx, screen, chat, note); !errors.Is(err, io.EOF) {
			note(fmt.Sprintf("no more input: %v", err))
		}
		if screen.Interactive() {
			quit()
		}
	}()
	f.options.Report = func(event home.Event) { note(eventText(event)) }
	f.options.Show = func(line string) error {
		_, err := fmt.Fprintln(screen.Out, "them:", line)
		return err
	}
	return chat.Run(ctx, client, f.options)
}

// typeLines says each line of input. While the backlog is full, a file or a pipe
// waits. A person is told instead, so that the keyboard stays alive.
func typeLines(ctx context.Context, screen *console.Console, chat *home.Chat, note func(string)) error {
	for {
		line, err := screen.ReadLine()
		if err != nil {
			return err
		}
		for err = chat.Say(line); err != nil && !screen.Interactive(); err = chat.Say(line) {
			select {
			case <-ctx.Done():
				return io.EOF
			case <-time.After(100 * time.Millisecond):
			}
		}
		if err != nil {
			note(fmt.Sprintf("that line was not sent: %v", err))
		}
	}
}
