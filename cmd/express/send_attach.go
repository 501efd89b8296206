package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/express/express/cmd/express/internal/metadata"
	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// attachFlags are the flags with which send makes an envelope (section 22).
type attachFlags struct {
	paths []string
	names map[int]string // from --as, by the index of the path
	yes   bool
}

func (f *attachFlags) add(cmd *cobra.Command) {
	f.names = map[int]string{}
	cmd.Flags().StringArrayVar(&f.paths, "attach", nil, fmt.Sprintf("also send this `FILE` with its name; up to %d times", spec.MaxFiles))
	cmd.Flags().Func("as", "send the file of the --attach before it under this `NAME`", func(name string) error {
		if _, named := f.names[len(f.paths)-1]; named || len(f.paths) == 0 {
			return errors.New("each --as must come after an --attach of its own")
		}
		f.names[len(f.paths)-1] = name
		return checkFileName(name)
	})
	cmd.Flags().BoolVar(&f.yes, "yes", false, "do not ask about the names and metadata of attached files")
}

func checkFileName(name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return errors.New("the name is empty")
	case len(name) > spec.MaxFileName:
		return fmt.Errorf("the name has %d bytes, and the most is %d", len(name), spec.MaxFileName)
	case !utf8.ValidString(name):
		return errors.New("the name is not UTF-8")
	}
	return nil
}

// document returns what to send, in at most limit bytes: the message as it is, or an
// envelope if files are attached.
func (f *attachFlags) document(cmd *cobra.Command, args []string, limit int) ([]byte, error) {
	if len(f.paths) == 0 {
		return readMessage(cmd, args, limit)
	}
	// The files come first, so that no one types a message and then learns of a wrong path.
	e, err := f.load(cmd, limit)
	if err != nil {
		return nil, err
	}
	message, err := readMessage(cmd, args, limit)
	if err != nil {
		return nil, err
	}
	if e.Message, err = asText(message); err != nil {
		return nil, err
	}
	if err := fits(e, limit); err != nil {
		return nil, err
	}
	if err := f.review(cmd, e); err != nil {
		return nil, err
	}
	if err := fits(e, limit); err != nil { // a new name may be longer
		return nil, err
	}
	return spec.EncodeEnvelope(e)
}

func (f *attachFlags) load(cmd *cobra.Command, limit int) (*spec.Envelope, error) {
	if len(f.paths) > spec.MaxFiles {
		return nil, cli.Exit(cli.ExitUsage, fmt.Errorf("%d files are attached, and the most is %d", len(f.paths), spec.MaxFiles))
	}
	e := &spec.Envelope{}
	for i, path := range f.paths {
		name, named := f.names[i]
		if !named {
			name = filepath.Base(path)
		}
		data, err := interruptible(cmd.Context(), func() ([]byte, error) { return readUpTo(path, int64(limit)-e.Length()+1) })
		if err != nil {
			return nil, fmt.Errorf("cannot attach %q: %w", path, err)
		}
		if err := checkFileName(name); err != nil {
			return nil, fmt.Errorf("cannot attach %q: %w; give it another with --as", path, err)
		}
		if e.Files = append(e.Files, spec.File{Name: name, Data: data}); e.Length() > int64(limit) {
			return nil, fmt.Errorf("with %q, the files and their names are %w", path, errTooLong(limit))
		}
	}
	return e, nil
}

func readUpTo(path string, n int64) ([]byte, error) {
	if info, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return nil, errors.New("there is no such file")
	} else if err == nil && info.IsDir() {
		return nil, errors.New("it is a folder; attach each of its files")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, n))
}

func fits(e *spec.Envelope, limit int) error {
	if e.Length() > int64(limit) {
		return fmt.Errorf("the message and the files take %d bytes, which is %w", e.Length(), errTooLong(limit))
	}
	return nil
}

// asText returns a message as UTF-8. Windows saves text with a byte-order mark, and often as UTF-16.
func asText(message []byte) (string, error) {
	text, _, err := transform.String(unicode.BOMOverride(transform.Nop), strings.TrimPrefix(string(message), "\ufeff"))
	if err != nil || !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		return "", errors.New("the message is not UTF-8 text; save it as that, or pass it with --attach too. Nothing was sent")
	}
	return text, nil
}

// review shows each file's name and metadata. If someone is at the terminal, they
// can change the names, and must agree to send.
func (f *attachFlags) review(cmd *cobra.Command, e *spec.Envelope) error {
	out := cmd.ErrOrStderr()
	var ask func(question string) (string, error)
	if isTerminal(out) && !f.yes {
		// Standard input may have been the message.
		device := "/dev/tty"
		if runtime.GOOS == "windows" {
			device = "CONIN$"
		}
		keyboard, err := os.Open(device)
		if err != nil {
			return fmt.Errorf("cannot ask about the files' names: %w; pass --yes to send them as they are", err)
		}
		defer func() { _ = keyboard.Close() }()
		lines := bufio.NewReader(keyboard)
		ask = func(question string) (string, error) {
			fmt.Fprint(out, question)
			answer, err := interruptible(cmd.Context(), func() (string, error) { return lines.ReadString('\n') })
			return strings.TrimSpace(answer), err
		}
	}
	return reviewFiles(out, ask, e.Files)
}

// reviewFiles is review with a way to ask, or nil. It changes the names in place.
func reviewFiles(out io.Writer, ask func(question string) (string, error), files []spec.File) error {
	declined := errors.New("nothing was sent")
	for i := range files {
		file := &files[i]
		fmt.Fprintf(out, "File %d is named \"%s\" (%s).\n", i+1, plain.Line(file.Name), humanize.Bytes(uint64(len(file.Data))))
		if found, known := metadata.Find(file.Data); found != 0 {
			fmt.Fprintf(out, "  Warning: it has metadata that can point to you: %v.\n", found)
		} else if !known {
			fmt.Fprintln(out, "  Not checked for metadata: only JPEG, PDF and Office files are.")
		}
		for ask != nil {
			name, err := ask("  Press Enter to keep that name, or type another: ")
			if err != nil {
				return declined
			} else if name == "" {
				break
			}
			if err = checkFileName(name); err == nil {
				file.Name = name
				fmt.Fprintf(out, "  It is now \"%s\". If you have to run this command again, type the same name.\n", plain.Line(name))
				break
			}
			fmt.Fprintf(out, "  That will not do: %v.\n", err)
		}
	}
	fmt.Fprintln(out, "Files are sent unchanged, with their names. One with no warning can still identify you.")
	if ask == nil {
		return nil
	}
	if answer, err := ask("Send? [y/N] "); err != nil || !isYes(answer) {
		return declined
	}
	return nil
}
