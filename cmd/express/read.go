package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
)

func init() { commands = append(commands, newRead) }

type readFlags struct {
	clientFlags
	keys    keyFlags
	locked  bool // whether the home is
	options home.ReadOptions
	files   string
	json    bool
}

func newRead() *cobra.Command {
	var f readFlags
	cmd := &cobra.Command{
		Use:   "read NAME",
		Short: "Empty a mailbox, and print its message",
		Long: `Read empties one of your mailboxes. It saves the message under $EXPRESS_HOME and
then writes it to standard output, byte for byte. A terminal gets no control
characters, and only the file's name if the message is long or is not text. If
read is interrupted, run it again; nothing is lost.

If files are attached, read also saves them and the text in a new folder, under
names that are safe, and a terminal gets only the text.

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
	f.addForReading(cmd, &f.options)
	f.keys.add(cmd)
	cmd.Flags().BoolVar(&f.options.Abandon, "abandon", false, "give up on incomplete documents, and save their parts as files")
	cmd.Flags().StringVar(&f.files, "files", ".", "make the folder for attached files inside `DIR`")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON, with the message in base64")
	return cmd
}

func (f *readFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	card, deployment, err := h.Shape(args[0])
	if err == nil {
		h, err = f.keys.open(cmd, h)
	}
	if err == nil {
		f.locked, err = h.Locked()
	}
	if err != nil {
		return err
	}
	var found home.Finding
	f.options.Timeout = f.timeout
	err = f.connect(cmd, deployment, func(_ context.Context, client *service.Client) error {
		if err := client.Deployment().Offers(card.Table); err != nil {
			return fmt.Errorf("%q does not go with %s: %w", args[0], f.deployment, err)
		}
		err := h.Read(cmd.Context(), client, args[0], f.options, func(finding home.Finding) error {
			found = finding
			return f.show(cmd, args[0], found)
		})
		if _, received := client.Traffic(); err == nil || received > 0 {
			f.remember(cmd, h, client.Deployment())
		}
		return err
	})
	if err != nil {
		return f.advise(err, f.options)
	}
	if state, _ := h.State(args[0]); state == home.StateRetired && found.Message == nil { // it has just been read
		fmt.Fprintln(cmd.ErrOrStderr(), "The card is retired, so nothing more will come.")
	}
	if f.options.Skip && found.Damaged > 0 {
		// The mailbox may not have been emptied, and the home's count may now be one too high.
		advice := fmt.Errorf("gave up on a read, and what it held may be lost. Run 'express read %s --resync' before anyone sends again", args[0])
		if found.Message == nil {
			return cli.Exit(exitDamaged, advice)
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Note: %v.\n", advice)
	}
	_, err = readResult(found)
	return err
}

// readResult names a finding, and gives the error for one that has no message.
func readResult(found home.Finding) (string, error) {
	switch {
	case found.Message != nil:
		return "message", nil
	case len(found.Altered) > 0:
		return "damaged", cli.Exit(exitDamaged, errors.New("no intact message is waiting"))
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
	out, stderr := cmd.OutOrStdout(), cmd.ErrOrStderr()
	var envelope *unpacked
	if m := found.Message; m != nil {
		number, _, _ := strings.Cut(filepath.Base(m.Path), ".")
		if envelope, err = unpack(stderr, m.Data, f.files, name+"-"+number); err != nil {
			return err
		}
	}
	if f.json {
		return cli.PrintJSON(cmd, findingJSON(found, envelope))
	}
	if m := found.Message; m != nil {
		shown := m.Data
		if envelope != nil {
			shown = []byte(envelope.Message)
		}
		if !isTerminal(out) {
			_, err = out.Write(m.Data)
		} else if text, ok := forTerminal(shown); ok {
			_, err = fmt.Fprintln(out, text)
		} else if f.locked { // the saved file is of no use to its user, so the message stays the next one
			return fmt.Errorf("the message has %d bytes, and is long or is not text; run this again with '> FILE' to save it in the clear", len(shown))
		} else {
			fmt.Fprintf(stderr, "The message has %d bytes, and is not shown because it is long or is not text.\n", len(shown))
		}
		if f.locked {
			fmt.Fprintf(stderr, "Saved, encrypted, as %s.\n", m.Path)
		} else {
			fmt.Fprintf(stderr, "Saved as %s.\n", m.Path)
		}
		if envelope != nil {
			envelope.describe(stderr)
		}
	}
	for _, path := range found.Altered {
		fmt.Fprintf(stderr, "Not printed: %s has changed since it was saved, by an edit or by damage to the disk.\n", path)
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

// maxShown is the longest message that a terminal is given.
const maxShown = 64 << 10

// forTerminal returns a message as inert text, unless it is long or is not text. A few
// escapes, as for an old encoding's accents, do not keep it from being shown.
func forTerminal(message []byte) (string, bool) {
	if len(message) > maxShown {
		return "", false
	}
	// Windows saves text with a byte-order mark, and often as UTF-16.
	message, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), message)
	text := plain.Text(string(message))
	isText := err == nil && bytes.IndexByte(message, 0) < 0 && len(text) <= len(message)*3/2+64
	return strings.TrimSuffix(text, "\n"), isText
}

// findingJSON leaves out the members that have nothing to say.
func findingJSON(found home.Finding, envelope *unpacked) any {
	result := struct {
		Result       string            `json:"result"`
		Message      *[]byte           `json:"message,omitempty"`
		Saved        string            `json:"saved,omitempty"`
		Envelope     *unpacked         `json:"envelope,omitempty"`
		Waiting      int               `json:"waiting,omitempty"`
		Damaged      int               `json:"damaged,omitempty"`
		Incomplete   []home.Incomplete `json:"incomplete,omitempty"`
		Scraps       string            `json:"scraps,omitempty"`
		Conversation bool              `json:"conversation,omitempty"`
		Altered      []string          `json:"altered,omitempty"`
	}{Envelope: envelope, Altered: found.Altered, Waiting: found.Waiting, Damaged: found.Damaged, Incomplete: found.Incomplete, Conversation: found.Conversation}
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
