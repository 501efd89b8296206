package properties

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// A ledger is a pair of servers beside what its mailboxes should hold.
type ledger struct {
	*local.Pair
	t        *testing.T
	rand     forge.Rand
	boxes    []spec.Mailbox
	contents [][]byte // nil for a retired mailbox
}

// newLedger makes ref server A and impl server B. A message then arrives, and
// the other mailboxes stay as they were, only if the two agree on every leaf,
// sum and payload.
func newLedger(t *testing.T, impl spec.Implementation, table spec.Table) *ledger {
	rand := forge.NewRand(seed(t), fmt.Sprint("ledger", table.Size))
	pair := forge.Must(local.New(impl, table, rand))
	pair.Servers[spec.A] = forge.Must(local.New(reference, pair.Table, rand)).Servers[spec.A]
	return &ledger{Pair: pair, t: t, rand: rand}
}

// grow registers mailboxes until there are n, the dummy included.
func (l *ledger) grow(n int) {
	for len(l.boxes)+1 < n {
		if l.Table.Suite == spec.Suite2 {
			l.boxes = append(l.boxes, forge.Must(l.RegisterRun(addresses(l.rand, min(n-1-len(l.boxes), spec.MaxCardMailboxes))))...)
		} else {
			l.boxes = append(l.boxes, forge.Must(l.Register(nil)))
		}
	}
	for len(l.contents) < len(l.boxes) {
		l.contents = append(l.contents, make([]byte, l.Table.Size))
	}
}

// retire retires mailbox i, unless it is retired.
func (l *ledger) retire(i int) {
	if l.contents[i] != nil {
		l.compare(i, l.Retire)
		l.contents[i] = nil
	}
}

func (l *ledger) compare(i int, read func(spec.Mailbox, uint64) ([]byte, error)) {
	if got, err := read(l.boxes[i], 1); err != nil || !bytes.Equal(got, l.contents[i]) {
		l.t.Fatalf("mailbox %d of %d, of %d bytes: read %.64x, %v; want %.64x", i+1, len(l.boxes)+1, l.Table.Size, got, err, l.contents[i])
	}
}

// write writes to mailbox i, or to the dummy if i is -1.
func (l *ledger) write(i int) {
	box, message := spec.Mailbox{Address: forge.Must(reference.DummyAddress(l.Table))}, l.rand.Bytes(l.Table.Size)
	if i >= 0 {
		box = l.boxes[i]
		subtle.XORBytes(l.contents[i], l.contents[i], message)
	}
	if err := l.WriteAt(box.Address, box.Position, message); err != nil {
		l.t.Fatalf("writing %d bytes among %d mailboxes: %v", l.Table.Size, len(l.boxes)+1, err)
	}
}

func (l *ledger) badWrite() {
	keys := forge.Truncate(forge.SubtreeKeys(nil, l.Table.Size, l.rand), l.Table.Suite.Depth())
	err := forge.Submit(l.Pair, keys, l.rand, func(spec.Seed) [2]spec.ProofShare { return [2]spec.ProofShare{} })
	if !errors.Is(err, spec.ErrAudit) {
		l.t.Fatalf("a write to all %d mailboxes: %v", len(l.boxes)+1, err)
	}
}

func (l *ledger) check() {
	for i := range l.boxes {
		if l.contents[i] != nil {
			l.compare(i, l.Read)
		}
	}
}

// eachKernel runs f on every kernel in both suites, all in parallel.
func eachKernel(t *testing.T, f func(*testing.T, spec.Implementation, spec.SuiteID)) {
	eachSuite(t, func(t *testing.T, suite spec.SuiteID) {
		t.Parallel()
		for _, impl := range everyone[1:] {
			t.Run(impl.Name(), func(t *testing.T) {
				t.Parallel()
				f(t, impl, suite)
			})
		}
	})
}

// In suite 2, ref walks to each position and fast expands the whole tree, so this is
// also the test that the two ways agree.
//
// A table always has its dummy, so 1 is its least size. fast's slabs end at 48,
// 96, 192 and so on, and from 1536 rows a slab has several stripes.
func TestTablesOfEverySize(t *testing.T) {
	list := slices.Concat(upTo(26), around(32, 36, 48, 64, 96, 192, 384), []int{769, 1536, 1537, 3073})
	if testing.Short() {
		list = []int{1, 13, 49}
	}
	eachKernel(t, func(t *testing.T, impl spec.Implementation, suite spec.SuiteID) {
		l := newLedger(t, impl, spec.Table{Size: 33, Suite: suite})
		for _, n := range list {
			if n > 385 && impl != everyone[1] {
				break // past one tile, the kernels are called alike
			}
			l.grow(n)
			l.write(n - 2)
			if n <= 26 {
				l.badWrite()
			}
		}
		l.check()
	})
}

func TestTablesOfEveryMessageLength(t *testing.T) {
	eachKernel(t, func(t *testing.T, impl spec.Implementation, suite spec.SuiteID) {
		for i, size := range thinned(everySize(), 37) {
			if suite == spec.Suite2 && i%5 != 0 {
				continue // the suites share the code for payloads
			}
			l := newLedger(t, impl, spec.Table{Size: size, Suite: suite})
			l.grow(3 + i%3)
			l.write(i % 2)
			l.check()
		}
	})
}

// Mailboxes are retired between writes that are still queued, some of them to the retired
// ones, and new mailboxes come after. Each retirement and each last read must be right.
func TestRetiredMailboxesLeaveTheOthersAlone(t *testing.T) {
	eachKernel(t, func(t *testing.T, impl spec.Implementation, suite spec.SuiteID) {
		l := newLedger(t, impl, spec.Table{Size: 70, Suite: suite})
		for _, n := range thinned([]int{3, 12, 30, 52}, 4) {
			l.grow(n)
			for range 3 {
				i := l.rand.IntN(len(l.boxes))
				l.write(i)
				for range n / 3 {
					l.retire(l.rand.IntN(len(l.boxes)))
				}
				l.write(i)
			}
		}
		l.check()
	})
}

// fast adds up to 16 writes to the table in one pass, and gives a thread at most
// 1 MiB of rows.
func TestQueuedWrites(t *testing.T) {
	eachKernel(t, func(t *testing.T, impl spec.Implementation, suite spec.SuiteID) {
		shapes := [][3]int{{100, 5, 15}, {256, 5, 16}, {1024, 5, 17}, {17, 5, 33}} // size, mailboxes, writes
		if testing.Short() {
			shapes = shapes[2:3]
		} else if impl == everyone[1] {
			shapes = append(shapes, [3]int{32 << 10, 35, 17})
		}
		for _, shape := range shapes {
			l := newLedger(t, impl, spec.Table{Size: shape[0], Suite: suite})
			for i := range shape[2] {
				l.grow(shape[1] + i/8) // so that the queued writes cover different rows
				l.write(l.rand.IntN(len(l.boxes)))
			}
			l.check()
		}
	})
}
