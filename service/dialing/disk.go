package dialing

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/files"
)

const (
	// maxStateBytes is well above what the limits on dials let a file grow to.
	maxStateBytes = 32 << 20
	// lockTime is the longest wait for a lock that others hold only briefly.
	lockTime = time.Minute
)

// load reads a file into state, and reports whether it is of version 1, which has no
// checksum. If there is no file, it leaves state as it is. If the file is damaged,
// the error ends with advice.
func load(path string, state any, advice string) (old bool, err error) {
	old, err = files.ReadChecked(path, maxStateBytes, state)
	if errors.Is(err, files.ErrDamaged) {
		return false, fmt.Errorf("%w; %s", err, advice)
	} else if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return old, err
}

func save(path string, state any) error {
	if err := makeParent(path); err != nil {
		return err
	}
	return files.WriteChecked(path, state)
}

func makeParent(path string) error {
	if err := files.MakeDir(filepath.Dir(path), files.PrivateDir); err != nil {
		return fmt.Errorf("%w; set %s to a directory that can be written to", err, home.Variable)
	}
	return nil
}

// lock locks the file name+".lock" against other processes, until release is called.
// If another process still holds it after wait, or when ctx ends, lock fails with the
// text inUse.
func lock(ctx context.Context, name string, wait time.Duration, inUse string) (release func(), _ error) {
	if err := makeParent(name); err != nil {
		return nil, err
	}
	file := flock.New(name + ".lock")
	for end := time.Now().Add(wait); ; {
		if free, err := file.TryLock(); err != nil {
			return nil, err
		} else if free {
			return func() { _ = file.Close() }, nil // closing the file frees the lock, whatever it returns
		}
		if !time.Now().Before(end) || sleep(ctx, 20*time.Millisecond) != nil {
			return nil, errors.New(inUse)
		}
	}
}
