package store

import (
	"bytes"
	"slices"
)

// wipeStep is the most pages that are wiped while a commit may be waiting.
const wipeStep = 256

// wipe removes from the files all that the table has deleted. bbolt never changes a
// page in place, and leaves the old one as it is until it needs it.
func (t *Table) wipe() error {
	t.mu.Lock()
	// After one more transaction, neither meta record leads to what was deleted.
	err := t.update(nothing)
	if err == nil {
		err = t.tail.wipe()
	}
	t.mu.Unlock()
	for next, more := uint64(0), true; more && err == nil; {
		next, more, err = t.db.bolt.wipeFrom(next)
	}
	return err
}

// wipeFrom fills some of the free pages from first on with zeros. If it leaves any, it
// returns the next.
func (d *database) wipeFrom(first uint64) (next uint64, more bool, err error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	// This also waits for the readers of older transactions.
	if err := d.reopen(); err != nil {
		return 0, false, err
	}
	free, err := d.pages.free(d.newest)
	if err != nil {
		return 0, false, err
	}
	// The older record's tree stays whole, since it counts if the newer is lost.
	freeBefore, err := d.pages.free(d.newest - 1)
	if err != nil {
		return 0, false, err
	}
	start, _ := slices.BinarySearch(free, first)
	if free = free[start:]; len(free) > wipeStep {
		free, next, more = free[:wipeStep], free[wipeStep], true
	}
	file, size := d.pages.file, d.pages.pageSize
	page, zeros := make([]byte, size), make([]byte, size)
	for _, id := range free {
		if _, both := slices.BinarySearch(freeBefore, id); !both {
			continue
		}
		if _, err = file.ReadAt(page, int64(id)*size); err == nil && !bytes.Equal(page, zeros) {
			_, err = file.WriteAt(zeros, int64(id)*size)
		}
		if err != nil {
			return 0, false, err
		}
	}
	return next, more, file.Sync()
}

// free returns, in order, the pages that one of the last two transactions does not use.
func (p metaPages) free(transaction uint64) ([]uint64, error) {
	m, err := p.read(p.recordAt(transaction))
	if err != nil {
		return nil, err
	}
	c := &pageChecker{file: p.file, pageSize: uint64(p.pageSize)}
	if m.valid() && m.transaction() == transaction {
		c.claimed = make([]bool, m.pages())
	}
	if !c.claim(0, 2) {
		return nil, damaged(p.file.Name(), "a meta page is not valid")
	}
	free, err := c.freelist(m.freelist())
	slices.Sort(free)
	return free, err
}
