package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/pace"
)

// Locking, unlocking and changing the key each build a new tree beside the old one, under
// the [movingDir], and take effect by a rename. Whatever interrupts them, [Home.conclude]
// needs no key to end up with one whole tree:
//
//	         builds        takes effect by
//	lock     moving/next   moving/next -> locked
//	unlock   moving/plain  locked -> moving/old
//	change   moving/next   locked -> moving/old, and then moving/next -> locked
//
// Locking first takes the tree to moving/plain, where no older program changes it.
const (
	plainStage = "plain"
	nextStage  = "next"
	oldStage   = "old"
)

// fenced are the directories in which a program that knows no locks would store things.
// A locked home has a file in the place of each, so that such a program fails.
var fenced = []string{mailboxesDir, dialingDir, sendingDir, queuesDir}

const fenceText = "This home is locked, and this file keeps older versions of Express from using it.\n"

// useLock is held shared by whatever uses the home, and alone by a conversion.
const useLock = "use.lock"

// Make makes the home's directory, if it does not exist.
func (h *Home) Make() error { return makeParent(h.path(useLock)) }

// Use keeps the home from being locked or unlocked until release is called. If that is under
// way, it waits until ctx ends. If that was interrupted, it finishes or undoes it.
// It has no hold on a home that does not exist, so whatever waits for mailboxes to appear
// calls [Home.Make] first.
func (h *Home) Use(ctx context.Context) (release func(), _ error) {
	lock := flock.New(h.path(useLock))
	release = func() { _ = lock.Close() } // closing the file frees the lock, whatever it returns
	for {
		held, err := lock.TryRLock()
		if err != nil || (held && !exists(h.path(movingDir))) {
			return release, nil // a home that is missing or read-only is not being converted
		}
		release()
		if unlock, busy := lockFile(atOnce, h.path(useLock), ""); busy == nil {
			err = h.conclude()
			if unlock(); err != nil {
				return nil, err
			}
		} else if !pace.Sleep(ctx, time.Now().Add(20*time.Millisecond)) {
			return nil, fmt.Errorf("another command is locking or unlocking %s; try again when it has finished", h.dir)
		}
	}
}

// A Resealer replaces each result of [Home.Seal] in the files under dir, which is a copy of
// [Home.DialingDir], by what reseal makes of it. Package dialing has one.
type Resealer func(dir string, reseal func([]byte) ([]byte, error)) error

// Lock encrypts the home's documents, and all that it reads from now on, so that only the
// key opens them. A home that is locked already must come from [Home.WithKey]. All in it is
// then encrypted anew, and the old key opens nothing but old copies.
//
// Lock waits until ctx ends for those who [Home.Use] the home. If it fails or is killed, the
// home is either as it was or locked, and whole.
func (h *Home) Lock(ctx context.Context, key Key, dialing Resealer) error {
	file, identity, err := newKeyFile(key)
	if err != nil {
		return err
	}
	return h.convert(ctx, func(from tree) error {
		if !from.locked() {
			if err := h.fence(); err != nil {
				return err
			}
			from.dir = h.path(movingDir, plainStage)
		}
		to := tree{dir: h.path(movingDir, nextStage), recipient: identity.Recipient(), identity: identity}
		if err := h.storeJSON(filepath.Join(to.dir, keyName), file); err != nil {
			return err
		}
		if err := h.copyTree(from, to, dialing); err != nil {
			return err
		}
		if from.locked() {
			if err := files.Move(from.dir, h.path(movingDir, oldStage)); err != nil {
				return err
			}
		}
		return files.Move(to.dir, h.path(lockedDir))
	})
}

// Unlock undoes [Home.Lock], in the same safe way. The home must come from [Home.WithKey].
func (h *Home) Unlock(ctx context.Context, dialing Resealer) error {
	return h.convert(ctx, func(from tree) error {
		if !from.locked() {
			return nil
		}
		if err := h.copyTree(from, tree{dir: h.path(movingDir, plainStage)}, dialing); err != nil {
			return err
		}
		return files.Move(from.dir, h.path(movingDir, oldStage))
	})
}

// convert calls change with the home's tree, while nothing else uses the home.
func (h *Home) convert(ctx context.Context, change func(tree) error) error {
	if err := h.Make(); err != nil {
		return err
	}
	unlock, err := lockFile(ctx, h.path(useLock), h.dir+"; stop watch, listen, cover, chat and inbox first")
	if err != nil {
		return err
	}
	defer unlock()
	if err := h.conclude(); err != nil {
		return err
	}
	from, err := h.tree()
	if err == nil {
		err = from.readable()
	}
	if err == nil {
		err = files.MakeDir(h.path(movingDir, plainStage), files.PrivateDir)
	}
	if err != nil {
		return err
	}
	return errors.Join(change(from), h.conclude())
}

// fence takes the tree of a home that is not locked to moving/plain.
func (h *Home) fence() error {
	for _, name := range fenced {
		if exists(h.path(name)) {
			if err := files.Move(h.path(name), h.path(movingDir, plainStage, name)); err != nil {
				return err
			}
		}
		if err := h.store(h.path(name), []byte(fenceText)); err != nil {
			return err
		}
	}
	if queued, _ := fs.Glob(os.DirFS(h.path(movingDir, plainStage)), queuesDir+"/*/[0-9]*"); len(queued) > 0 { // the pattern is valid
		return fmt.Errorf("%s holds documents, and a locked home has no queue; let cover send them, or delete them", h.path(queuesDir))
	}
	return nil
}

// conclude ends a conversion, whether or not that has taken effect. It can be interrupted
// anywhere and run again. The caller alone holds the [useLock].
func (h *Home) conclude() error {
	if !exists(h.path(movingDir)) {
		return nil
	}
	if next := h.path(movingDir, nextStage); exists(next) && exists(h.path(movingDir, oldStage)) {
		if err := files.Move(next, h.path(lockedDir)); err != nil {
			return err
		}
	}
	if !exists(h.path(lockedDir)) {
		for _, name := range fenced {
			if err := putBack(h.path(movingDir, plainStage, name), h.path(name)); err != nil {
				return err
			}
		}
	}
	return files.RemoveAll(h.path(movingDir))
}

// putBack takes away the fence at to, and moves the directory from there if it exists.
func putBack(from, to string) error {
	if info, err := os.Lstat(to); err == nil && info.Mode().IsRegular() {
		if err := files.Remove(to); err != nil {
			return err
		}
	}
	switch {
	case !exists(from):
		return nil
	case !exists(to):
		return files.Move(from, to)
	}
	// An older program has made the directory anew, while neither it nor a fence was there.
	entries, err := os.ReadDir(from)
	for _, entry := range entries {
		from, to := filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name())
		if exists(to) {
			return fmt.Errorf("an interrupted lock has left %s, and %s was made since; move one of them elsewhere", from, to)
		}
		if err := files.Move(from, to); err != nil {
			return err
		}
	}
	return err
}
