package table

import (
	"runtime"
	"slices"
	"sync"

	"github.com/express/express/spec"
)

const (
	// passBytes is how much of the table takes a batch of writes before the
	// pass moves on. It stays in the cache meanwhile.
	passBytes = 64 << 10
	// Spans that are on average shorter than scatteredBytes would leave a kernel's
	// lanes empty. They are copied together for their payloads, and then back.
	scatteredBytes = 4 << 10
)

// A span is the mailboxes from first up to end, whose rows lie end to end.
type span struct {
	first, end int
	rows       []byte // nil if they are retired
}

// A pass is one thread's work on some mailboxes of one stripe, with the memory
// that it needs. That memory is used again by later passes.
type pass struct {
	table *Table
	spans []span // the mailboxes, in order

	leaves   [batch][]spec.Block // of each write, at those mailboxes that it covers
	buffers  [batch][]spec.Block
	gathered []byte
}

var passes = sync.Pool{New: func() any { return new(pass) }}

func newPass() *pass { return passes.Get().(*pass) }

func (p *pass) end() {
	clear(p.spans)
	clear(p.leaves[:])
	p.table, p.spans = nil, p.spans[:0]
	passes.Put(p)
}

// buffer returns room for n leaves of a batch's write k.
func (p *pass) buffer(k, n int) []spec.Block {
	p.buffers[k] = slices.Grow(p.buffers[k][:0], n)
	return p.buffers[k][:n]
}

// find picks the live mailboxes of s from first up to end. If it is given those that
// were retired at an earlier time, it picks all that were live then. The caller holds s.mu.
func (p *pass) find(t *Table, s *stripe, first, end int, retiredThen *Set) {
	t.mu.Lock()
	slabs, slots := t.pool.slabs, s.slots
	t.mu.Unlock()
	clear(p.spans)
	p.table, p.spans = t, p.spans[:0]
	for i := first; i < end; {
		slot, n := uint32(i), 1
		if slots != nil {
			slot = slots[i-s.first]
		}
		if slot != noSlot {
			slab := slabOf(slabs, int(slot))
			most := min(end-i, slab.end-int(slot))
			if slots == nil {
				n = most
			}
			for n < most && slots[i-s.first+n] == slot+uint32(n) {
				n++
			}
			p.spans = append(p.spans, span{first: i, end: i + n, rows: slab.buffer.Bytes[(int(slot)-slab.first)*t.size:][:n*t.size]})
		} else if retiredThen != nil && !retiredThen.Has(i) {
			p.spans = append(p.spans, span{first: i, end: i + 1})
		}
		i += n
	}
}

// count returns the number of mailboxes that were picked.
func (p *pass) count() (n int) {
	for _, run := range p.spans {
		n += run.end - run.first
	}
	return n
}

// gather returns a copy of their rows, end to end, with zeros for a retired one.
func (p *pass) gather() []byte {
	n := p.count() * p.table.size
	p.gathered = slices.Grow(p.gathered[:0], n)[:n]
	p.each(p.gathered, func(run span, copied []byte) { clear(copied[copy(copied, run.rows):]) })
	return p.gathered
}

// each calls do with every span, and its part of the gathered rows.
func (p *pass) each(gathered []byte, do func(run span, copied []byte)) {
	for _, run := range p.spans {
		n := (run.end - run.first) * p.table.size
		do(run, gathered[:n])
		gathered = gathered[n:]
	}
}

// addPayloads XORs the payloads of writes into the gathered rows, or into the
// table's own if gathered is nil.
func (p *pass) addPayloads(writes []*Write, gathered []byte) {
	if len(p.spans) == 0 {
		return
	}
	for group := range slices.Chunk(writes, batch) {
		for k, w := range group {
			p.leaves[k] = p.leavesOf(k, w)
		}
		if gathered != nil {
			p.add(gathered, 0, group)
			continue
		}
		done := 0
		for _, run := range p.spans {
			p.add(run.rows, done, group)
			done += run.end - run.first
		}
	}
	runtime.KeepAlive(writes)
}

// leavesOf returns the leaves of w, which is a batch's write k, at the picked
// mailboxes. They end where the mailboxes that w covers do.
func (p *pass) leavesOf(k int, w *Write) []spec.Block {
	first, end := p.spans[0].first, min(p.spans[len(p.spans)-1].end, w.count)
	if first >= end {
		return nil
	}
	var all []spec.Block
	if w.leaves != nil {
		all = w.leaves[first:end]
	} else {
		all = p.buffer(k, end-first)
		w.find(all, first)
	}
	if len(p.spans) == 1 {
		return all
	}
	picked := p.buffer(k, end-first)[:0] // it may overwrite all, but only what has been read
	for _, run := range p.spans {
		picked = append(picked, all[min(run.first, end)-first:min(run.end, end)-first]...)
	}
	return picked
}

// add XORs a batch's payloads into rows, which are those of the picked mailboxes
// after the first skipped.
func (p *pass) add(rows []byte, skipped int, writes []*Write) {
	size := p.table.size
	step := max(passBytes/size, 1)
	for start, end := skipped, skipped+len(rows)/size; start < end; start += step {
		for k, w := range writes {
			if stop := min(start+step, end, len(p.leaves[k])); start < stop {
				w.payloads.Add(rows[(start-skipped)*size:(stop-skipped)*size], p.leaves[k][start:stop])
			}
		}
	}
}

// addInPlace XORs the payloads of writes into the live rows of s from first up to
// end. The caller holds s.mu.
func (t *Table) addInPlace(s *stripe, first, end int, writes []*Write) {
	p := newPass()
	defer p.end()
	p.find(t, s, first, end, nil)
	if len(p.spans) <= 1 || p.count()*t.size >= len(p.spans)*scatteredBytes {
		p.addPayloads(writes, nil)
		return
	}
	rows := p.gather()
	p.addPayloads(writes, rows)
	p.each(rows, func(run span, copied []byte) { copy(run.rows, copied) })
}

// addToRow XORs into row the payloads of writes at mailbox i.
func (t *Table) addToRow(row []byte, i int, writes []*Write) {
	if len(writes) > 0 {
		p := newPass()
		defer p.end()
		p.table, p.spans = t, append(p.spans, span{first: i, end: i + 1, rows: row})
		p.addPayloads(writes, nil)
	}
}
