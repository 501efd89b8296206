package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/files"
)

// A checkpoint does its work on the disk in small steps, since a commit of the log
// may have to wait for one of them.
const (
	checkpointStep = 16 << 20 // bytes of its file between two syncs
	trimStep       = 1 << 20  // bytes of the log that one transaction deletes
)

func (t *Table) checkpointName(serial uint64) string {
	return fmt.Sprintf("%s.%d.checkpoint", t.name, serial)
}

// Checkpoint writes the table out, and then empties the log up to where it began.
// The table goes on working meanwhile. A crash at any step leaves either the old
// checkpoint with its log, or the new. It leaves no copy of a key that was erased
// before it began.
func (t *Table) Checkpoint() error {
	t.checkpointing.Lock()
	defer t.checkpointing.Unlock()
	t.mu.Lock() // so that the transaction that erased the key has ended
	stale := t.stale.Swap(nil)
	t.mu.Unlock()
	err := t.checkpoint()
	if stale != nil && err == nil {
		err = t.wipe()
	}
	if stale != nil && err != nil {
		t.stale.Store(stale)
	}
	return err
}

func (t *Table) checkpoint() error {
	// The file of a failed attempt may be what fills the disk.
	if err := t.removeStale(); err != nil {
		return err
	}
	if _, bytes := t.Logged(); bytes == 0 {
		return t.trim()
	}
	snapshot, covered, err := t.snapshot()
	if err != nil {
		return err
	}
	sum := crc32.New(castagnoli)
	err = files.WriteFunc(filepath.Join(t.db.dir, t.checkpointName(snapshot.Serial())), files.Private, func(w io.Writer) error {
		// Rows that are kept elsewhere come one by one.
		buffered := bufio.NewWriterSize(io.MultiWriter(&pacedFile{file: w}, sum), 64<<10)
		if _, err := snapshot.WriteTo(buffered); err != nil {
			return err
		}
		return buffered.Flush()
	})
	if err == nil {
		err = t.adopt(covered, sum.Sum32())
	}
	if err != nil {
		return err
	}
	return errors.Join(t.removeStale(), t.trim())
}

// A pacedFile syncs as it grows, so that no sync has much to do.
type pacedFile struct {
	file     io.Writer
	unsynced int
}

func (p *pacedFile) Write(data []byte) (int, error) {
	n, err := p.file.Write(data)
	p.unsynced += n
	if file, ok := p.file.(*os.File); ok && err == nil && p.unsynced >= checkpointStep {
		p.unsynced, err = 0, file.Sync()
	}
	return n, err
}

// snapshot begins a snapshot, and stores the changes up to it and no later ones.
// It returns the extent that the snapshot therefore covers.
func (t *Table) snapshot() (*fast.Snapshot, extent, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	snapshot, changes := t.Machine.RollingSnapshot()
	err := t.saveAll(changes)
	return snapshot, t.extent, err
}

// adopt makes a checkpoint the current one. Its rows may hold any change made so
// far, so it first stores them all.
func (t *Table) adopt(covered extent, crc uint32) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.unsaved = append(t.unsaved, t.Machine.Changes()...)
	return t.update(func(_ *bbolt.Tx, e *extent) error {
		e.Checkpoint, e.CheckpointCRC = covered.Serial, crc
		e.Writes -= covered.Writes
		e.LogBytes -= covered.LogBytes
		return nil
	})
}

// trim deletes the records that the current checkpoint covers.
func (t *Table) trim() (err error) {
	for more := true; more && err == nil; {
		t.mu.Lock()
		err = t.update(func(tx *bbolt.Tx, e *extent) (err error) {
			defer shed(tx)
			log, serial := tx.Bucket([]byte(t.logBucket())), firstSerial(tx, t.logBucket(), e.Serial+1)
			for bytes := 0; serial <= e.Checkpoint && bytes < trimStep && err == nil; serial++ {
				bytes += len(log.Get(u64(serial)))
				err = log.Delete(u64(serial))
			}
			more = serial <= e.Checkpoint
			return err
		})
		t.mu.Unlock()
	}
	return err
}

// firstSerial returns that of a log's oldest record, or next if it has none.
func firstSerial(tx *bbolt.Tx, log string, next uint64) uint64 {
	if bucket := tx.Bucket([]byte(log)); bucket != nil {
		if key, _ := bucket.Cursor().First(); len(key) == 8 {
			return binary.BigEndian.Uint64(key)
		}
	}
	return next
}

// removeStale deletes the table's checkpoint files other than the current one.
func (t *Table) removeStale() error {
	t.mu.Lock()
	var err error
	if t.unsure {
		// A transaction that failed may yet have reached the disk, and may name
		// another checkpoint. One that succeeds settles which counts.
		err = t.update(nothing)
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
