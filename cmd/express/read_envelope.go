package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/express/express/fast"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// An unpacked envelope has had its message and its files saved.
type unpacked struct {
	Message string      `json:"message"`
	Folder  string      `json:"folder"`
	Files   []savedFile `json:"files"`
}

type savedFile struct {
	Name  string `json:"name"` // the sender's, as inert text
	Saved string `json:"saved"`
	Bytes int    `json:"bytes"`
}

// unpack saves an envelope in a new folder inside dir, whose name starts with label.
// It returns nil for a plain document, and tells notes if that may be an envelope of a later version.
func unpack(notes io.Writer, document []byte, dir, label string) (*unpacked, error) {
	e, plainBecause := spec.DecodeEnvelope(document)
	if errors.Is(plainBecause, spec.ErrVersion) {
		fmt.Fprintln(notes, "Note: this may be a message with files that only a later version of express can unpack.")
	}
	if e == nil {
		return nil, nil
	}
	folder, err := newFolder(dir, label)
	if err != nil {
		return nil, fmt.Errorf("cannot save the message's files: %w; name another place with --files", err)
	}
	u := &unpacked{Message: e.Message, Folder: folder}
	if err := u.save(e.Files); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot save the message's files: %w", err), os.RemoveAll(folder))
	}
	return u, nil
}

// newFolder makes a private folder that did not exist, so that no file or link in it is anyone else's.
func newFolder(dir, label string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	path := filepath.Join(dir, label)
	err := os.Mkdir(path, 0o700)
	if errors.Is(err, fs.ErrExist) {
		return os.MkdirTemp(dir, label+"-")
	}
	return path, err
}

func (u *unpacked) save(files []spec.File) error {
	for i, file := range files {
		name, err := fast.Naming().SafeName(i, file.Name)
		if err != nil {
			return err
		}
		path := filepath.Join(u.Folder, name)
		if err := os.WriteFile(path, file.Data, 0o600); err != nil {
			return err
		}
		u.Files = append(u.Files, savedFile{Name: plain.Line(file.Name), Saved: path, Bytes: len(file.Data)})
	}
	if u.Message == "" {
		return nil
	}
	return os.WriteFile(filepath.Join(u.Folder, "message.txt"), []byte(u.Message), 0o600) // a safe name starts with a digit
}

// describe lists what was saved.
func (u *unpacked) describe(out io.Writer) {
	if u.Message != "" {
		fmt.Fprintf(out, "Saved the message as %s.\n", filepath.Join(u.Folder, "message.txt"))
	}
	for _, file := range u.Files {
		fmt.Fprintf(out, "Saved %s (%s), which the sender named \"%s\".\n", file.Saved, plural(file.Bytes, "byte"), file.Name)
	}
	fmt.Fprintln(out, "These copies are not encrypted. Open a stranger's files only on a machine with no network.")
}
