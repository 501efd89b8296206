// Package console reads lines while others are being printed. On a terminal, what
// is printed goes above the line that the user is typing.
package console

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxTyped is where package term stops taking keys for a line.
const maxTyped = 4096

// A Console is a program's input and its two outputs.
type Console struct {
	Out, Notes io.Writer

	lines    *bufio.Scanner // unless there is a terminal
	terminal *term.Terminal
	resize   func()
	restore  func()
}

// Open takes over the terminal if in and out are one. Otherwise it cuts in into
// lines with split, and takes UTF-16 too if it starts with a byte-order mark.
func Open(in io.Reader, out, notes io.Writer, prompt string, split bufio.SplitFunc) (*Console, error) {
	keyboard, screen := descriptor(in), descriptor(out)
	if keyboard < 0 || screen < 0 {
		lines := bufio.NewScanner(&textReader{raw: bufio.NewReader(in)})
		lines.Split(split)
		return &Console{Out: out, Notes: notes, lines: lines, restore: func() {}}, nil
	}

	before, err := term.MakeRaw(keyboard)
	if err != nil {
		return nil, err
	}
	t := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, out}, prompt)
	c := &Console{Out: t, Notes: notes, terminal: t}
	if descriptor(notes) >= 0 {
		c.Notes = t
	}
	c.resize = func() {
		if columns, rows, err := term.GetSize(screen); err == nil && columns > 0 {
			_ = t.SetSize(columns, rows) // it only fails if the screen has gone
		}
	}
	c.restore = func() {
		_ = term.Restore(keyboard, before)
		_, _ = io.WriteString(out, "\n")
	}
	return c, nil
}

// A textReader drops a byte-order mark, and turns UTF-16 that has one into UTF-8.
type textReader struct {
	raw  *bufio.Reader
	text io.Reader
}

func (r *textReader) Read(p []byte) (int, error) {
	if r.text == nil {
		r.text = r.raw
		// Looking for a mark waits for three bytes, which would hold up a short line.
		if first, err := r.raw.Peek(1); err != nil {
			return 0, err
		} else if first[0] == 0xef || first[0] >= 0xfe {
			r.text = transform.NewReader(r.raw, unicode.BOMOverride(transform.Nop))
		}
	}
	return r.text.Read(p)
}

// descriptor returns that of a terminal, or -1 for any other stream.
func descriptor(stream any) int {
	if file, ok := stream.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return int(file.Fd())
	}
	return -1
}

// Interactive reports whether there is a terminal. Ctrl-C then raises no signal,
// and ends the input as Ctrl-D does.
func (c *Console) Interactive() bool { return c.terminal != nil }

// ReadLine returns the next line without its end, or [io.EOF].
func (c *Console) ReadLine() (string, error) {
	if c.terminal == nil {
		if c.lines.Scan() {
			return c.lines.Text(), nil
		}
		return "", cmp.Or(c.lines.Err(), io.EOF)
	}
	c.resize()
	line, err := c.terminal.ReadLine()
	if errors.Is(err, term.ErrPasteIndicator) {
		err = nil
	}
	if utf8.RuneCountInString(line) >= maxTyped {
		fmt.Fprintf(c.Notes, "* a typed line ends after %d characters; anything more was left out\n", maxTyped)
	}
	return line, err
}

// Close gives the terminal back.
func (c *Console) Close() { c.restore() }
