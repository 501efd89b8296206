package store

import (
	"encoding/binary"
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
	unsaved []fast.Change // taken from the machine, and refused by the disk so far
	unsure  bool          // the last transaction failed

	// What the log holds. They can be read while a transaction is under way.
	loggedWrites, loggedBytes atomic.Int64

	checkpointed atomic.Uint64
	stale        atomic.Pointer[time.Time] // see StaleKeys

	keysRead   atomic.Uint64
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
	Retired       uint64 // mailboxes; left out while it is 0
}

// shortExtent is the length of a stored extent without its last field.
var shortExtent = binary.Size(extent{}) - 8

func (t *Table) key() []byte            { return []byte("table/" + t.name) }
func (t *Table) logBucket() string      { return "table/" + t.name + "/log" }
func (t *Table) registryBucket() string { return "table/" + t.name + "/registry" }
func (t *Table) retainedBucket() string { return "table/" + t.name + "/retained" }

// update runs one durable transaction, in which change may alter the extent.
// The caller holds t.mu.
func (t *Table) update(change func(*bbolt.Tx, *extent) error) error {
	next := t.extent
	err := t.db.bolt.update(func(tx *bbolt.Tx) (err error) {
		// If only its last fsync failed, bbolt goes on from the failed transaction.
		if t.unsure {
			if next, err = t.storedExtent(tx); err != nil {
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
		if next.Retired == 0 {
			value = value[:shortExtent]
		}
		return put(tx, metaBucket, t.key(), value)
	})
	if t.unsure = err != nil; err == nil {
		t.setExtent(next)
	}
	return err
}

// storedExtent returns the table's extent, which is zero if it has none yet.
func (t *Table) storedExtent(tx *bbolt.Tx) (e extent, _ error) {
	value, err := t.db.get(tx, metaBucket, t.key())
	if len(value) == shortExtent {
		value = slices.Concat(value, u64(0))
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
// arrive together share a transaction. If it fails, the next call tries again.
func (t *Table) Sync() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.saveAll(t.Machine.Changes())
}

// saveAll stores the unsaved changes and then these. The caller holds t.mu.
func (t *Table) saveAll(changes []fast.Change) error {
	if t.unsaved = append(t.unsaved, changes...); len(t.unsaved) == 0 {
		return nil
	}
	if t.rows != nil {
		if err := t.rows.Settle(); err != nil {
			return err
		}
	}
	err := t.update(func(tx *bbolt.Tx, e *extent) error {
		for _, change := range t.unsaved {
			if err := t.save(tx, e, change); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		t.unsaved = nil
	}
	return err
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

// Retained returns the stored reply to a mailbox's read with this counter. It
// reports [spec.ErrReplay] if an acknowledgement or a later read has overtaken it.
func (t *Table) Retained(address spec.Address, counter uint64) (reply *spec.ReadReply, err error) {
	err = t.db.bolt.view(func(tx *bbolt.Tx) error {
		value, err := t.db.get(tx, t.retainedBucket(), address[:])
		if err != nil {
			return err
		}
		message, _ := t.suite.Decode(value)
		if reply, _ = message.(*spec.ReadReply); reply == nil || reply.Counter != counter {
			return spec.ErrReplay.Errorf("this read was made before, and its result is gone")
		}
		return nil
	})
	return reply, err
}

// Logged returns the number of writes and bytes that a restart would replay.
func (t *Table) Logged() (writes, bytes int64) { return t.loggedWrites.Load(), t.loggedBytes.Load() }

// Checkpointed returns the serial of the last change that the current checkpoint covers.
func (t *Table) Checkpointed() uint64 { return t.checkpointed.Load() }
