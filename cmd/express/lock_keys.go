package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/express/express/service/home"
)

// keyFlags say where the key of a locked home comes from. Without either, a terminal is
// asked. No flag or variable takes the passphrase itself, since others can see those.
type keyFlags struct {
	prefix                   string // of the flags' names
	identity, passphraseFile string
}

// add gives cmd --identity and --passphrase-file.
func (f *keyFlags) add(cmd *cobra.Command) { f.addFor(cmd, "open a locked home") }

func (f *keyFlags) addFor(cmd *cobra.Command, purpose string) {
	cmd.Flags().StringVar(&f.identity, f.prefix+"identity", "", purpose+" with this age identity `FILE`")
	cmd.Flags().StringVar(&f.passphraseFile, f.prefix+"passphrase-file", "", purpose+" with the passphrase in this `FILE` (default: ask)")
	cmd.MarkFlagsMutuallyExclusive(f.prefix+"identity", f.prefix+"passphrase-file")
}

// path returns the file that was named, or "".
func (f *keyFlags) path() string { return f.identity + f.passphraseFile }

// load returns the key in the file that was named.
func (f *keyFlags) load() (home.Key, error) {
	if f.identity != "" {
		return home.LoadKey(f.identity)
	}
	return home.LoadPassphrase(f.passphraseFile)
}

// open returns the home with its key. One that is not locked is returned as it is.
func (f *keyFlags) open(cmd *cobra.Command, h *home.Home) (*home.Home, error) {
	locked, err := h.Locked()
	var key home.Key
	switch {
	case err != nil:
	case !locked && f.path() != "":
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: %s is not locked, so its messages are stored in the clear.\n", h.Dir())
		fallthrough
	case !locked:
		return h, nil
	case f.path() != "":
		key, err = f.load()
	case h.WantsPassphrase():
		var text string
		if text, err = f.ask(cmd, "Passphrase for "+h.Dir()); err == nil {
			key, err = home.Passphrase(text)
		}
	default:
		err = fmt.Errorf("%s is locked; pass its identity file with --%sidentity", h.Dir(), f.prefix)
	}
	if err != nil {
		return nil, err
	}
	return h.WithKey(key)
}

// ask reads a passphrase from the terminal, without echo. That need not be standard input,
// which may be a pipe, but standard error must be there to show the question.
func (f *keyFlags) ask(cmd *cobra.Command, question string) (string, error) {
	name := "/dev/tty"
	if runtime.GOOS == "windows" {
		name = "CONIN$"
	}
	noTerminal := fmt.Errorf("this needs the home's passphrase, and there is no terminal to ask on; pass --%spassphrase-file", f.prefix)
	if !isTerminal(cmd.ErrOrStderr()) {
		return "", noTerminal
	}
	keyboard := os.Stdin
	if !isTerminal(keyboard) {
		var err error
		if keyboard, err = os.OpenFile(name, os.O_RDWR, 0); err != nil {
			return "", noTerminal
		}
		defer func() { _ = keyboard.Close() }()
	}
	descriptor := int(keyboard.Fd())
	before, err := term.GetState(descriptor)
	if err != nil {
		return "", err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%s: ", question)
	text, err := interruptible(cmd.Context(), func() ([]byte, error) { return term.ReadPassword(descriptor) })
	fmt.Fprintln(cmd.ErrOrStderr())
	return string(text), errors.Join(err, term.Restore(descriptor, before)) // after Ctrl-C, echo is still off
}
