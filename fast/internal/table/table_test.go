package table

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// A model is a table beside the rows that it should hold, which are computed
// eagerly with Eval.
type model struct {
	*testing.T
	*Table
	source    *rand.ChaCha8
	rand      *rand.Rand
	points    []spec.Point
	addresses []spec.Address
	rows      [][]byte
}

func newModel(t *testing.T, size, threads int) *model {
	source := rand.NewChaCha8([32]byte{byte(size), byte(threads)})
	e := engine.Engine{Kernel: kernel.Available()[0], Threads: threads}
	return &model{T: t, Table: New(e, spec.Suite1, size), source: source, rand: rand.New(source)}
}

func (m *model) bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = m.source.Read(b) // never fails
	return b
}

func (m *model) register(n int) {
	for range n {
		v := spec.Address(m.bytes(16))
		m.points, m.addresses = append(m.points, digest.Locate(spec.Suite1, v)), append(m.addresses, v)
		m.rows = append(m.rows, make([]byte, m.size))
		if i := m.Append(digest.Locate(spec.Suite1, v), v); i != len(m.rows)-1 || m.Address(i) != v || m.Point(i) != m.points[i] {
			m.Fatalf("mailbox %d was appended as %d, or changed", len(m.rows)-1, i)
		}
	}
}

func (m *model) key() *spec.Key {
	keys, _, err := dpf.Gen(m.engine.Kernel, spec.Suite1, spec.MaxDepth, spec.Point(m.bytes(16)), m.bytes(m.size), m.source)
	if err != nil {
		m.Fatal(err)
	}
	return keys[m.rand.IntN(2)]
}

// audit audits a random key at count mailboxes. It returns the write, and a
// function that applies it to the model.
func (m *model) audit(count int) (*Write, func()) {
	key, seed := m.key(), spec.Seed(m.bytes(16))
	leaves, payloads, err := dpf.Eval(m.engine, spec.Suite1, key, m.points[:count])
	if err != nil {
		m.Fatal(err)
	}
	want, err := audit.Sketch(m.engine.Kernel, key.Party, seed, leaves, m.addresses[:count])
	w, got := m.Audit(key, seed, count)
	if err != nil || got != want {
		m.Fatalf("the sums over %d mailboxes are %v, want %v (%v)", count, got, want, err)
	}
	clear(key.W) // the table must not have kept it
	return w, func() {
		for i, payload := range payloads {
			subtle.XORBytes(m.rows[i], m.rows[i], payload)
		}
	}
}

func (m *model) take(i int) {
	if !bytes.Equal(m.Take(i), m.rows[i]) {
		m.Fatalf("row %d is wrong", i)
	}
	clear(m.rows[i])
}

// step does one random thing that does not flush.
func (m *model) step() (full bool) {
	switch i := m.rand.IntN(len(m.rows)); m.rand.IntN(6) {
	case 0:
		m.register(m.rand.IntN(20))
	case 1:
		w, _ := m.audit(i)
		w.Release()
		w.Release()
	case 2:
		m.rows[i] = m.bytes(m.size)
		m.Put(i, m.rows[i])
	case 3:
		m.take(i)
	default:
		w, apply := m.audit(max(i, len(m.rows)-m.rand.IntN(30)))
		apply()
		defer w.Release() // does nothing to a queued write
		return m.Enqueue(w)
	}
	return false
}

func TestAgainstModel(t *testing.T) {
	rounds := 4
	if testing.Short() {
		rounds = 1
	}
	for threads, size := range []int{1, 37, 160, 5000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			m := newModel(t, size, threads+1)
			m.register(40)
			for range rounds {
				for range 25 {
					if m.step() {
						m.Flush()
					}
				}
				snapshot, want := m.Snapshot(), bytes.Join(m.rows, nil)
				for range 10 {
					m.step()
				}
				var got bytes.Buffer
				if n, err := snapshot.WriteTo(&got); err != nil || n != int64(len(want)) || !bytes.Equal(got.Bytes(), want) {
					t.Fatalf("the snapshot is not the table as it was (%d bytes, %v)", n, err)
				}
				snapshot.Close()
				snapshot.Close()
			}
			for i := range m.rows {
				m.take(i)
			}
		})
	}
}
