package table

import (
	"runtime"
	"slices"
)

const (
	// batch is the most writes that wait for one pass over the table.
	batch = 16
	// The writes under way may take an eighth of the memory that the rows do, or
	// queueBytes if that is more.
	queueShare = 8
	queueBytes = 32 << 20
	// passBytes is how much of the table takes all queued writes before the
	// pass moves on. It stays in the cache meanwhile.
	passBytes = 64 << 10
)

// Enqueue makes the writes take effect, and puts off their work. It reports
// whether the queue is now full, and the caller must then call [Table.Flush].
func (t *Table) Enqueue(writes ...*Write) (full bool) {
	for _, w := range writes {
		t.rewind(w)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range writes {
		if w.table != t || w.buffer == nil || w.serial != 0 {
			panic("table: the write is queued, released or for another table")
		}
		t.serial++
		w.serial = t.serial
		t.queue = append(t.queue, w)
	}
	return len(t.queue) >= min(batch, t.maxWrites())
}

// MaxWrites returns how many writes can hold their leaves at once, queued or not,
// in the memory that is meant for them. It is at least 2, so that one write can
// be audited while another awaits its decision.
func (t *Table) MaxWrites() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.maxWrites()
}

func (t *Table) maxWrites() int {
	rows, size := int64(t.length), int64(t.size)
	return int(max(2, max(rows*size/queueShare, queueBytes)/(16*rows+size)))
}

// Apply is [Table.Enqueue], followed by [Table.Flush] if that filled the queue.
func (t *Table) Apply(writes ...*Write) {
	if t.Enqueue(writes...) {
		t.Flush()
	}
}

// MakeRoom is for just before an audit. It flushes the queue if one more write
// would be more than [Table.MaxWrites].
func (t *Table) MakeRoom() {
	t.mu.Lock()
	crowded := t.inUse >= t.maxWrites()
	t.mu.Unlock()
	if crowded {
		t.Flush()
	}
}

// Flush does the work of all queued writes, in one pass over the table.
func (t *Table) Flush() {
	t.flushing.Lock()
	defer t.flushing.Unlock()
	t.mu.Lock()
	writes := t.queue
	t.mu.Unlock()
	if len(writes) == 0 {
		return
	}

	count := 0
	for _, w := range writes {
		count = max(count, w.count)
	}
	stripes := t.covering(count)
	blocks := int64(len(writes)) * int64(count) * int64(t.size) / 16
	t.engine.For(blocks).Each(len(stripes), func(_, job int) {
		s := stripes[job]
		s.mu.Lock()
		defer s.mu.Unlock()
		t.addPayloads(s.rows[:s.within(count)*t.size], s.first, writes, s.applied)
		s.applied = writes[len(writes)-1].serial
	})

	// No reader can still want these leaves: it uses a write only while it
	// holds a stripe that the write covers and has not reached.
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queue = slices.Clone(t.queue[len(writes):])
	for _, w := range writes {
		w.recycle()
	}
}

// addPayloads XORs into rows, which start at mailbox first, the payloads of
// those writes whose serial number is above applied.
func (t *Table) addPayloads(rows []byte, first int, writes []*Write, applied uint64) {
	end, step := first+len(rows)/t.size, max(passBytes/t.size, 1)
	for start := first; start < end; start += step {
		for _, w := range writes {
			if stop := min(start+step, end, w.count); w.serial > applied && start < stop {
				w.payloads.Add(rows[(start-first)*t.size:(stop-first)*t.size], w.leaves[start:stop])
			}
		}
	}
	runtime.KeepAlive(writes)
}
