package table

import (
	"runtime"
	"slices"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/offheap"
	"github.com/express/express/spec"
)

// A Write is an audited key: its leaf at each mailbox, 16 bytes apiece, and
// what turns them into payloads. Its holder either queues it, once, or
// releases it.
type Write struct {
	table    *Table
	payloads dpf.Payloads
	count    int
	leaves   []spec.Block

	// These are guarded by table.mu.
	buffer *offheap.Buffer // keeps leaves valid; nil once it is given back
	serial uint64          // its place among all writes; 0 until it is queued
}

// Audit evaluates a key at the first count mailboxes, and returns the key's
// party's sums over them (Algorithm 38, step 5). The key must be valid, with
// the table's size, and is not kept. Audit does no payload work, and holds no
// lock while it works.
//
// A key of less than the suite's depth is for a dialing board: mailbox i stands for the
// point i, and count must be that of the whole domain.
func (t *Table) Audit(key *spec.Key, seed spec.Seed, count int) (*Write, spec.Sums) {
	whole := len(key.Corrections) <= spec.MaxBoardDepth && count == 1<<len(key.Corrections)
	if len(key.W) != t.size || (len(key.Corrections) != t.suite.Depth() && !whole) {
		panic("table: the key is for another table")
	}
	stripes := t.covering(count)
	k := t.engine.Kernel
	w := &Write{table: t, payloads: dpf.NewPayloads(k, t.suite, key.Salt, slices.Clone(key.W)), count: count, buffer: t.leafBuffer(count)}
	w.leaves = offheap.Blocks[spec.Block](w.buffer.Bytes)[:count]

	var evaluator *dpf.Evaluator
	if !whole && t.suite == spec.Suite1 {
		evaluator = dpf.NewEvaluator(k, t.suite, key, count)
	}
	expander := dpf.NewExpander(k, t.suite, key)
	engine := t.engine.For(int64(count) * int64(len(key.Corrections)))
	sketchers := make([]*audit.Sketcher, engine.Workers(len(stripes)))
	for i := range sketchers {
		sketchers[i] = audit.NewSketcher(k, seed)
	}
	engine.Each(len(stripes), func(worker, job int) {
		s := stripes[job]
		for start, n := 0, s.within(count); start < n; start += dpf.Tile {
			end := min(start+dpf.Tile, n)
			leaves := w.leaves[s.first+start : s.first+end]
			if evaluator != nil {
				evaluator.Leaves(leaves, s.points[start:end])
			} else {
				expander.Leaves(leaves, s.first+start)
			}
			sketchers[worker].Add(leaves, s.addresses[start:end])
		}
	})
	runtime.KeepAlive(stripes)
	for _, other := range sketchers[1:] {
		sketchers[0].Merge(other)
	}
	return w, sketchers[0].Sums(key.Party)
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
	case w.buffer == nil:
		return
	case len(t.spare) < maxSpare:
		t.spare = append(t.spare, w.buffer)
	default:
		w.buffer.Free()
	}
	w.buffer = nil
	t.inUse--
}

// leafBuffer returns room for count leaves.
func (t *Table) leafBuffer(count int) *offheap.Buffer {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.inUse++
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
