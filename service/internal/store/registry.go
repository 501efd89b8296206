package store

import (
	"encoding/binary"
	"io"

	"go.etcd.io/bbolt"

	"github.com/express/express/spec"
)

// entryBytes is what a mailbox takes in the registry: its address, then its key.
const entryBytes = uint64(len(spec.Address{}) + len(spec.MailboxKey{}))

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

// mailboxKey returns the key in the registry's nth entry. The machine calls it
// while locked, so it must not take t.mu.
func (t *Table) mailboxKey(n int) (key spec.MailboxKey, err error) {
	offset := uint64(n) * entryBytes
	err = t.db.bolt.view(func(tx *bbolt.Tx) error {
		if t.keysRead.Add(1)%shedKeys == 0 {
			shed(tx)
		}
		registry := tx.Bucket([]byte(t.registryBucket()))
		if registry == nil {
			return t.incomplete()
		}
		// The entry is in the last value that starts at or before it.
		cursor := registry.Cursor()
		var stored []byte
		start, _ := cursor.Seek(u64(offset + 1))
		if start == nil {
			start, stored = cursor.Last()
		} else {
			start, stored = cursor.Prev()
		}
		entries, err := t.db.verify(t.registryBucket(), start, stored)
		if err != nil {
			return err
		}
		end := offset + entryBytes - binary.BigEndian.Uint64(start)
		if end > uint64(len(entries)) {
			return t.incomplete()
		}
		copy(key[:], entries[end-uint64(len(key)):])
		return nil
	})
	if err != nil {
		t.keyFailure.Store(&err)
	}
	return key, err
}

// KeyFailure returns why the machine could not be given a mailbox's key, if that
// has happened since the last call.
func (t *Table) KeyFailure() error {
	if err := t.keyFailure.Swap(nil); err != nil {
		return *err
	}
	return nil
}
