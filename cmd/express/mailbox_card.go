package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/express/express/cmd/express/internal/qrcode"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

type cardFlags struct {
	png      string
	qr, json bool
}

func newMailboxCard() *cobra.Command {
	var f cardFlags
	cmd := &cobra.Command{
		Use:   "card NAME",
		Short: "Show a mailbox's card, as text and as a QR code",
		Long: `Card shows the card to give to a sender. A terminal gets a QR code and the text,
and a file or a pipe gets the text alone. It contacts no server.

The card is a secret: whoever scans it can write to the mailbox, and so destroy
what is in it.`,
		Example: `  express mailbox card tips
  express mailbox card tips --png card.png`,
		Args: cobra.ExactArgs(1),
		RunE: withHome(f.run),
	}
	cmd.Flags().BoolVar(&f.qr, "qr", false, "draw the QR code (default: if the output is a terminal)")
	cmd.Flags().StringVar(&f.png, "png", "", "save the QR code as a PNG `FILE` that only you can read, or - for standard output")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.MarkFlagsMutuallyExclusive("qr", "json")
	return cmd
}

func (f *cardFlags) run(cmd *cobra.Command, h *home.Home, args []string) error {
	card, _, err := h.Card(args[0])
	if err != nil {
		return err
	}
	if card.ExpiredAt(time.Now()) {
		return fmt.Errorf("%q: its card has expired, and senders refuse it; make a new one", args[0])
	}
	text, err := spec.FormatCard(card)
	if err != nil {
		return err
	}
	code, err := qrcode.New(text)
	if err != nil {
		return err
	}

	out := cmd.OutOrStdout()
	switch {
	case f.png == "-" && isTerminal(out):
		return errors.New("standard output is a terminal; give --png the name of a file")
	case f.png == "-":
		return code.PNG(out)
	case f.png != "":
		if err := savePNG(f.png, code); err != nil {
			return fmt.Errorf("saving %s: %w", f.png, err)
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Saved the QR code as %s.\n", f.png)
	case !cmd.Flags().Changed("qr") && !f.json && isTerminal(out):
		columns, _, err := term.GetSize(int(os.Stdout.Fd()))
		if f.qr = err != nil || columns == 0 || columns >= code.Width(); !f.qr {
			fmt.Fprintf(cmd.ErrOrStderr(), "The QR code needs %d columns. Widen the window, or use --png.\n", code.Width())
		}
	}
	if f.qr {
		fmt.Fprint(out, code.Terminal())
	}
	return printCard(cmd, args[0], card, f.json)
}

// savePNG goes through a new file, so that the image is private even if it
// replaces one that was not.
func savePNG(path string, code qrcode.Code) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".card-*")
	if err != nil {
		return err
	}
	if err = errors.Join(code.PNG(file), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first error is the one that matters
	}
	return err
}
