package home

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/express/express/service/internal/files"
)

// copyTree stores in the empty tree to all that from holds, and changes nothing in from.
// Every file and directory is new, so their times say nothing of when a document came.
func (h *Home) copyTree(from, to tree, dialing Resealer) error {
	err := eachFile(filepath.Join(from.dir, mailboxesDir), func(path, relative string) error {
		return h.copyMailboxFile(from, to, path, relative)
	})
	if err != nil {
		return err
	}
	names, err := h.over(from).names(recordFile, retiredFile)
	for _, name := range names {
		err = errors.Join(err, copyUnfiled(h.over(from), h.over(to), name))
	}
	if err != nil {
		return err
	}

	for _, dir := range []string{sendingDir, dialingDir} {
		err = errors.Join(err, eachFile(filepath.Join(from.dir, dir), func(path, relative string) error {
			if ending := filepath.Ext(path); ending == ".lock" || ending == ".tmp" { // the second may hold a secret
				return nil
			}
			return h.copyFile(path, filepath.Join(to.dir, dir, relative))
		}))
	}
	target := filepath.Join(to.dir, dialingDir)
	switch {
	case err != nil || !exists(target):
		return err
	case dialing == nil:
		return errors.New("the home has been used for dialing, and there is nothing to convert those files with")
	}
	return dialing(target, func(stored []byte) ([]byte, error) {
		secret, err := from.unseal(stored)
		if err != nil {
			return nil, err
		}
		return to.seal(secret)
	})
}

// eachFile calls visit with the path of each file under dir, if that exists, and with the
// same path relative to dir.
func eachFile(dir string, visit func(path, relative string) error) error {
	if !exists(dir) {
		return nil
	}
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		relative, err := filepath.Rel(dir, path)
		if err != nil {
			return err
		}
		if !entry.Type().IsRegular() {
			return fmt.Errorf("%s is a link or a device, which cannot be converted; move it out of the home", filepath.Join(filepath.Base(dir), relative))
		}
		return visit(path, relative)
	})
}

func (h *Home) copyFile(from, to string) error {
	data, err := files.Read(from, maxFileBytes)
	if err != nil {
		return err
	}
	return h.store(to, data)
}

// copyMailboxFile copies a file under mailboxes/. One that its user has put there is taken
// for a secret.
func (h *Home) copyMailboxFile(from, to tree, path, relative string) error {
	name, inside, _ := strings.Cut(filepath.ToSlash(relative), "/")
	folder, base, _ := strings.Cut(inside, "/")
	target := filepath.Join(to.dir, mailboxesDir, relative)
	switch {
	case inside == recordFile || inside == retiredFile:
		return h.copyFile(path, target)
	case slices.Contains([]string{showLock, recordLock, inboxLock}, inside):
		return nil
	case hasRecord(filepath.Join(from.dir, mailboxesDir, name), recordFile, retiredFile) && (inside == spoolFile || (folder == unfiledDir && sweepNumber(base) > 0)):
		return nil // see copyUnfiled
	case from.locked() && strings.HasSuffix(path, sealedSuffix+".tmp"):
		return nil // left by a crash
	}

	source := from
	if !strings.HasSuffix(path, from.suffix()) {
		source = tree{}
	}
	secret, err := source.loadSecret(path)
	if errors.Is(err, files.ErrDamaged) {
		return fmt.Errorf("%w; move it out of the home to go on", err)
	} else if err != nil {
		return err
	}
	target = strings.TrimSuffix(target, source.suffix())
	if r, err := h.over(to).load(name); err == nil && folder == scrapsDir && strings.HasSuffix(target, strayEnding) {
		target = filepath.Join(r.scrapDir(), r.strayName(secret)) // its record comes earlier in the walk
	}
	return h.storeSecret(to, target+to.suffix(), secret)
}

// copyUnfiled files, in the copy of a mailbox, the reads that the original has not opened.
func copyUnfiled(from, to *Home, name string) error {
	original, err := from.load(name)
	if err != nil {
		return err
	}
	r, err := to.load(name)
	if err != nil {
		return err
	}
	in, err := r.loadInbox()
	if err != nil {
		return err
	}
	if _, err := original.catchUp(); err != nil {
		return err
	}
	_, err = in.fileAll(original, func(Event) {})
	return err
}
