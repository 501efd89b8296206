package store

import (
	"bytes"
	"errors"
	"os"
	"testing"
)

func TestADamagedMetaPageLosesNothing(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	previous := stateOf(t, table)
	work()
	want, path, pages, newest := stateOf(t, table), table.db.path(), table.db.bolt.pages, table.db.bolt.newest
	check(t, table.db.Close())
	intact, err := os.ReadFile(path)
	check(t, err)

	opens := func(name string, repair Repair, want []byte, damage func(file []byte)) {
		t.Helper()
		file := bytes.Clone(intact)
		damage(file)
		check(t, os.WriteFile(path, file, 0o600))
		for _, repair := range []Repair{repair, map[Repair]Repair{Unmended: Unmended}[repair]} {
			db, table, err := open(dir)
			if err != nil || db.Repair != repair || !bytes.Equal(stateOf(t, table), want) {
				t.Fatalf("%s: want repair %d and the right state; got %+v, %v", name, repair, db, err)
			}
			check(t, db.Close())
		}
	}
	wipe := func(file []byte, transaction uint64) {
		clear(file[pages.recordAt(transaction)-pageHeader:][:pages.pageSize])
	}
	asVersion1 := func(file []byte) { clear(file[pages.spareAt(newest):][:len(meta{})]) }

	opens("no damage", Intact, want, asVersion1)
	opens("the newer page wiped", Mended, want, func(file []byte) { wipe(file, newest) })
	opens("the older page wiped", Unmended, want, func(file []byte) { wipe(file, newest-1) })
	onceDamaged, err := os.ReadFile(path)
	check(t, err)
	opens("the newer page wiped, with no spare", Unmended, previous, func(file []byte) { asVersion1(file); wipe(file, newest) })
	for i := int64(0); i < int64(len(meta{})); i += 3 {
		for _, transaction := range []uint64{newest, newest - 1} {
			opens("a wrong byte, with no spare", Mended, want, func(file []byte) {
				asVersion1(file)
				file[pages.recordAt(transaction)+i] ^= byte(1 + 4*i)
			})
		}
	}

	// A start leaves the file ready for more damage.
	check(t, os.WriteFile(path, onceDamaged, 0o600))
	pages.file, err = os.OpenFile(path, os.O_RDWR, 0)
	check(t, errors.Join(err, pages.write(meta{}, pages.recordAt(newest)), pages.file.Close()))
	if got, err := reopened(t, dir); err != nil || !bytes.Equal(got, want) {
		t.Errorf("with one page wiped after the other: the state differs, or %v", err)
	}
}

// The file is unlocked from a failure until it is opened again.
func TestAChangeByAnotherProgramIsRefused(t *testing.T) {
	dir, table, work := busyTable(t)
	work()
	check(t, table.db.bolt.release())
	other, again, err := open(dir)
	check(t, err)
	check(t, again.Checkpoint())
	check(t, other.Close())
	if err := table.Checkpoint(); err == nil {
		t.Error("the first server went on from a state that it does not know")
	}
	_, err = reopened(t, dir)
	check(t, err)
}
