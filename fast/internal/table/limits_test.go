package table

import (
	"fmt"
	"testing"

	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// A table this large is off the heap, and has several stripes to a slab.
func TestLargeRows(t *testing.T) {
	size := 300 << 10
	if testing.Short() {
		size = 30 << 10
	}
	m := newModel(t, size, 2)
	m.register(50)
	for _, count := range []int{7, 50} {
		w, apply := m.audit(count)
		apply()
		m.Apply(w)
		m.take(count - 1)
	}
	m.Flush()
	for i := range m.rows {
		m.take(i)
	}
}

func TestQueueIsBounded(t *testing.T) {
	for size, want := range map[int]int{1: batch, spec.MaxSize / 2: queueBytes / (spec.MaxSize / 2)} {
		table := New(newModel(t, 1, 1).engine, spec.Suite1, size)
		key := &spec.Key{Corrections: make([]spec.Correction, spec.MaxDepth), W: make([]byte, size)}
		for n := 1; n <= want; n++ {
			w, _ := table.Audit(key, spec.Seed{}, 0)
			if table.Apply(w); len(table.queue) != n%want {
				t.Fatalf("after %d writes of %d bytes, %d are queued", n, size, len(table.queue))
			}
		}
	}
}

// Neither growing nor auditing costs an allocation per mailbox, and growing
// moves nothing.
func TestCostsDoNotGrow(t *testing.T) {
	m := newModel(t, 16, 1)
	m.register(1)
	first := &m.pool.row(0)[0]
	if n := testing.AllocsPerRun(3000, func() { m.Append(spec.Point{}, spec.Address{}) }); n != 0 || first != &m.pool.row(0)[0] {
		t.Errorf("an append allocates %v times, or has moved a row", n)
	}
	key := m.key()
	write := func(count int) float64 {
		return testing.AllocsPerRun(1, func() {
			w, _ := m.Audit(key, spec.Seed{}, count)
			m.Apply(w)
			m.Flush()
		})
	}
	if small, large := write(100), write(3000); large > small+30 {
		t.Errorf("a write allocates %v times at 100 mailboxes and %v at 3000", small, large)
	}
}

// In suite 2 a write holds nothing for each mailbox, so the largest table still takes whole batches.
func TestSuite2KeepsNoLeaves(t *testing.T) {
	m := newModelIn(t, spec.Suite2, 160, 1)
	m.register(100)
	w, _ := m.audit(100)
	if m.length, m.pool.resident = spec.MaxMailboxes, spec.MaxMailboxes; w.buffer != nil || m.stripes[0].points != nil || m.MaxWrites() < batch {
		t.Errorf("it keeps leaves or points, or has room for only %d writes", m.MaxWrites())
	}
}

// A write that lost its leaves, or is repeated at a restart, must not add to the memory for leaves.
func TestAPreparedWriteKeepsNoLeaves(t *testing.T) {
	m := newModelIn(t, spec.Suite1, 160, 1)
	m.register(100)
	m.Apply(m.Prepare(m.key(), 100))
	if m.Flush(); len(m.spare) > 0 {
		t.Error("it had a buffer for leaves")
	}
}

// Whichever mailboxes are retired, the pool holds no more rows than were live at once,
// and a pass finds exactly the live ones.
func TestRetiredRowsAreLentAgain(t *testing.T) {
	const most = 300
	m := newModelIn(t, spec.Suite2, 24, 2)
	for m.Len() < 10*most {
		m.register(most - (m.Len() - m.Retired()))
		w, apply := m.audit(m.Len())
		apply()
		m.Apply(w)
		for m.Len()-m.Retired() > most/2 {
			m.retire(m.rand.IntN(m.Len()), 1+m.rand.IntN(4))
		}
	}
	m.Flush()
	p, found := newPass(), 0
	for _, s := range m.covering(m.Len()) {
		p.find(m.Table, s, s.first, s.first+s.within(m.Len()), nil)
		found += p.count()
	}
	if live := m.Len() - m.Retired(); m.pool.resident != most || found != live {
		t.Errorf("%d rows have memory, and a pass works on %d of which %d are live", m.pool.resident, found, live)
	}
	for i := range m.rows {
		m.take(i)
	}
}

// BenchmarkFlush adds a batch of writes to 2^14 live mailboxes, with and without 15
// retired ones for each. Those are retired in runs, or in between the live ones.
func BenchmarkFlush(b *testing.B) {
	const live = 1 << 14
	for _, size := range []int{160, 1024} {
		for _, run := range []int{0, 1024, 1} {
			b.Run(fmt.Sprintf("size=%d/run=%d", size, run), func(b *testing.B) {
				table := New(engine.Engine{Kernel: kernel.Available()[0], Threads: 1}, spec.Suite2, size)
				for table.Len()-table.Retired() < live {
					if i := table.Append(spec.Point{}, spec.Address{}); run > 0 && i/run%16 > 0 {
						table.Retire(i)
					}
				}
				key := &spec.Key{Corrections: make([]spec.Correction, spec.PositionDepth), W: make([]byte, size)}
				for b.Loop() {
					for range batch {
						table.Apply(table.Prepare(key, table.Len()))
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/batch/live, "ns/row")
			})
		}
	}
}
