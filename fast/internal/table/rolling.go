package table

import (
	"io"
	"slices"
)

// A Rolling is a copy of the rows that holds up nothing. It takes each stripe as
// it is when its turn comes, so later stripes may hold writes and reads that came
// after the copy began. Whoever loads it calls [Table.Resume], and then repeats
// all that was done to the table from that beginning until the copy ended.
type Rolling struct {
	table   *Table
	length  int
	retired *Set   // when the copy began
	serial  uint64 // of the last write before the copy began
	ahead   []int
}

// Roll begins a rolling copy of the mailboxes that are live now.
func (t *Table) Roll() *Rolling {
	t.mu.Lock()
	defer t.mu.Unlock()
	return &Rolling{table: t, length: t.length, retired: t.retired.clone(), serial: t.serial}
}

// WriteTo writes the rows to w, end to end. One that has been retired meanwhile is
// written as zeros. It may be called once.
func (r *Rolling) WriteTo(w io.Writer) (int64, error) {
	return r.table.writeStripes(w, r.length, func(p *pass, s *stripe) []byte {
		t := r.table
		s.mu.Lock()
		defer s.mu.Unlock()
		t.mu.Lock()
		writes, serial := t.queue, t.serial
		t.mu.Unlock()
		for r.serial+uint64(len(r.ahead)) < serial {
			r.ahead = append(r.ahead, s.first)
		}
		p.find(t, s, s.first, s.first+s.within(r.length), r.retired)
		rows := p.gather()
		p.addPayloads(after(writes, s.applied), rows)
		p.each(rows, func(run span, copied []byte) {
			if run.rows == nil {
				clear(copied)
			}
		})
		return rows
	})
}

// Ahead lists, in order, the writes that came after the copy began and yet are
// in it. Each is given as the first row that holds it, as do all later rows.
func (r *Rolling) Ahead() []int { return r.ahead }

// Resume tells a table that has just been loaded which writes its rows hold
// already, as [Rolling.Ahead] listed them. When those writes and the reads among
// them are repeated, they leave such rows alone.
func (t *Table) Resume(ahead []int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ahead, t.loaded = slices.Clone(ahead), t.length
}

// Resuming reports whether some row holds a write that has not been repeated yet.
func (t *Table) Resuming() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.ahead) > 0
}

// isAhead reports whether row i holds the next write already, and so all that
// came before it. The caller holds t.mu.
func (t *Table) isAhead(i int) bool { return len(t.ahead) > 0 && t.ahead[0] <= i && i < t.loaded }

// rewind takes the next write out of the rows that hold it already, so that it
// can be queued like any other. Adding its payloads again does that.
func (t *Table) rewind(w *Write) {
	t.mu.Lock()
	first, end := 0, 0
	if len(t.ahead) > 0 {
		first, end, t.ahead = t.ahead[0], min(t.loaded, w.count), t.ahead[1:]
	}
	t.mu.Unlock()
	for _, s := range t.covering(end) {
		if start, stop := max(first, s.first), s.first+s.within(end); start < stop {
			s.mu.Lock()
			t.addInPlace(s, start, stop, []*Write{w})
			s.mu.Unlock()
		}
	}
}
