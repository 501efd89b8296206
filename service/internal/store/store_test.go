package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"flag"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

var stride = flag.Int("stride", 151, "damage every so many bits of the database")

var config = spec.Config{Party: spec.B, Table: spec.Table{Size: 48}, Capacity: 100, Pending: 10, Window: 10}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(dir string) (db *DB, table *Table, err error) {
	db, err = Open(dir, config.Table.Deployment, config.Party, func(db *DB) error {
		table, err = db.Restore("48", fast.Default(), config)
		return err
	})
	return db, table, err
}

// stateOf returns all of a table but its registry and retained replies.
func stateOf(t *testing.T, table *Table) []byte {
	t.Helper()
	snapshot, changes := table.Machine.Snapshot()
	defer snapshot.Close()
	var state bytes.Buffer
	if _, err := snapshot.WriteTo(&state); err != nil || changes != nil {
		t.Fatalf("%v, with %d changes unsaved", err, len(changes))
	}
	return state.Bytes()
}

// reopened returns the state that a server would start from in dir.
func reopened(t *testing.T, dir string) ([]byte, error) {
	db, table, err := open(dir)
	if err != nil {
		return nil, err
	}
	return stateOf(t, table), db.Close()
}

// storedTable returns a stored table, and a function that does one of everything
// to it, without syncing it, and returns the address of the mailbox.
func storedTable(t *testing.T) (dir string, table *Table, work func() spec.Address) {
	dir = t.TempDir()
	check(t, Create(dir, config.Table.Deployment, config.Party))
	db, table, err := open(dir)
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	pair, err := local.New(fast.Default(), config.Table, rand.Reader)
	check(t, err)
	pair.Servers[spec.B] = table.Machine
	return dir, table, func() spec.Address {
		mailbox, err := pair.Register(nil)
		check(t, err)
		check(t, pair.Write(mailbox.Address, bytes.Repeat([]byte{7}, config.Table.Size)))
		// The read is made, and retained, but the machine's reply is only a stub.
		_, _ = pair.Read(mailbox, 1)
		return mailbox.Address
	}
}

// busyTable is storedTable with a function that also syncs.
func busyTable(t *testing.T) (dir string, table *Table, work func()) {
	dir, table, unsynced := storedTable(t)
	return dir, table, func() {
		address := unsynced()
		check(t, table.Sync())
		_, err := table.Retained(address, 1)
		check(t, err)
	}
}

func TestACrashAtEachStepOfACheckpoint(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	check(t, table.Checkpoint())
	work()
	fresh, covered, want := table.checkpointName(table.extent.Serial), table.extent, stateOf(t, table)
	before, adopted := t.TempDir(), t.TempDir()
	check(t, os.CopyFS(before, os.DirFS(dir)))
	check(t, table.Checkpoint())
	file, err := os.ReadFile(filepath.Join(dir, fresh))
	check(t, err)

	check(t, os.CopyFS(adopted, os.DirFS(before)))
	db, unfinished, err := open(adopted)
	check(t, err)
	check(t, errors.Join(unfinished.adopt(covered, table.extent.CheckpointCRC), db.Close()))

	for step, crash := range map[string]struct {
		from, name string
		contents   []byte
	}{
		"half written": {before, fresh + ".tmp", file[:20]},
		"written":      {before, fresh + ".tmp", file},
		"renamed":      {before, fresh, file},
		"adopted":      {adopted, fresh, file},
		"done":         {dir, fresh, file},
	} {
		crashed := t.TempDir()
		check(t, os.CopyFS(crashed, os.DirFS(crash.from)))
		check(t, os.WriteFile(filepath.Join(crashed, crash.name), crash.contents, 0o600))
		db, table, err := open(crashed)
		if err != nil || !bytes.Equal(stateOf(t, table), want) {
			t.Fatalf("%s: the state differs, or %v", step, err)
		}
		var records int
		check(t, errors.Join(table.Checkpoint(), db.bolt.view(func(tx *bbolt.Tx) error {
			records = count(tx, table.logBucket())
			return nil
		}), db.Close()))
		if entries, _ := os.ReadDir(crashed); len(entries) != 3 || records != 0 {
			t.Errorf("%s: the next checkpoint leaves %v, and %d records", step, entries, records)
		}
	}
}

// A checkpoint's rows may hold a write that nobody has synced yet.
func TestACheckpointStoresWhatItsRowsHold(t *testing.T) {
	dir, table, unsynced := storedTable(t)
	unsynced()
	snapshot, covered, err := table.snapshot()
	check(t, err)
	unsynced()
	var file bytes.Buffer
	_, err = snapshot.WriteTo(&file)
	check(t, errors.Join(err, os.WriteFile(filepath.Join(dir, table.checkpointName(covered.Serial)), file.Bytes(), 0o600)))
	check(t, errors.Join(table.adopt(covered, crc32.Checksum(file.Bytes(), castagnoli)), table.db.Close()))
	if got, err := reopened(t, dir); err != nil || !bytes.Equal(got, stateOf(t, table)) {
		t.Fatalf("the state differs, or %v", err)
	}
}

// A commit whose last fsync fails reports an error, and yet bbolt goes on from it.
func TestACommitThatFailsButCounts(t *testing.T) {
	dir, table, unsynced := storedTable(t)
	work := func() { unsynced(); check(t, table.Sync()) }
	work()
	check(t, table.Checkpoint())
	old := filepath.Join(dir, table.checkpointName(table.extent.Checkpoint))
	oldContents, err := os.ReadFile(old)
	check(t, err)

	work()
	before := table.extent
	check(t, table.Checkpoint())
	// This is what the table and the directory are left with, if it is adopt's commit.
	table.extent, table.unsure = before, true
	check(t, os.WriteFile(old, oldContents, 0o600))
	check(t, table.removeStale())

	// And this, if it is that of Sync.
	before = table.extent
	unsynced()
	changes := table.Machine.Changes()
	check(t, table.saveAll(changes))
	table.extent, table.unsure, table.unsaved = before, true, changes
	check(t, table.Sync())

	want, stored := stateOf(t, table), table.extent
	check(t, table.db.Close())
	if got, err := reopened(t, dir); err != nil || !bytes.Equal(got, want) || stored.Writes != 1 {
		t.Fatalf("the state differs, or has %d writes in its log, or %v", stored.Writes, err)
	}
}

// A flipped bit in the database must be named as damage, or change nothing.
func TestAFlippedBitIsNeverServed(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	check(t, table.Checkpoint())
	work()
	work()
	want, path := stateOf(t, table), table.db.path()
	check(t, table.db.Close())
	intact, err := os.ReadFile(path)
	check(t, err)

	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	check(t, err)
	defer func() { check(t, file.Close()) }()

	step, page, named := *stride, os.Getpagesize(), 0
	if testing.Short() {
		step = 8*step + 1
	}
	for bit := 0; bit < 8*len(intact); bit += step {
		i := bit / 8
		if i%page >= 256 && len(bytes.Trim(intact[i-64:i+1], "\x00")) == 0 {
			continue // padding
		}
		flipped := bytes.Clone(intact)
		flipped[i] ^= 1 << (bit % 8)
		_, err := file.WriteAt(flipped, 0)
		check(t, err)
		switch got, err := reopened(t, dir); {
		case errors.Is(err, ErrDamaged):
			named++
		case err != nil:
			t.Errorf("bit %d: %v", bit, err)
		case !bytes.Equal(got, want):
			t.Errorf("bit %d: another state was loaded", bit)
		}
	}
	if named == 0 {
		t.Error("no flip was named as damage")
	}
}
