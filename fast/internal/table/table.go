// Package table holds one server's shares of its mailboxes, as plaintext.
//
// A write is evaluated in two steps. [Table.Audit] computes its leaves and their
// sums. An accepted write then waits in a queue, and one pass over the table
// adds the payloads of all that wait. Readers never see the difference. In suite 1
// a write keeps its leaves meanwhile, unless it comes from [Table.Prepare]. In suite 2 they are cheaper to compute again.
//
// A mailbox keeps its place in the list for good, but its row is only lent to it.
// When it is retired, the row goes to a later mailbox.
//
// Every method is safe for concurrent use. Indices, counts and lengths are the
// caller's to check: one that is out of range panics.
package table

import (
	"runtime"
	"sort"
	"sync"

	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/offheap"
	"github.com/express/express/spec"
)

const (
	// stripeBytes and stripeRows bound a stripe. They keep a job, and so the
	// longest wait of a read behind a flush, to some milliseconds, and leave
	// rows of 32 KiB enough to fill every kernel's lanes.
	stripeBytes = 2 << 20
	stripeRows  = 4 * dpf.Tile
	// slabBytes bounds one allocation, unless a single row is larger.
	slabBytes = 32 << 20
	// stepBytes is how much more memory a table asks for at a time.
	stepBytes = 2 << 20
	// slotBytes is what a mailbox takes as well, once rows have been lent again.
	slotBytes = 4
	// firstRows is the capacity of a new table.
	firstRows = 48
	// alignedRows fills every kernel's lanes, and is a whole number of the subtrees
	// that suite 2 expands at once.
	alignedRows = 192
)

// A Table is a list of mailboxes that only grows.
type Table struct {
	// Elsewhere is the size of a row that others keep for a table of size 0. It only makes
	// the steps in which the table asks for memory as small as they would be with its rows.
	Elsewhere int

	engine engine.Engine
	suite  spec.SuiteID
	size   int
	place  func(i int) (position, run int) // see NewPart

	// The locks are taken in the order: flushing, a stripe's, mu.
	flushing sync.Mutex // held by a flush, and by an open snapshot

	mu       sync.Mutex
	stripes  []*stripe // only appended to
	length   int
	retired  Set
	pool     pool
	reserved int       // the length that it can reach without more memory
	listed   int       // the length that the stripes cover
	credit   int       // the bytes that it has been allowed, and has not taken yet
	queue    []*Write  // only appended to, or replaced
	serial   uint64    // the number of writes ever queued
	snapshot *Snapshot // the open one, if any
	spare    []*offheap.Buffer
	inUse    int // the writes that are neither flushed nor released

	// See Resume.
	ahead  []int
	loaded int
}

// A stripe is a run of mailboxes: the unit of parallel work and of locking.
// It never moves. A mailbox's entries are written before the table's length covers
// them. Its point and address never change, and so are read without a lock.
type stripe struct {
	slab      *offheap.Buffer // keeps the two slices valid
	first     int             // the index of its first mailbox
	points    []spec.Point    // nil in suite 2
	addresses []spec.Address

	// slots says where each mailbox's row is in the pool, or noSlot. It is nil while each
	// has the slot of its own index. It is written under table.mu, and an entry that the
	// table's length covers also under mu.
	slots []uint32

	mu      sync.Mutex // also guards its mailboxes' rows
	applied uint64     // the serial number of the last write added to those
}

// slot returns that of mailbox i. The caller holds table.mu.
func (s *stripe) slot(i int) uint32 {
	if s.slots == nil {
		return uint32(i)
	}
	return s.slots[i-s.first]
}

func (s *stripe) setSlot(i int, slot uint32) {
	if slot == s.slot(i) {
		return
	}
	if s.slots == nil {
		s.slots = make([]uint32, len(s.addresses))
		for k := range s.slots {
			s.slots[k] = uint32(s.first + k)
		}
	}
	s.slots[i-s.first] = slot
}

// New returns an empty table whose rows have size bytes. A table of size 0 only
// lists its mailboxes, and takes no writes.
func New(e engine.Engine, suite spec.SuiteID, size int) *Table {
	return NewPart(e, suite, size, func(i int) (int, int) { return i, spec.MaxMailboxes - i })
}

// NewPart is [New] for some of the mailboxes of a larger table. Its mailbox i is at
// the position that place returns, and is the first of run at consecutive positions.
func NewPart(e engine.Engine, suite spec.SuiteID, size int, place func(i int) (position, run int)) *Table {
	return &Table{engine: e, suite: suite, size: size, place: place, pool: pool{size: size}}
}

// Suite returns the suite of the table's writes.
func (t *Table) Suite() spec.SuiteID { return t.suite }

// Len returns the number of mailboxes, with the retired ones.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.length
}

// Retired returns the number of retired mailboxes.
func (t *Table) Retired() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.retired.Len()
}

// IsRetired reports whether mailbox i is retired.
func (t *Table) IsRetired(i int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.retired.Has(i)
}

// RetiredSet returns the mailboxes that are retired now.
func (t *Table) RetiredSet() *Set {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.retired.clone()
}

// Append adds a mailbox with a zero row, and returns its index. It moves no
// other mailbox, and waits for no audit or flush. Suite 2 ignores the point.
func (t *Table) Append(point spec.Point, address spec.Address) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reserve(t.length+1, nil)
	i := t.length
	s := t.stripes[stripeOf(t.stripes, i)]
	s.addresses[i-s.first] = address
	s.setSlot(i, t.pool.lend())
	if s.points != nil {
		s.points[i-s.first] = point
	}
	t.length++
	return i
}

// Reserve gets the memory for count mailboxes, so that appending up to that many
// needs no more. It asks allow, unless that is nil, before each step of up to
// stepBytes or one row, and reports false if one is refused.
func (t *Table) Reserve(count int, allow func(bytes int) bool) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reserve(count, allow)
}

func (t *Table) reserve(count int, allow func(bytes int) bool) bool {
	for ; t.reserved < count; t.reserved++ {
		cost, needsRow := t.entryBytes()+slotBytes, t.reserved-t.retired.Len() >= t.pool.resident
		if needsRow {
			cost += t.size
		}
		if allow != nil {
			if t.credit < cost {
				step := cost * min(max(t.reserved, firstRows), max(stepBytes/(cost+t.Elsewhere), 1))
				if !allow(step) {
					return false
				}
				t.credit += step
			}
			t.credit -= cost
		}
		if t.reserved == t.listed {
			t.addStripes(t.growth(t.listed))
		}
		if needsRow {
			t.pool.grow(t.growth(t.pool.resident))
		}
	}
	return true
}

// entryBytes is what a mailbox takes beside its row: its address, and in suite 1 its point.
func (t *Table) entryBytes() int {
	if t.suite == spec.Suite2 {
		return 16
	}
	return 16 + 16
}

// growth returns the number of mailboxes in the slab that follows the first n. It
// doubles their number, up to slabBytes at a time. The list and the pool grow
// alike, so until a mailbox is retired each stripe's rows lie end to end.
func (t *Table) growth(n int) int {
	return min(max(n, firstRows), wholeTiles(slabBytes/(t.size+t.entryBytes())))
}

// addStripes lists room for n more mailboxes.
func (t *Table) addStripes(n int) {
	slab := offheap.New(n * t.entryBytes())
	addresses, points := offheap.Blocks[spec.Address](slab.Bytes[:16*n]), offheap.Blocks[spec.Point](slab.Bytes[16*n:])
	step := min(wholeTiles(stripeBytes/max(t.size, 1)), stripeRows)
	for start := 0; start < n; start += step {
		end := min(start+step, n)
		s := &stripe{slab: slab, first: t.listed + start, addresses: addresses[start:end]}
		if points != nil {
			s.points = points[start:end]
		}
		t.stripes = append(t.stripes, s)
	}
	t.listed += n
}

// Free gives the table's memory back at once. No call may be running or follow.
func (t *Table) Free() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.stripes {
		s.slab.Free()
	}
	for _, s := range t.pool.slabs {
		s.buffer.Free()
	}
	for _, w := range t.queue {
		w.recycle()
	}
	for _, b := range t.spare {
		b.Free()
	}
	t.stripes, t.pool.slabs, t.queue, t.spare, t.length = nil, nil, nil, nil, 0
}

// wholeTiles rounds a number of rows down to one that keeps every kernel's
// lanes full, if it is large enough for that, and up to at least 1.
func wholeTiles(n int) int {
	if n > alignedRows {
		return n - n%alignedRows
	}
	if n > firstRows {
		return n - n%firstRows
	}
	return max(n, 1)
}

func stripeOf(stripes []*stripe, i int) int {
	return sort.Search(len(stripes), func(s int) bool { return stripes[s].first > i }) - 1
}

// covering returns the stripes that hold the first count mailboxes.
func (t *Table) covering(count int) []*stripe {
	t.mu.Lock()
	defer t.mu.Unlock()
	if count < 0 || count > t.length {
		panic("table: no such mailbox")
	}
	return t.stripes[:stripeOf(t.stripes, count-1)+1]
}

// find returns the stripe that holds mailbox i.
func (t *Table) find(i int) *stripe {
	stripes := t.covering(i + 1)
	return stripes[len(stripes)-1]
}

// within returns how many of the first count mailboxes are in s.
func (s *stripe) within(count int) int { return max(0, min(count-s.first, len(s.addresses))) }

// Point returns the point of mailbox i. Suite 2 keeps none, and gives the address.
func (t *Table) Point(i int) spec.Point {
	s := t.find(i)
	defer runtime.KeepAlive(s)
	if s.points == nil {
		return spec.Point(s.addresses[i-s.first])
	}
	return s.points[i-s.first]
}

// Address returns the address of mailbox i.
func (t *Table) Address(i int) spec.Address {
	s := t.find(i)
	defer runtime.KeepAlive(s)
	return s.addresses[i-s.first]
}
