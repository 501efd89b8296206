package files

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

// On Windows, a file that os.Open has open can be neither replaced nor removed.
// [os.Root] opens and renames files there as other systems do. Other programs, such
// as virus scanners, and file systems such as FAT can still be in the way, so an
// operation that finds a file in use is tried again for a while.
var windows = runtime.GOOS == "windows"

const (
	inUsePatience = 2 * time.Second

	errorAccessDenied     = syscall.Errno(5)
	errorSharingViolation = syscall.Errno(32)
)

// whileInUse calls try until it does not fail on a file that is in use.
func whileInUse(try func() error) error {
	deadline := time.Now().Add(inUsePatience)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := try()
		inUse := windows && (errors.Is(err, errorAccessDenied) || errors.Is(err, errorSharingViolation))
		if !inUse || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// inDir calls try with the directory of path, by the rule of whileInUse.
func inDir(path string, try func(*os.Root) error) error {
	dir, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	return whileInUse(func() error { return try(dir) })
}

// openShared opens a file for reading, and lets others replace it meanwhile.
func openShared(path string) (f *os.File, err error) {
	if !windows {
		return os.Open(path)
	}
	err = inDir(path, func(dir *os.Root) error {
		f, err = dir.Open(filepath.Base(path))
		return err
	})
	return f, err
}

// Rename gives a file another name in its directory, and replaces any file that has
// that name, even while someone is reading it.
func Rename(from, to string) error {
	if !windows {
		return os.Rename(from, to)
	}
	return inDir(to, func(dir *os.Root) error { return dir.Rename(filepath.Base(from), filepath.Base(to)) })
}
