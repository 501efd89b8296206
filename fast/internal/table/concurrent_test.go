package table

import (
	"crypto/subtle"
	"io"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/spec"
)

// In any order of events, what was taken from a row and what is left in it add
// up to all that was written to it.
func TestConcurrentUse(t *testing.T) {
	const mailboxes, writers, writes = 120, 3, 8
	m := newModel(t, 40, 2)
	m.register(mailboxes)
	var writing, others sync.WaitGroup
	var keys [writers][]*spec.Key
	for i := range writers * writes {
		key := m.key()
		keys[i%writers] = append(keys[i%writers], key)
		_, payloads, err := dpf.Eval(m.engine, spec.Suite1, key, m.points)
		if err != nil {
			t.Fatal(err)
		}
		for i, row := range m.rows {
			subtle.XORBytes(row, row, payloads[i])
		}
	}
	for _, keys := range keys {
		writing.Go(func() {
			for _, key := range keys {
				rejected, _ := m.Audit(key, spec.Seed{}, 50)
				rejected.Release()
				w, _ := m.Audit(key, spec.Seed{}, mailboxes)
				m.Apply(w)
			}
		})
	}
	done := make(chan struct{})
	for _, step := range []func(int){
		func(i int) { subtle.XORBytes(m.rows[i], m.rows[i], m.Take(i)) },
		func(int) { m.Append(spec.Point{}, spec.Address{}) },
		func(i int) {
			if i%50 == 0 {
				m.Flush()
			}
		},
		func(int) {
			snapshot := m.Snapshot()
			defer snapshot.Close()
			_, _ = snapshot.WriteTo(io.Discard) // never fails
		},
	} {
		others.Go(func() {
			for i := 0; ; i = (i + 7) % mailboxes {
				select {
				case <-done:
					return
				case <-time.After(50 * time.Microsecond):
					step(i)
				}
			}
		})
	}
	writing.Wait()
	close(done)
	others.Wait()
	for i := range mailboxes {
		m.take(i)
	}
}

// With a flush held up in the second stripe, rows on both sides of it can be
// read, and have the write exactly once.
func TestTakeDuringFlush(t *testing.T) {
	m := newModel(t, 40, 1)
	m.register(3 * firstRows)
	w, apply := m.audit(m.Len())
	apply()
	m.Apply(w)

	m.stripes[1].mu.Lock()
	var flush sync.WaitGroup
	flush.Go(m.Flush)
	for first, passed := m.stripes[0], false; !passed; runtime.Gosched() {
		first.mu.Lock()
		passed = slices.Max(m.pool.row(0)) != 0
		first.mu.Unlock()
	}
	m.take(0)
	m.take(m.Len() - 1)
	m.stripes[1].mu.Unlock()
	flush.Wait()
	for i := range m.rows {
		m.take(i)
	}
}
