// Package store keeps a server's durable state in a directory: one bbolt
// database, and for each table a checkpoint file and a [tail].
//
// The database has these buckets. Numbers are big-endian, and every value ends
// in the CRC-32C of its bucket's name, its key and the rest of itself.
//
//	meta                 "identity": u8(version = 2) ‖ deployment ‖ party
//	                     "table/NAME": that table's [extent]
//	table/NAME/log       u64(serial): a record, until a checkpoint has covered it
//	table/NAME/registry  u64(offset): addresses and keys, with zeros for a forgotten key
//	table/NAME/retained  address: an encoded ReadReply
//
// One of its first two pages also holds a spare copy of bbolt's newest [meta] record.
//
// Version 1 has no tails, and shorter extents. A database has that version until
// the first change is stored in it.
//
// A checkpoint is a snapshot of the state machine in the file
// NAME.SERIAL.checkpoint. It counts from when the table's extent names it.
package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

const (
	version = 2
	dbName  = "express.db"

	// The most records of the log, and bytes of values, between two calls to shed.
	shedEvery = 64
	shedBytes = 1 << 20

	metaBucket  = "meta"
	identityKey = "identity"
)

// ErrDamaged marks state that cannot be trusted.
var ErrDamaged = errors.New("the server's state is damaged")

func damaged(path, format string, args ...any) error {
	return fmt.Errorf("%w: %s: %w", ErrDamaged, path, fmt.Errorf(format, args...))
}

// A DB is an open state directory.
type DB struct {
	// Repair is what [Open] found of the meta pages.
	Repair Repair

	dir      string
	identity []byte // without the version
	bolt     database
}

func (db *DB) path() string { return db.bolt.path }

func identity(deployment spec.Deployment, party spec.Party) []byte {
	return append(deployment[:], byte(party))
}

// Create makes the state directory of a server that has done nothing yet.
func Create(dir string, deployment spec.Deployment, party spec.Party) error {
	if err := files.MakeDir(dir, files.PrivateDir); err != nil {
		return err
	}
	path := filepath.Join(dir, dbName)
	if _, err := os.Stat(path); err == nil {
		return fmt.Errorf("%s exists already", path)
	}
	bolt, err := bbolt.Open(path, files.Private, nil)
	if err != nil {
		return err
	}
	err = bolt.Update(func(tx *bbolt.Tx) error {
		return put(tx, metaBucket, []byte(identityKey), append([]byte{1}, identity(deployment, party)...))
	})
	return errors.Join(err, bolt.Close(), files.SyncDir(dir))
}

// Open checks a state directory, and has restore call [DB.Restore] for each table.
// Unless all of that succeeds, nothing in the directory changes but a meta page
// that is mended.
func Open(dir string, deployment spec.Deployment, party spec.Party, restore func(*DB) error) (_ *DB, err error) {
	db := &DB{dir: dir, identity: identity(deployment, party), bolt: database{path: filepath.Join(dir, dbName)}}
	// bbolt would take an empty file for a new database.
	if info, err := os.Stat(db.path()); errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
		return nil, damaged(db.path(), "it is missing or empty")
	} else if err != nil {
		return nil, err
	}
	if db.Repair, err = db.bolt.openToCheck(); err == nil {
		err = db.bolt.view(db.inspect)
	}
	if err == nil {
		err = restore(db)
	}
	if errors.Is(err, ErrDamaged) && db.Repair == Unmended {
		err = fmt.Errorf("%w; a meta page of %s is damaged too, which may be the cause", err, dbName)
	}
	// Opening it afresh also lets go of the pages that were mapped to be read.
	if err := errors.Join(err, db.bolt.release()); err != nil {
		return nil, err
	}
	return db, db.bolt.reopen()
}

// Close closes the database. Every change that was synced is on disk already.
func (db *DB) Close() error { return db.bolt.close() }

// inspect checks all of the database, and that it is the one wanted.
func (db *DB) inspect(tx *bbolt.Tx) error {
	file := db.bolt.pages.file
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() < tx.Size() {
		return damaged(db.path(), "it has been cut short")
	}
	if err := checkPages(file, tx); err != nil {
		return damaged(db.path(), "%w", err)
	}
	mapped := 0
	err := tx.ForEach(func(name []byte, bucket *bbolt.Bucket) error {
		return bucket.ForEach(func(key, stored []byte) error {
			if mapped += len(stored); mapped > shedBytes {
				mapped = 0
				shed(tx)
			}
			_, err := db.verify(string(name), key, stored)
			return err
		})
	})
	if err != nil {
		return err
	}

	switch got, err := db.get(tx, metaBucket, []byte(identityKey)); {
	case err != nil:
		return err
	case len(got) == 0:
		return damaged(db.path(), "it does not say whose it is")
	case got[0] < 1 || got[0] > version:
		return spec.ErrVersion.Errorf("%s has version %d, and this program reads only versions 1 to %d", db.path(), got[0], version)
	case !bytes.Equal(got[1:], db.identity):
		return spec.ErrMismatch.Errorf("%s is the state of another server or deployment", db.path())
	}
	return nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(bucket string, key, value []byte) (sum uint32) {
	for _, part := range [][]byte{[]byte(bucket), key, value} {
		sum = crc32.Update(sum, castagnoli, part)
	}
	return sum
}

// put stores a value with its checksum, making the bucket if need be.
func put(tx *bbolt.Tx, name string, key, value []byte) error {
	bucket, err := tx.CreateBucketIfNotExists([]byte(name))
	if err != nil {
		return err
	}
	bucket.FillPercent = 0.9 // most keys are appended
	return bucket.Put(key, binary.BigEndian.AppendUint32(value[:len(value):len(value)], checksum(name, key, value)))
}

// get returns a checked value, valid during the transaction, or nil if there is none.
func (db *DB) get(tx *bbolt.Tx, name string, key []byte) ([]byte, error) {
	bucket := tx.Bucket([]byte(name))
	if bucket == nil {
		return nil, nil
	}
	stored := bucket.Get(key)
	if stored == nil {
		return nil, nil
	}
	return db.verify(name, key, stored)
}

// verify returns a stored value without its checksum.
func (db *DB) verify(name string, key, stored []byte) ([]byte, error) {
	n := len(stored) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(stored[n:]) != checksum(name, key, stored[:n]) {
		return nil, damaged(db.path(), "a value in the bucket %.40q has a wrong checksum", name)
	}
	return stored[:n], nil
}

func remove(tx *bbolt.Tx, name string, key []byte) error {
	if bucket := tx.Bucket([]byte(name)); bucket != nil {
		return bucket.Delete(key)
	}
	return nil
}

func u64(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }
