package table

import (
	"slices"

	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/spec"
)

const (
	// batch is the most writes that wait for one pass over the table.
	batch = 16
	// The writes under way may take an eighth of the memory that the rows do, or
	// queueBytes if that is more.
	queueShare = 8
	queueBytes = 32 << 20
	// keyBytes is about what a write of suite 2 holds beside its payload correction
	// and the top of its tree.
	keyBytes = 8 << 10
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
		if w.table != t || w.done || w.serial != 0 || w.payloads == nil {
			panic("table: the write is queued, released, incomplete or for another table")
		}
		t.serial++
		w.serial = t.serial
		t.queue = append(t.queue, w)
	}
	return len(t.queue) >= min(batch, t.maxWrites())
}

// MaxWrites returns how many writes can be under way at once, queued or not,
// in the memory that is meant for them. It is at least 2, so that one write can
// be audited while another awaits its decision.
func (t *Table) MaxWrites() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.maxWrites()
}

func (t *Table) maxWrites() int {
	size := int64(t.size)
	each := size + keyBytes + 16*int64(t.length)/dpf.Span
	if t.suite == spec.Suite1 {
		each = size + 16*int64(t.length)
	}
	return int(max(2, max(int64(t.pool.resident)*size/queueShare, queueBytes)/max(each, 1)))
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

	count, blocks := 0, int64(0)
	for _, w := range writes {
		count, blocks = max(count, w.count), blocks+int64(w.count)*(w.leafBlocks()+int64(t.size/16))
	}
	stripes := t.covering(count)
	t.engine.For(blocks).Each(len(stripes), func(_, job int) {
		s := stripes[job]
		s.mu.Lock()
		defer s.mu.Unlock()
		t.addInPlace(s, s.first, s.first+s.within(count), after(writes, s.applied))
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

// after returns those of the queued writes whose serial number is above applied.
func after(writes []*Write, applied uint64) []*Write {
	for len(writes) > 0 && writes[0].serial <= applied {
		writes = writes[1:]
	}
	return writes
}
