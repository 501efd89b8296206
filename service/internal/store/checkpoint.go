package store

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/files"
)

func (t *Table) checkpointName(serial uint64) string {
	return fmt.Sprintf("%s.%d.checkpoint", t.name, serial)
}

// Checkpoint writes the table out, and then empties the log up to that point.
// A crash at any step leaves either the old checkpoint with its log, or the new.
// It holds passes while it copies the table, but not while the disk catches up.
func (t *Table) Checkpoint(passes sync.Locker) error {
	t.checkpointing.Lock()
	defer t.checkpointing.Unlock()
	// The file of a failed attempt may be what fills the disk.
	if err := t.removeStale(); err != nil {
		return err
	}
	if _, bytes := t.Logged(); bytes == 0 {
		return nil
	}

	passes.Lock()
	resume := sync.OnceFunc(passes.Unlock)
	defer resume()
	t.Machine.Flush()
	snapshot, covered, err := t.snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	sum := crc32.New(castagnoli)
	err = files.WriteFunc(filepath.Join(t.db.dir, t.checkpointName(snapshot.Serial())), files.Private, func(w io.Writer) error {
		_, err := snapshot.WriteTo(io.MultiWriter(w, sum))
		snapshot.Close()
		resume()
		return err
	})
	if err != nil {
		return err
	}
	if err := t.adopt(covered, sum.Sum32()); err != nil {
		return err
	}
	return t.removeStale()
}

// snapshot opens a snapshot, and stores the changes up to it and no later ones.
// It returns the extent that the snapshot therefore covers.
func (t *Table) snapshot() (*fast.Snapshot, extent, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	snapshot, changes := t.Machine.Snapshot()
	if err := t.saveAll(changes); err != nil {
		snapshot.Close()
		return nil, extent{}, err
	}
	return snapshot, t.extent, nil
}

// adopt makes a checkpoint the current one, and deletes the records it covers.
func (t *Table) adopt(covered extent, crc uint32) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.update(func(tx *bbolt.Tx, e *extent) error {
		for serial := e.Checkpoint + 1; serial <= covered.Serial; serial++ {
			if serial%shedEvery == 0 {
				shed(tx)
			}
			if err := remove(tx, t.logBucket(), u64(serial)); err != nil {
				return err
			}
		}
		e.Checkpoint, e.CheckpointCRC = covered.Serial, crc
		e.Writes -= covered.Writes
		e.LogBytes -= covered.LogBytes
		return nil
	})
}

// removeStale deletes the table's checkpoint files other than the current one.
func (t *Table) removeStale() error {
	t.mu.Lock()
	var err error
	if t.unsure {
		// A transaction that failed may yet have reached the disk, and may name
		// another checkpoint. One that succeeds settles which counts.
		err = t.update(func(*bbolt.Tx, *extent) error { return nil })
	}
	current := t.checkpointName(t.extent.Checkpoint)
	t.mu.Unlock()
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(t.db.dir)
	for _, entry := range entries {
		name := entry.Name()
		if name != current && strings.HasPrefix(name, t.name+".") && strings.HasSuffix(strings.TrimSuffix(name, ".tmp"), ".checkpoint") {
			err = errors.Join(err, os.Remove(filepath.Join(t.db.dir, name)))
		}
	}
	return err
}
