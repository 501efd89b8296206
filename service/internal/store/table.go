package store

import (
	"encoding/binary"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A Table is one state machine with its store. It is safe for concurrent use.
type Table struct {
	Machine *fast.Server

	db    *DB
	name  string
	suite spec.SuiteID
	rows  Rows // nil if the machine keeps its own

	checkpointing sync.Mutex // taken before mu

	mu      sync.Mutex
	extent  extent        // as stored
	unsaved []fast.Change // taken from the machine, and not in the database yet
	tailed  int           // how many of them are safe in the tail
	tail    *tail         // nil until the first transaction
	tailing bool          // whether the tail may be added to: the last attempt to store succeeded
	unsure  bool          // the last transaction failed

	// recent holds the last [fast.Retained] reply of each address that has one in the tail.
	recent sync.Map

	// What the log holds. They can be read while a transaction is under way.
	loggedWrites, loggedBytes atomic.Int64

	checkpointed atomic.Uint64
	stale        atomic.Pointer[time.Time] // see StaleKeys

	keyFailure atomic.Pointer[error]
}

// An extent says how much of everything a table has, so that a loss shows.
type extent struct {
	Serial        uint64 // of the last change
	RegistryBytes uint64
	Writes        uint64 // in the log
	LogBytes      uint64
	Checkpoint    uint64 // the serial that the checkpoint covers, or 0 for none
	CheckpointCRC uint32

	// Version 1 ends before these.
	Retired  uint64 // mailboxes
	TailSalt uint64 // or 0 if the table has no tail
}

// newFields is the length of what an extent of version 1 lacks.
const newFields = 16

func (t *Table) key() []byte            { return []byte("table/" + t.name) }
func (t *Table) logBucket() string      { return "table/" + t.name + "/log" }
func (t *Table) registryBucket() string { return "table/" + t.name + "/registry" }
func (t *Table) retainedBucket() string { return "table/" + t.name + "/retained" }

func (t *Table) tailPath() string { return filepath.Join(t.db.dir, t.name+".tail") }

// update runs one durable transaction. That stores the unsaved changes, which empties
// the tail, and then runs change, which may alter the extent. The caller holds t.mu.
func (t *Table) update(change func(*bbolt.Tx, *extent) error) error {
	if err := t.settle(); err != nil {
		return err
	}
	next := t.extent
	err := t.db.bolt.update(func(tx *bbolt.Tx) (err error) {
		// If only its last fsync failed, bbolt goes on from the failed transaction.
		if t.unsure {
			if next, err = t.storedExtent(tx); err != nil {
				return err
			}
		}
		if err := t.nameTail(tx, &next); err != nil {
			return err
		}
		for _, unsaved := range t.unsaved {
			if err := t.save(tx, &next, unsaved); err != nil {
				return err
			}
		}
		if err := change(tx, &next); err != nil {
			return err
		}
		value, err := binary.Append(nil, binary.BigEndian, next)
		if err != nil {
			return err
		}
		return put(tx, metaBucket, t.key(), value)
	})
	if t.unsure, t.tailing = err != nil, err == nil; err == nil {
		t.unsaved, t.tailed, t.tail.end = nil, 0, 0
		t.recent.Clear()
		t.setExtent(next)
	}
	return err
}

func nothing(*bbolt.Tx, *extent) error { return nil }

// nameTail opens the tail, unless it is open, and has the extent name it.
func (t *Table) nameTail(tx *bbolt.Tx, e *extent) (err error) {
	if t.tail == nil {
		if t.tail, err = openTail(t.tailPath(), e.TailSalt != 0); err != nil {
			return err
		}
		t.db.bolt.others = append(t.db.bolt.others, t.tail.file)
	}
	if e.TailSalt == t.tail.salt {
		return nil
	}
	e.TailSalt = t.tail.salt
	return put(tx, metaBucket, []byte(identityKey), append([]byte{version}, t.db.identity...))
}

// settle waits until the replies in the unsaved changes are complete.
func (t *Table) settle() error {
	if t.rows == nil || t.tailed == len(t.unsaved) {
		return nil
	}
	return t.rows.Settle()
}

// storedExtent returns the table's extent, which is zero if it has none yet.
func (t *Table) storedExtent(tx *bbolt.Tx) (e extent, _ error) {
	value, err := t.db.get(tx, metaBucket, t.key())
	if len(value) == binary.Size(e)-newFields {
		value = slices.Concat(value, make([]byte, newFields))
	}
	if n, _ := binary.Decode(value, binary.BigEndian, &e); err == nil && n != len(value) {
		err = t.incomplete()
	}
	return e, err
}

func (t *Table) incomplete() error {
	return damaged(t.db.path(), "table %s: part of it is missing", t.name)
}

func (t *Table) setExtent(e extent) {
	t.extent = e
	t.checkpointed.Store(e.Checkpoint)
	t.loggedWrites.Store(int64(e.Writes))
	t.loggedBytes.Store(int64(e.LogBytes))
}

// Sync stores every change that the machine has made so far. Callers that
// arrive together share one sync. If it fails, the next call tries again.
func (t *Table) Sync() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.store(t.Machine.Changes())
}

// store makes the unsaved changes and then these durable, in the tail if it can. The
// caller holds t.mu.
func (t *Table) store(changes []fast.Change) error {
	t.unsaved = append(t.unsaved, changes...)
	fresh := t.unsaved[t.tailed:]
	if len(fresh) == 0 {
		return nil
	}
	if !t.tailing || !t.tail.takes(fresh) {
		return t.update(nothing)
	}
	if err := t.settle(); err != nil {
		return err
	}
	switch locked, err := t.db.bolt.whileLocked(func() error { return t.tail.add(t.suite, fresh) }); {
	case !locked:
		return t.update(nothing)
	case err != nil:
		t.tailing = false
		return err
	}
	t.tailed = len(t.unsaved)
	t.noteTailed(fresh)
	return nil
}

// noteTailed lets readers see changes that are in the tail.
func (t *Table) noteTailed(changes []fast.Change) {
	for _, change := range changes {
		t.loggedWrites.Add(int64(change.Writes))
		t.loggedBytes.Add(int64(len(change.Record)))
		for _, retained := range change.Retained {
			t.recent.Store(retained.Address, retained.Reply)
		}
	}
}

// saveAll puts the unsaved changes and then these in the database. The caller holds t.mu.
func (t *Table) saveAll(changes []fast.Change) error {
	if t.unsaved = append(t.unsaved, changes...); len(t.unsaved) == 0 {
		return nil
	}
	return t.update(nothing)
}

func (t *Table) save(tx *bbolt.Tx, e *extent, change fast.Change) error {
	if change.Serial <= e.Serial {
		return nil // a transaction that failed has stored it
	}
	if change.Serial%shedEvery == 0 || e.LogBytes/shedBytes != (e.LogBytes+uint64(len(change.Record)))/shedBytes {
		shed(tx)
	}
	e.Serial = change.Serial
	e.Writes += uint64(change.Writes)
	e.Retired += uint64(change.Retired)
	e.LogBytes += uint64(len(change.Record))
	if err := put(tx, t.logBucket(), u64(change.Serial), change.Record); err != nil {
		return err
	}
	for entries := range slices.Chunk(change.Registry, registryValueBytes) {
		if err := put(tx, t.registryBucket(), u64(e.RegistryBytes), entries); err != nil {
			return err
		}
		e.RegistryBytes += uint64(len(entries))
	}
	for _, n := range change.Forgotten {
		if err := t.eraseKey(tx, n); err != nil {
			return err
		}
	}
	for _, retained := range change.Retained {
		if err := t.retain(tx, retained); err != nil {
			return err
		}
	}
	return nil
}

func (t *Table) retain(tx *bbolt.Tx, retained fast.Retained) error {
	if retained.Reply == nil {
		return remove(tx, t.retainedBucket(), retained.Address[:])
	}
	value, err := t.suite.Encode(retained.Reply)
	if err != nil {
		return err
	}
	return put(tx, t.retainedBucket(), retained.Address[:], value)
}

// Retained returns the stored reply to a mailbox's read with this counter, which the
// caller must not change. It reports [spec.ErrReplay] if an acknowledgement or a later
// read has overtaken it.
func (t *Table) Retained(address spec.Address, counter uint64) (reply *spec.ReadReply, err error) {
	if recent, ok := t.recent.Load(address); ok {
		reply = recent.(*spec.ReadReply)
	} else {
		err = t.db.bolt.view(func(tx *bbolt.Tx) error {
			value, err := t.db.get(tx, t.retainedBucket(), address[:])
			message, _ := t.suite.Decode(value)
			reply, _ = message.(*spec.ReadReply)
			return err
		})
	}
	if err == nil && (reply == nil || reply.Counter != counter) {
		return nil, spec.ErrReplay.Errorf("this read was made before, and its result is gone")
	}
	return reply, err
}

// Logged returns the number of writes and bytes that a restart would replay.
func (t *Table) Logged() (writes, bytes int64) { return t.loggedWrites.Load(), t.loggedBytes.Load() }

// Checkpointed returns the serial of the last change that the current checkpoint covers.
func (t *Table) Checkpointed() uint64 { return t.checkpointed.Load() }
