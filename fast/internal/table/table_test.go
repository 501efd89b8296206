package table

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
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
	rows      [][]byte // nil for a retired mailbox
}

func newModel(t *testing.T, size, threads int) *model {
	return newModelIn(t, spec.Suite1, size, threads)
}

func newModelIn(t *testing.T, suite spec.SuiteID, size, threads int) *model {
	source := rand.NewChaCha8([32]byte{byte(size), byte(threads)})
	e := engine.Engine{Kernel: kernel.Available()[0], Threads: threads}
	return &model{T: t, Table: New(e, suite, size), source: source, rand: rand.New(source)}
}

func (m *model) bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = m.source.Read(b) // never fails
	return b
}

func (m *model) register(n int) {
	for range n {
		v := spec.Address(m.bytes(16))
		point, identity := digest.Locate(spec.Suite1, v), digest.Locate(spec.Suite1, v)
		if m.suite == spec.Suite2 {
			position, _ := m.place(len(m.rows))
			point, identity = pointAt(position), spec.Point(v)
		}
		m.points, m.addresses = append(m.points, point), append(m.addresses, v)
		m.rows = append(m.rows, make([]byte, m.size))
		if i := m.Append(point, v); i != len(m.rows)-1 || m.Address(i) != v || m.Point(i) != identity {
			m.Fatalf("mailbox %d was appended as %d, or changed", len(m.rows)-1, i)
		}
	}
}

func pointAt(position int) (x spec.Point) {
	binary.BigEndian.PutUint32(x[12:], uint32(position))
	return x
}

func (m *model) key() *spec.Key {
	keys, _, err := dpf.Gen(m.engine.Kernel, m.suite, m.suite.Depth(), pointAt(m.rand.IntN(200)), m.bytes(m.size), m.source)
	if err != nil {
		m.Fatal(err)
	}
	return keys[m.rand.IntN(2)]
}

// audit audits a random key at count mailboxes. It returns the write, and a
// function that applies it to the model.
func (m *model) audit(count int) (*Write, func()) {
	key, seed := m.key(), spec.Seed(m.bytes(16))
	leaves, payloads, err := dpf.Eval(m.engine, m.suite, key, m.points[:count])
	if err != nil {
		m.Fatal(err)
	}
	want, err := audit.Sketch(m.engine.Kernel, key.Party, seed, leaves, m.addresses[:count])
	w, got := m.Audit(key, seed, count)
	if err != nil || got != want {
		m.Fatalf("the sums over %d mailboxes are %v, want %v (%v)", count, got, want, err)
	}
	if m.rand.IntN(3) == 0 {
		w.Release()
		bare := *key
		bare.W = nil
		w = m.Prepare(&bare, count)
		w.SetPayload(key.W)
	}
	clear(key.Corrections)
	clear(key.W) // the table must not have kept it
	return w, func() {
		for i, payload := range payloads {
			subtle.XORBytes(m.rows[i], m.rows[i], payload)
		}
	}
}

func (m *model) take(i int) {
	if m.IsRetired(i) != (m.rows[i] == nil) {
		m.Fatalf("mailbox %d is retired: %v", i, m.IsRetired(i))
	}
	if m.rows[i] != nil && (!bytes.Equal(m.Row(i), m.rows[i]) || !bytes.Equal(m.Take(i), m.rows[i])) {
		m.Fatalf("row %d is wrong", i)
	}
	clear(m.rows[i])
}

// retire retires the live ones of some mailboxes.
func (m *model) retire(first, n int) {
	for i := first; i < min(first+n, len(m.rows)); i++ {
		if m.rows[i] != nil {
			m.Retire(i)
			m.rows[i] = nil
		}
	}
}

// step does one random thing that does not flush.
func (m *model) step() (full bool) {
	switch i := m.rand.IntN(len(m.rows)); m.rand.IntN(7) {
	case 0:
		m.register(m.rand.IntN(20))
	case 1:
		w, _ := m.audit(i)
		w.Release()
		w.Release()
	case 2:
		if m.rows[i] != nil {
			m.rows[i] = m.bytes(m.size)
			m.Put(i, m.rows[i])
		}
	case 3:
		m.take(i)
	case 4:
		m.retire(i, 1+m.rand.IntN(12))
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
	for n, size := range []int{1, 37, 160, 5000, 1, 37, 160, 5000} {
		suite := spec.SuiteID(n >= 4)
		t.Run(fmt.Sprint(suite, "/", size), func(t *testing.T) {
			m := newModelIn(t, suite, size, n%4+1)
			if suite == spec.Suite2 && n%2 == 1 { // a part that has 7 positions in every 100
				m.place = func(i int) (int, int) { return i/7*100 + i%7 + 3, 7 - i%7 }
			}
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
