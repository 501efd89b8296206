package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

var stride = flag.Int("stride", 101, "damage every so many bits of the database")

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

// An onUnlock runs when a checkpoint's file has been written, but not yet synced.
type onUnlock func()

func (onUnlock) Lock()     {}
func (f onUnlock) Unlock() { f() }

func TestACrashAtEachStepOfACheckpoint(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	check(t, table.Checkpoint(new(sync.Mutex)))
	old := table.checkpointName(table.extent.Checkpoint)
	work()
	fresh := table.checkpointName(table.extent.Serial)

	during := t.TempDir()
	check(t, table.Checkpoint(onUnlock(func() {
		work() // this is past the snapshot, and must stay in the log
		check(t, os.CopyFS(during, os.DirFS(dir)))
	})))
	if writes, _ := table.Logged(); writes != 1 {
		t.Errorf("the log has %d writes, want 1", writes)
	}
	want := stateOf(t, table)

	for step, crash := range map[string]struct {
		from  string
		leave func(dir string) error
	}{
		"half written": {during, func(dir string) error { return os.Truncate(filepath.Join(dir, fresh+".tmp"), 20) }},
		"written":      {during, func(string) error { return nil }},
		"renamed":      {during, func(dir string) error { return os.Rename(filepath.Join(dir, fresh+".tmp"), filepath.Join(dir, fresh)) }},
		"adopted":      {dir, func(dir string) error { return os.Link(filepath.Join(during, old), filepath.Join(dir, old)) }},
		"done":         {dir, func(string) error { return nil }},
	} {
		crashed := t.TempDir()
		check(t, os.CopyFS(crashed, os.DirFS(crash.from)))
		check(t, crash.leave(crashed))
		db, table, err := open(crashed)
		if err != nil || !bytes.Equal(stateOf(t, table), want) {
			t.Fatalf("%s: the state differs, or %v", step, err)
		}
		check(t, errors.Join(table.Checkpoint(new(sync.Mutex)), db.Close()))
		if entries, _ := os.ReadDir(crashed); len(entries) != 2 {
			t.Errorf("%s: the next checkpoint leaves %v", step, entries)
		}
	}
}

// A commit whose last fsync fails reports an error, and yet bbolt goes on from it.
func TestACommitThatFailsButCounts(t *testing.T) {
	dir, table, unsynced := storedTable(t)
	work := func() { unsynced(); check(t, table.Sync()) }
	work()
	check(t, table.Checkpoint(new(sync.Mutex)))
	old := filepath.Join(dir, table.checkpointName(table.extent.Checkpoint))
	oldContents, err := os.ReadFile(old)
	check(t, err)

	work()
	before := table.extent
	check(t, table.Checkpoint(new(sync.Mutex)))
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

// A flipped bit in the database must be named as damage, or be in a place that
// does not matter. The one exception is the newest of bbolt's two meta pages,
// without which it goes back one transaction: the other server detects that.
func TestAFlippedBitIsNeverServed(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	check(t, table.Checkpoint(new(sync.Mutex)))
	work()
	previous := stateOf(t, table)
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
		case !bytes.Equal(got, want) && (i >= 2*page || !bytes.Equal(got, previous)):
			t.Errorf("bit %d: another state was loaded", bit)
		}
	}
	if named == 0 {
		t.Error("no flip was named as damage")
	}
}
