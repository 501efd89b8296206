package table

import (
	"crypto/subtle"
	"io"
	"runtime"
	"slices"
)

// Take returns the row of mailbox i, with every queued write applied, and
// clears it. It touches no other row, and waits for a running flush only while
// that is in the same stripe.
func (t *Table) Take(i int) []byte {
	row := make([]byte, t.size)
	t.replace(i, nil, row)
	return row
}

// Put sets the row of mailbox i, as when loading a checkpoint.
func (t *Table) Put(i int, row []byte) {
	if len(row) != t.size {
		panic("table: the row is for another table")
	}
	t.replace(i, row, nil)
}

// Row is [Table.Take] without the clearing.
func (t *Table) Row(i int) []byte {
	s := t.find(i)
	s.mu.Lock()
	defer s.mu.Unlock()
	t.mu.Lock()
	row, writes := t.pool.row(s.slot(i)), t.queue
	t.mu.Unlock()
	row = slices.Clone(row)
	t.addToRow(row, i, after(writes, s.applied))
	return row
}

// replace sets mailbox i to next, or to zero if that is nil, and copies what it
// held to old, unless that is nil.
func (t *Table) replace(i int, next, old []byte) {
	s := t.find(i)
	s.mu.Lock()
	defer s.mu.Unlock()

	t.mu.Lock()
	row, writes, ahead := t.pool.row(s.slot(i)), t.queue, t.isAhead(i)
	t.snapshot.preserve(i, row)
	t.mu.Unlock()
	if ahead {
		return
	}

	// The row is left holding the queued payloads, which their flush cancels.
	copy(old, row)
	clear(row)
	t.addToRow(row, i, after(writes, s.applied))
	subtle.XORBytes(old, old, row)
	subtle.XORBytes(row, row, next)
	runtime.KeepAlive(t)
}

// Retire discards the row of mailbox i, which must be live. The mailbox stays in
// every audit, but no write adds a payload to it, and it cannot be read or set.
func (t *Table) Retire(i int) {
	s := t.find(i)
	s.mu.Lock()
	defer s.mu.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	slot := s.slot(i)
	t.snapshot.preserve(i, t.pool.row(slot))
	t.pool.takeBack(slot)
	s.setSlot(i, noSlot)
	t.retired.Add(i)
}

// A Snapshot is all live rows as they were at one instant. It copies only those
// that are read, replaced or retired before it has passed them.
//
// Flushes wait while it is open, and so does an Apply that fills the queue.
// Nothing else does. It is for one goroutine at a time.
type Snapshot struct {
	table   *Table
	length  int
	retired *Set
	writes  []*Write // those in the queue at that instant

	// These are guarded by table.mu.
	next      int            // the first mailbox not yet written out
	preserved map[int][]byte // stored rows that have changed since
}

// Snapshot opens a snapshot, which the caller must close. It first waits for a
// running flush, and for any other snapshot to close.
func (t *Table) Snapshot() *Snapshot {
	t.flushing.Lock()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.snapshot = &Snapshot{table: t, length: t.length, retired: t.retired.clone(), writes: t.queue, preserved: map[int][]byte{}}
	return t.snapshot
}

// Len returns the number of mailboxes in the snapshot, with the retired ones.
func (sn *Snapshot) Len() int { return sn.length }

// preserve keeps row i before it changes. The caller holds table.mu.
func (sn *Snapshot) preserve(i int, row []byte) {
	if sn != nil && sn.next <= i && i < sn.length && sn.preserved[i] == nil {
		sn.preserved[i] = slices.Clone(row)
	}
}

// WriteTo writes the rows to w, end to end. It may be called once, before Close.
func (sn *Snapshot) WriteTo(w io.Writer) (int64, error) {
	t := sn.table
	t.mu.Lock()
	fresh := t.snapshot == sn && sn.next == 0
	t.mu.Unlock()
	if !fresh {
		panic("table: the snapshot is closed or written already")
	}
	return t.writeStripes(w, sn.length, sn.copyStripe)
}

// writeStripes writes what copyStripe makes of each stripe of the first count mailboxes.
func (t *Table) writeStripes(w io.Writer, count int, copyStripe func(*pass, *stripe) []byte) (written int64, _ error) {
	p := newPass()
	defer p.end()
	for _, s := range t.covering(count) {
		n, err := w.Write(copyStripe(p, s))
		written += int64(n)
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// copyStripe returns the rows that s held.
func (sn *Snapshot) copyStripe(p *pass, s *stripe) []byte {
	t, end := sn.table, s.first+s.within(sn.length)
	s.mu.Lock()
	p.find(t, s, s.first, end, sn.retired)
	rows, applied := p.gather(), s.applied
	t.mu.Lock()
	sn.next = end
	p.each(rows, func(run span, copied []byte) {
		for i := run.first; i < run.end && len(sn.preserved) > 0; i++ {
			copy(copied[(i-run.first)*t.size:], sn.preserved[i])
			delete(sn.preserved, i)
		}
	})
	t.mu.Unlock()
	s.mu.Unlock()
	p.addPayloads(after(sn.writes, applied), rows)
	return rows
}

// Close lets flushes go on. Closing again does nothing.
func (sn *Snapshot) Close() {
	t := sn.table
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.snapshot == sn {
		t.snapshot = nil
		t.flushing.Unlock()
	}
}
