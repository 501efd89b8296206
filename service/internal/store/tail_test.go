package store

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// Whatever one byte of the tail holds, no stored change is lost without a word. Yet a
// crash in the last write, which leaves no proof that it ended, is no damage.
func TestADamagedTailIsNoRollback(t *testing.T) {
	s, pair := newServed(t, spec.B, spec.Suite2)
	box, err := pair.Register(nil)
	check(t, err)
	write := func() { check(t, pair.WriteAt(box.Address, box.Position, make([]byte, config.Table.Size))) }
	write()
	_, err = pair.Read(box, 1)
	check(t, err)
	previous, last := stateOf(t, s.Table), s.tail.end
	write()
	want, end, path := stateOf(t, s.Table), s.tail.end, s.tailPath()
	check(t, s.db.Close())
	intact, err := os.ReadFile(path)
	check(t, err)
	if end != 4*tailBlock {
		t.Fatalf("two writes, a read and its acknowledgement end at %d", end)
	}

	with := func(file []byte) ([]byte, error) {
		check(t, os.WriteFile(path, file, 0o600))
		var table *Table
		db, err := Open(s.dir, config.Table.Deployment, spec.B, func(db *DB) (err error) {
			table, err = db.Restore("48", fast.Default(), s.config)
			return err
		})
		if err != nil {
			return nil, err
		}
		return stateOf(t, table), db.Close()
	}
	for block := 0; block <= end; block += tailBlock {
		for _, at := range []int{0, 15, 19, 20, 27, tailHeader, tailHeader + 70} {
			file := bytes.Clone(intact)
			file[block+at] ^= 1
			if got, err := with(file); (block < end) != errors.Is(err, ErrDamaged) || (block == end && !bytes.Equal(got, want)) {
				t.Errorf("byte %d of the entry at %d: %v", at, block, err)
			}
		}
	}
	for _, kept := range []int{0, 512} {
		file := bytes.Clone(intact)
		clear(file[last+kept:])
		if got, err := with(file); err != nil || !bytes.Equal(got, previous) {
			t.Errorf("with %d bytes of the last entry: the state differs, or %v", kept, err)
		}
	}
	if _, err := with(intact[:end]); !errors.Is(err, ErrDamaged) {
		t.Errorf("a short tail gave %v", err)
	}
	check(t, os.Remove(path))
	if _, _, err := open(s.dir); !errors.Is(err, ErrDamaged) {
		t.Errorf("a missing tail gave %v", err)
	}
}

// The tail fills up and starts again, so that old entries follow the new ones. What was
// stored is there after each restart, and most syncs take no transaction.
func TestTheTailGoesRound(t *testing.T) {
	s, pair := newServed(t, spec.A, spec.Suite2)
	box, err := pair.Register(nil)
	check(t, err)
	const rounds = 60
	first := s.db.bolt.newest
	for round := range uint64(rounds) {
		message := bytes.Repeat([]byte{byte(round)}, config.Table.Size)
		check(t, pair.WriteAt(box.Address, box.Position, message))
		requests, err := pair.Client.Read(box, round+1)
		check(t, err)
		_, err = local.Exchange[*spec.ReadReply](pair, requests)
		if check(t, err); round > rounds-4 {
			s.reopen()
		}
		if got, err := pair.Read(box, round+1); err != nil || !bytes.Equal(got, message) {
			t.Fatalf("round %d: read %x, %v", round, got, err)
		}
		if _, err := s.Retained(box.Address, round+1); !errors.Is(err, spec.ErrReplay) {
			t.Fatalf("round %d: an acknowledged read gave %v", round, err)
		}
		if transactions := s.db.bolt.newest - first; round == rounds-4 && transactions != 1 {
			t.Errorf("%d rounds took %d transactions", round, transactions)
		}
	}
}
