package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newRead) }

type readFlags struct {
	clientFlags
	resync, json bool
}

func newRead() *cobra.Command {
	var f readFlags
	cmd := &cobra.Command{
		Use:   "read NAME",
		Short: "Empty a mailbox, and print its message",
		Long: `Read empties one of your mailboxes. It saves the message under $EXPRESS_HOME and
then writes it to standard output: byte for byte, except that a terminal gets no
control characters. If it is interrupted, run it again; nothing is lost.

The exit code is 3 if the mailbox was empty, and 4 if what it held was damaged.`,
		Example: `  express read tips
  express read tips > report.pdf`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved")
	f.addTimeout(cmd, time.Minute)
	cmd.Flags().BoolVar(&f.resync, "resync", false, "take up the servers' count of reads, after either side was restored from a backup")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON, with the message in base64")
	return cmd
}

func (f *readFlags) run(cmd *cobra.Command, args []string) error {
	h, err := home.Default()
	if err != nil {
		return err
	}
	_, deployment, err := h.Card(args[0])
	if err != nil {
		return err
	}
	client, err := f.client(cmd, deployment)
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := f.context(cmd)
	defer cancel()

	err = h.Read(ctx, client, args[0], home.ReadOptions{Resync: f.resync}, func(m home.Message) error { return f.show(cmd, m) })
	switch {
	case errors.Is(err, spec.ErrEmpty):
		return f.nothing(cmd, exitEmpty, "empty", "the mailbox is empty")
	case errors.Is(err, spec.ErrDamaged):
		return f.nothing(cmd, exitDamaged, "damaged",
			"what the mailbox held was damaged: it was written to more than once, or tampered with. It is empty now; ask the sender to send again")
	case errors.Is(err, home.ErrOutOfStep) && !f.resync:
		return fmt.Errorf("%w; if this home or the servers were restored from a backup, pass --resync, and if not, someone else has this mailbox's keys", err)
	}
	return err
}

func (f *readFlags) show(cmd *cobra.Command, m home.Message) (err error) {
	switch out := cmd.OutOrStdout(); {
	case f.json:
		return printJSON(cmd, map[string]any{"result": "message", "message": m.Data, "saved": m.Path})
	case isTerminal(out):
		_, err = fmt.Fprintln(out, plain.Text(string(m.Data)))
	default:
		_, err = out.Write(m.Data)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Saved as %s.\n", m.Path)
	return err
}

// nothing reports a read that found no message.
func (f *readFlags) nothing(cmd *cobra.Command, code int, result, text string) error {
	if f.json {
		if err := printJSON(cmd, map[string]any{"result": result}); err != nil {
			return err
		}
	}
	return exitError{code, errors.New(text)}
}

// isTerminal reports whether a reader or writer is a terminal.
func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
