package table

import (
	"testing"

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
