package store

import (
	"bufio"
	"crypto/rand"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// Restore loads a table's checkpoint and replays its log. A table of which the
// database knows nothing starts empty. The name must have no dot or slash.
func (db *DB) Restore(name string, express *fast.Implementation, config spec.Config) (*Table, error) {
	return db.RestoreOnto(name, express, config, nil)
}

// Rows keeps a table's shares outside its machine.
type Rows interface {
	fast.Rows
	// Settle waits until every Take so far has completed its reply.
	Settle() error
}

// RestoreOnto is [DB.Restore] for a table whose shares rows keeps, unless that is nil.
func (db *DB) RestoreOnto(name string, express *fast.Implementation, config spec.Config, rows Rows) (*Table, error) {
	t := &Table{db: db, name: name, suite: config.Table.Suite, rows: rows}
	return t, t.restore(1, func(saved fast.Saved) (*fast.Server, error) {
		saved.Rows = rows
		return express.RestoreServer(config, rand.Reader, saved)
	})
}

// Registered returns the number of mailboxes that [DB.Restore] would load, apart
// from the dummy.
func (db *DB) Registered(name string) (n uint64, err error) {
	err = db.bolt.view(func(tx *bbolt.Tx) error {
		e, err := (&Table{db: db, name: name}).storedExtent(tx)
		n = e.RegistryBytes / entryBytes
		return err
	})
	return n, err
}

// Retired returns how many of the [DB.Registered] mailboxes are retired, and need no row.
func (db *DB) Retired(name string) (n uint64, err error) {
	err = db.bolt.view(func(tx *bbolt.Tx) error {
		e, err := (&Table{db: db, name: name}).storedExtent(tx)
		n = e.Retired
		return err
	})
	return n, err
}

// RestoreBoard is [DB.Restore] for a dialing board.
func (db *DB) RestoreBoard(name string, express *fast.Implementation, config spec.BoardConfig) (*Table, error) {
	t := &Table{db: db, name: name}
	return t, t.restore(config.Board.Rows(), func(saved fast.Saved) (*fast.Server, error) {
		return express.RestoreBoardServer(config, rand.Reader, saved)
	})
}

// restore loads a machine that starts with this many unregistered mailboxes.
func (t *Table) restore(unregistered int, machine func(fast.Saved) (*fast.Server, error)) error {
	db, name := t.db, t.name
	return db.bolt.view(func(tx *bbolt.Tx) error {
		retained := count(tx, t.retainedBucket()) // before the table is loaded, since counting maps their pages
		saved, err := t.saved(tx)
		if err != nil {
			return err
		}
		retained += t.retainedInTail(tx)
		if t.extent.Checkpoint > 0 {
			f, err := t.openCheckpoint(t.extent)
			if err != nil {
				return err
			}
			defer func() { _ = f.Close() }()
			saved.Snapshot = bufio.NewReaderSize(f, 1<<20)
		}
		if t.Machine, err = machine(saved); err != nil {
			return damaged(db.dir, "table %s: %w", name, err)
		}
		status := t.Machine.Status()
		if uint64(status.Mailboxes-unregistered)*entryBytes != t.extent.RegistryBytes ||
			uint64(status.Retired) != t.extent.Retired || t.Machine.Retaining() != retained {
			return damaged(db.path(), "table %s: the registry or the retained reads do not match the log", name)
		}
		if status.Retired > 0 { // the server may have stopped before its next checkpoint
			t.stale.Store(new(time.Now()))
		}
		return nil
	})
}

func count(tx *bbolt.Tx, name string) int {
	if bucket := tx.Bucket([]byte(name)); bucket != nil {
		return bucket.Stats().KeyN
	}
	return 0
}

// retainedInTail returns how many more replies are retained than the database has.
func (t *Table) retainedInTail(tx *bbolt.Tx) (more int) {
	bucket := tx.Bucket([]byte(t.retainedBucket()))
	for key, reply := range t.recent.Range {
		if address := key.(spec.Address); bucket != nil && bucket.Get(address[:]) != nil {
			more--
		}
		if reply.(*spec.ReadReply) != nil {
			more++
		}
	}
	return more
}

// saved reads the table's extent, and finds the log and the registry that it
// speaks of. They are valid during the transaction.
func (t *Table) saved(tx *bbolt.Tx) (saved fast.Saved, _ error) {
	e, err := t.storedExtent(tx)
	if err != nil {
		return saved, err
	}
	// The log may still have some of the records that the checkpoint covers.
	if first := firstSerial(tx, t.logBucket(), e.Serial+1); first > e.Checkpoint+1 || uint64(count(tx, t.logBucket())) != e.Serial+1-first {
		return saved, t.incomplete()
	}
	t.setExtent(e)

	var records [][]byte
	for i := range e.Serial - e.Checkpoint {
		record, err := t.db.get(tx, t.logBucket(), u64(e.Checkpoint+1+i))
		if err != nil || record == nil {
			return saved, t.incomplete()
		}
		if records = append(records, record); i%shedEvery == 0 {
			shed(tx)
		}
	}
	// A lost meta record may have taken a transaction with it, which the server then reports.
	var lost bool
	if t.unsaved, lost, err = readTail(t.tailPath(), t.suite, e); err != nil {
		return saved, err
	} else if lost && t.db.Repair != Unmended {
		return saved, damaged(t.tailPath(), "a change is missing; the files here may be from different times")
	}
	// They may be only in the system's cache, so the first Sync stores them again.
	t.noteTailed(t.unsaved)
	for _, change := range t.unsaved {
		records = append(records, change.Record)
	}
	whole := &registryReader{table: t, tx: tx}
	if _, err := io.Copy(io.Discard, whole); err != nil || whole.values != count(tx, t.registryBucket()) {
		return saved, t.incomplete()
	}
	shed(tx)
	log := func(yield func([]byte) bool) {
		for i := 0; i < len(records) && yield(records[i]); i++ {
			if i%shedEvery == 0 {
				shed(tx)
			}
		}
	}
	return fast.Saved{Registry: &registryReader{table: t, tx: tx}, Log: log, Key: t.mailboxKey}, nil
}

// ReadRows is [fast.Server.ReadRows] for the current checkpoint, whose serial it also
// returns. It may fail if a later checkpoint replaces that one just as it begins.
func (t *Table) ReadRows(each func(i int, address spec.Address, row []byte) error) (serial uint64, ahead []int, err error) {
	var e extent
	if err := t.db.bolt.view(func(tx *bbolt.Tx) (err error) {
		e, err = t.storedExtent(tx)
		return err
	}); err != nil {
		return 0, nil, err
	}
	var snapshot io.Reader
	if e.Checkpoint > 0 {
		f, err := t.openCheckpoint(e)
		if err != nil {
			return 0, nil, err
		}
		defer func() { _ = f.Close() }()
		snapshot = bufio.NewReaderSize(f, 1<<20)
	}
	ahead, err = t.Machine.ReadRows(snapshot, each)
	return e.Checkpoint, ahead, err
}

// openCheckpoint opens an extent's checkpoint, once all of it has been checked.
func (t *Table) openCheckpoint(e extent) (*os.File, error) {
	path := filepath.Join(t.db.dir, t.checkpointName(e.Checkpoint))
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged(path, "it is missing; the files here may be from different times")
	} else if err != nil {
		return nil, err
	}
	sum := crc32.New(castagnoli)
	if _, err = io.Copy(sum, f); err == nil && sum.Sum32() != e.CheckpointCRC {
		err = damaged(path, "its checksum is wrong")
	}
	if err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}
