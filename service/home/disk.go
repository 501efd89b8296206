package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/pace"
)

// maxFileBytes allows for an inbox that holds twice the largest card, in base64.
const maxFileBytes = 3 * maxCardBytes

// store replaces a private file, durably, and makes its directory if need be.
func (h *Home) store(path string, data []byte) error {
	if err := makeParent(path); err != nil {
		return err
	}
	return h.write(path, data, files.Private)
}

func (h *Home) storeJSON(path string, v any) error {
	data, err := files.EncodeChecked(v)
	if err != nil {
		return err
	}
	return h.store(path, data)
}

func makeParent(path string) error {
	if err := files.MakeDir(filepath.Dir(path), files.PrivateDir); err != nil {
		return fmt.Errorf("%w; set %s to a directory that can be written to", err, Variable)
	}
	return nil
}

// exists reports whether anything is at path. If that cannot be told, it says yes, so that
// the failure shows where the thing is used.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR)
}

// listJSON returns the paths of the JSON files in dir, in order of name.
func listJSON(dir string) ([]string, error) { return listFiles(dir, ".json") }

func listFiles(dir, suffix string) (paths []string, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, suffix) && !strings.HasPrefix(name, ".") {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths, nil
}

// errLocked is reported when the wait for a lock is given up.
var errLocked = errors.New("another command is using")

// atOnce is the context for taking a lock only if it is free.
var atOnce = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// lockFile takes the lock at path, which guards what. It tries at least once,
// and then until ctx ends.
func lockFile(ctx context.Context, path, what string) (unlock func(), _ error) {
	lock := flock.New(path)
	for {
		locked, err := lock.TryLock()
		if err != nil {
			return nil, err
		}
		if locked {
			return func() { _ = lock.Close() }, nil // closing the file frees the lock, whatever it returns
		}
		if !pace.Sleep(ctx, time.Now().Add(20*time.Millisecond)) {
			return nil, fmt.Errorf("%w %s", errLocked, what)
		}
	}
}
