package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
)

func init() { commands = append(commands, newRead) }

type readFlags struct {
	clientFlags
	resync, abandon, json bool
}

func newRead() *cobra.Command {
	var f readFlags
	cmd := &cobra.Command{
		Use:   "read NAME",
		Short: "Empty a mailbox, and print its message",
		Long: `Read empties one of your mailboxes. It saves the message under $EXPRESS_HOME and
then writes it to standard output: byte for byte, except that a terminal gets no
control characters. If it is interrupted, run it again; nothing is lost.

If the card has several mailboxes, read empties them all, puts documents together
from their parts, and prints the oldest. Run it again for each of the others,
which contacts no server. A document that lacks parts is reported, never printed.

With nothing to print, the exit code is 4 if a mailbox was damaged, 6 if a
document is incomplete, and 3 if all was empty.`,
		Example: `  express read tips
  express read tips > report.pdf`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(f.run),
	}
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved")
	f.addTimeout(cmd, time.Minute)
	cmd.Flags().BoolVar(&f.resync, "resync", false, "take up the servers' count of reads, after either side was restored from a backup")
	cmd.Flags().BoolVar(&f.abandon, "abandon", false, "give up on incomplete documents, and save their parts as files")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON, with the message in base64")
	return cmd
}

func (f *readFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	_, deployment, err := h.Card(args[0])
	if err != nil {
		return err
	}
	var found home.Finding
	err = f.connect(cmd, deployment, func(ctx context.Context, client *service.Client) error {
		return h.Read(ctx, client, args[0], home.ReadOptions{Resync: f.resync, Abandon: f.abandon}, func(finding home.Finding) error {
			found = finding
			return f.show(cmd, args[0], found)
		})
	})
	if errors.Is(err, home.ErrOutOfStep) && !f.resync {
		return fmt.Errorf("%w; if this home or the servers were restored from a backup, pass --resync, and if not, someone else has this mailbox's keys or a server is faulty", err)
	} else if err != nil {
		return err
	}
	_, err = readResult(found)
	return err
}

// readResult names a finding, and gives the error for one that has no message.
func readResult(found home.Finding) (string, error) {
	switch {
	case found.Message != nil:
		return "message", nil
	case found.Damaged > 0:
		return "damaged", cli.Exit(exitDamaged, errors.New(
			"what the mailbox held was damaged: it was written to more than once, or tampered with. It is empty now; ask the sender to send again"))
	case len(found.Incomplete) > 0:
		return "incomplete", cli.Exit(exitIncomplete, errors.New("no document is complete; read again later, or pass --abandon to give up"))
	case found.Scrapped > 0:
		return "incomplete", cli.Exit(exitIncomplete, errors.New("no document is complete"))
	}
	return "empty", cli.Exit(exitEmpty, errors.New("the mailbox is empty"))
}

func (f *readFlags) show(cmd *cobra.Command, name string, found home.Finding) (err error) {
	if f.json {
		return cli.PrintJSON(cmd, findingJSON(found))
	}
	out, stderr := cmd.OutOrStdout(), cmd.ErrOrStderr()
	if m := found.Message; m != nil {
		if isTerminal(out) {
			_, err = fmt.Fprintln(out, strings.TrimSuffix(plain.Text(string(m.Data)), "\n"))
		} else {
			_, err = out.Write(m.Data)
		}
		fmt.Fprintf(stderr, "Saved as %s.\n", m.Path)
	}
	if found.Waiting > 0 {
		fmt.Fprintf(stderr, "%s waiting: run 'express read %s' again.\n", plural(found.Waiting, "more message"), name)
	}
	if found.Damaged > 1 || (found.Damaged > 0 && found.Message != nil) {
		fmt.Fprintf(stderr, "Damaged mailboxes: %d. What was written to them is lost.\n", found.Damaged)
	}
	for _, d := range found.Incomplete {
		fmt.Fprintf(stderr, "Incomplete: %v.\n", d)
	}
	if found.Scrapped > 0 {
		fmt.Fprintf(stderr, "Saved %s of no whole document in %s.\n", plural(found.Scrapped, "piece"), found.Scraps)
	}
	if found.Conversation {
		fmt.Fprintf(stderr, "Note: %s.\n", home.ConversationNotice(name))
	}
	return err
}

// findingJSON leaves out the members that have nothing to say.
func findingJSON(found home.Finding) any {
	result := struct {
		Result       string            `json:"result"`
		Message      *[]byte           `json:"message,omitempty"`
		Saved        string            `json:"saved,omitempty"`
		Waiting      int               `json:"waiting,omitempty"`
		Damaged      int               `json:"damaged,omitempty"`
		Incomplete   []home.Incomplete `json:"incomplete,omitempty"`
		Scraps       string            `json:"scraps,omitempty"`
		Conversation bool              `json:"conversation,omitempty"`
	}{Waiting: found.Waiting, Damaged: found.Damaged, Incomplete: found.Incomplete, Conversation: found.Conversation}
	result.Result, _ = readResult(found)
	if m := found.Message; m != nil {
		result.Message, result.Saved = &m.Data, m.Path
	}
	if found.Scrapped > 0 {
		result.Scraps = found.Scraps
	}
	return result
}

// plural returns "1 thing" or "n things".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// isTerminal reports whether a reader or writer is a terminal.
func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
