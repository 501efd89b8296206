package table

import (
	"runtime"
	"slices"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/offheap"
	"github.com/express/express/spec"
)

// A Write is a key that is ready to be queued: what gives its leaf at each
// mailbox, and what turns leaves into payloads. Its holder either queues it,
// once, or releases it.
type Write struct {
	table    *Table
	salt     spec.Salt
	payloads *dpf.Payloads
	count    int
	leaves   []spec.Block // those that it keeps from an audit in suite 1, at 16 bytes a mailbox

	// Without those, one of these finds them.
	expander *dpf.Expander // for a key whose points are positions
	walker   *dpf.Evaluator

	// These are guarded by table.mu.
	buffer *offheap.Buffer // keeps leaves valid
	serial uint64          // its place among all writes; 0 until it is queued
	done   bool            // it is flushed or released
}

// Audit evaluates a key at the first count mailboxes, and returns the key's
// party's sums over them (Algorithm 38, step 5). The key must be valid, with
// the table's size, and is not kept. It may lack its payload correction, which
// [Write.SetPayload] then gives. Audit does no payload work, and holds no lock
// while it works.
//
// A key of less than the suite's depth is for a dialing board: mailbox i stands for the
// point i, and count must be that of the whole domain.
func (t *Table) Audit(key *spec.Key, seed spec.Seed, count int) (*Write, spec.Sums) {
	w := t.Prepare(key, count)
	if t.suite == spec.Suite2 {
		return w, t.sums(w, key.Party, seed)
	}
	w.buffer = t.leafBuffer(count)
	w.leaves = offheap.Blocks[spec.Block](w.buffer.Bytes)[:count]
	sums := t.sums(w, key.Party, seed)
	w.expander, w.walker = nil, nil
	return w, sums
}

// Prepare is [Table.Audit] for a write that was audited before. It takes no pass over the
// table, and holds no leaves: the pass that adds its payloads finds them again.
func (t *Table) Prepare(key *spec.Key, count int) *Write {
	whole := len(key.Corrections) <= spec.MaxBoardDepth && count == 1<<len(key.Corrections)
	if count < 0 || count > t.Len() || (len(key.Corrections) != t.suite.Depth() && !whole) {
		panic("table: the key is for another table")
	}
	w := &Write{table: t, salt: key.Salt, count: count}
	if len(key.W) > 0 {
		w.SetPayload(key.W)
	}
	if whole || t.suite == spec.Suite2 {
		first, _ := t.place(0)
		last, _ := t.place(max(count-1, 0))
		w.expander = dpf.NewExpanderOver(t.engine.Kernel, t.suite, key, first, last+1-first)
	} else {
		tree := spec.Key{Party: key.Party, Salt: key.Salt, Root: key.Root, Corrections: slices.Clone(key.Corrections)}
		w.walker = dpf.NewEvaluator(t.engine.Kernel, t.suite, &tree, count)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.inUse++
	return w
}

// SetPayload gives a write that is not queued yet its key's payload correction.
func (w *Write) SetPayload(correction []byte) {
	t := w.table
	if len(correction) != t.size {
		panic("table: the key is for another table")
	}
	w.payloads = new(dpf.NewPayloads(t.engine.Kernel, t.suite, w.salt, slices.Clone(correction)))
}

// sums finds all of a write's leaves, and returns their sums. It fills in those that w keeps.
func (t *Table) sums(w *Write, b spec.Party, seed spec.Seed) spec.Sums {
	stripes := t.covering(w.count)
	engine := t.engine.For(int64(w.count) * (6 + w.leafBlocks()))
	sketchers := make([]*audit.Sketcher, engine.Workers(len(stripes)))
	for i := range sketchers {
		sketchers[i] = audit.NewSketcher(t.engine.Kernel, seed)
	}
	engine.Each(len(stripes), func(worker, job int) {
		s, p := stripes[job], newPass()
		defer p.end()
		n := s.within(w.count)
		var leaves []spec.Block
		if w.buffer != nil {
			leaves = w.leaves[s.first:][:n]
		} else {
			leaves = p.buffer(0, n)
		}
		w.find(leaves, s.first)
		for start := 0; start < n; start += dpf.Tile {
			end := min(start+dpf.Tile, n)
			sketchers[worker].Add(leaves[start:end], s.addresses[start:end])
		}
	})
	runtime.KeepAlive(stripes)
	for _, other := range sketchers[1:] {
		sketchers[0].Merge(other)
	}
	return sketchers[0].Sums(b)
}

// leafBlocks is about how many AES blocks it takes to find one of w's leaves.
func (w *Write) leafBlocks() int64 {
	if w.walker != nil {
		return spec.MaxDepth
	}
	return 2
}

// find computes the leaves of the mailboxes from first on, which are all in one stripe.
func (w *Write) find(leaves []spec.Block, first int) {
	if w.walker != nil && len(leaves) > 0 {
		s := w.table.find(first)
		for tile := range slices.Chunk(leaves, dpf.Tile) {
			w.walker.Leaves(tile, s.points[first-s.first:][:len(tile)])
			first += len(tile)
		}
		runtime.KeepAlive(s)
		return
	}
	for len(leaves) > 0 {
		position, run := w.table.place(first)
		n := min(run, len(leaves))
		w.expander.Leaves(leaves[:n], position)
		leaves, first = leaves[n:], first+n
	}
}

// Release gives back the leaves of a write that will never be queued. It does
// nothing to a write that is nil, queued or released already.
func (w *Write) Release() {
	if w == nil {
		return
	}
	w.table.mu.Lock()
	defer w.table.mu.Unlock()
	if w.serial == 0 {
		w.recycle()
	}
}

// maxSpare is the most leaf buffers that a table keeps for later audits. They were
// all in use at once, so keeping them does not raise its peak. Fresh pages would cost
// up to a third as much as the walk that fills them.
const maxSpare = batch

// recycle gives back w's leaves. The caller holds table.mu.
func (w *Write) recycle() {
	t := w.table
	switch {
	case w.done:
		return
	case w.buffer == nil:
	case len(t.spare) < maxSpare:
		t.spare = append(t.spare, w.buffer)
	default:
		w.buffer.Free()
	}
	w.buffer, w.done = nil, true
	t.inUse--
}

// leafBuffer returns room for the leaves that a write keeps.
func (t *Table) leafBuffer(count int) *offheap.Buffer {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.spare) > 0 {
		b := t.spare[0]
		t.spare = slices.Delete(t.spare, 0, 1)
		if len(b.Bytes) >= 16*count {
			return b
		}
		b.Free()
	}
	// The slack lets the buffer serve again after some registrations.
	return offheap.New(16 * (count + count/64))
}
