package store

import (
	"bytes"
	"encoding/binary"
	"io"
	"time"

	"go.etcd.io/bbolt"

	"github.com/express/express/spec"
)

const (
	// entryBytes is what a mailbox takes in the registry: its address, then its key.
	entryBytes = uint64(len(spec.Address{})) + keyBytes
	keyBytes   = uint64(len(spec.MailboxKey{}))
	// registryValueBytes bounds a new value of the registry, since reading or erasing
	// one key goes through all of its value. Two fit in a page.
	registryValueBytes = 40 * int(entryBytes)
)

// A registryReader reads a table's registry, and holds little of it in memory.
type registryReader struct {
	table *Table
	tx    *bbolt.Tx

	offset uint64 // of the next value
	values int    // fetched so far
	rest   []byte // of the last one
}

func (r *registryReader) Read(p []byte) (int, error) {
	if t := r.table; len(r.rest) == 0 {
		if r.offset >= t.extent.RegistryBytes {
			return 0, io.EOF
		}
		var err error
		if r.rest, err = t.db.get(r.tx, t.registryBucket(), u64(r.offset)); err != nil || len(r.rest) == 0 {
			return 0, t.incomplete()
		}
		next := r.offset + uint64(len(r.rest))
		if next/shedBytes != r.offset/shedBytes {
			shed(r.tx)
		}
		r.offset, r.values = next, r.values+1
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// findKey returns the registry's value that holds its nth entry, what that value is
// stored under, and where in it the entry's key begins.
func (t *Table) findKey(tx *bbolt.Tx, n int) (start, entries []byte, at uint64, err error) {
	registry := tx.Bucket([]byte(t.registryBucket()))
	if registry == nil {
		return nil, nil, 0, t.incomplete()
	}
	// The entry is in the last value that starts at or before it.
	offset, cursor := uint64(n)*entryBytes, registry.Cursor()
	var stored []byte
	if start, _ = cursor.Seek(u64(offset + 1)); start == nil {
		start, stored = cursor.Last()
	} else {
		start, stored = cursor.Prev()
	}
	if entries, err = t.db.verify(t.registryBucket(), start, stored); err != nil {
		return nil, nil, 0, err
	}
	end := offset + entryBytes - binary.BigEndian.Uint64(start)
	if end > uint64(len(entries)) {
		return nil, nil, 0, t.incomplete()
	}
	return start, entries, end - keyBytes, nil
}

// mailboxKey returns the key in the registry's nth entry. The machine calls it
// while locked, so it must not take t.mu.
func (t *Table) mailboxKey(n int) (key spec.MailboxKey, err error) {
	err = t.db.bolt.view(func(tx *bbolt.Tx) error {
		defer shed(tx)
		_, entries, at, err := t.findKey(tx, n)
		copy(key[:], entries[at:])
		return err
	})
	if err != nil {
		t.keyFailure.Store(&err)
	}
	return key, err
}

// eraseKey overwrites the key in the registry's nth entry. The caller holds t.mu.
func (t *Table) eraseKey(tx *bbolt.Tx, n int) error {
	defer shed(tx)
	start, entries, at, err := t.findKey(tx, n)
	if err != nil {
		return err
	}
	t.stale.CompareAndSwap(nil, new(time.Now()))
	entries = bytes.Clone(entries)
	clear(entries[at:][:keyBytes])
	return put(tx, t.registryBucket(), bytes.Clone(start), entries)
}

// StaleKeys reports whether the state directory may still hold a copy of a key that
// the machine has forgotten, and since when. The registry loses such a key at once. The
// log, the checkpoint and the database's free pages lose it at the next [Table.Checkpoint].
func (t *Table) StaleKeys() (since time.Time, stale bool) {
	if first := t.stale.Load(); first != nil {
		return *first, true
	}
	return time.Time{}, false
}

// KeyFailure returns why the machine could not be given a mailbox's key, if that
// has happened since the last call.
func (t *Table) KeyFailure() error {
	if err := t.keyFailure.Swap(nil); err != nil {
		return *err
	}
	return nil
}
