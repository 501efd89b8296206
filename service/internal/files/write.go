// Package files writes files so that a crash leaves the old or the new one, and
// reads text as editors on any system save it.
package files

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/express/express/internal/standin"
)

// Permissions for what holds a secret, and for what is published.
const (
	PrivateDir fs.FileMode = 0o700
	Private    fs.FileMode = 0o600
	Public     fs.FileMode = 0o644
)

// Write replaces the file at path with data, durably.
func Write(path string, data []byte, mode fs.FileMode) error {
	return WriteFunc(path, mode, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// WriteFunc replaces the file at path with what write produces, durably. Only
// one caller at a time may write a path: the temporary file has a fixed name,
// so that crashes leave at most one behind.
func WriteFunc(path string, mode fs.FileMode, write func(io.Writer) error) error {
	temporary := path + ".tmp"
	if err := os.Remove(temporary); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = standin.Sync(f)
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the first error is the one that matters
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// Remove deletes the file at path, if there is one, durably.
func Remove(path string) error {
	if err := whileInUse(func() error { return os.Remove(path) }); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// RemoveAll deletes a file, or a directory with all that is in it, durably. It follows no link.
func RemoveAll(path string) error {
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		entries, err := os.ReadDir(path)
		for _, entry := range entries {
			err = errors.Join(err, RemoveAll(filepath.Join(path, entry.Name())))
		}
		if err != nil {
			return err
		}
	}
	return Remove(path)
}

// Move gives a file or a directory another path on the same disk, durably.
func Move(from, to string) error {
	if err := whileInUse(func() error { return os.Rename(from, to) }); err != nil {
		return err
	}
	if filepath.Dir(from) == filepath.Dir(to) {
		return SyncDir(filepath.Dir(to))
	}
	return errors.Join(SyncDir(filepath.Dir(to)), SyncDir(filepath.Dir(from)))
}

// MakeDir makes a directory and any missing parents, durably.
func MakeDir(path string, mode fs.FileMode) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(filepath.Clean(path))
	if parent != path {
		if err := MakeDir(parent, mode); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(path, mode); err != nil {
		return err
	}
	return SyncDir(parent)
}

// SyncDir makes the names in a directory durable. Windows has no call for that.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(standin.Sync(dir), dir.Close())
}
