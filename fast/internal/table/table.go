// Package table holds one server's shares of its mailboxes, as plaintext.
//
// A write is evaluated in two steps. [Table.Audit] walks the tree and keeps the
// leaves. An accepted write then waits in a queue, and one pass over the table
// adds the payloads of all that wait. Readers never see the difference.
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
	// firstRows is the capacity of a new table.
	firstRows = 48
	// keyBytes is what a mailbox takes beside its row: a point and an address.
	keyBytes = 32
)

// A Table is a list of mailboxes that only grows.
type Table struct {
	engine engine.Engine
	suite  spec.SuiteID
	size   int

	// The locks are taken in the order: flushing, a stripe's, mu.
	flushing sync.Mutex // held by a flush, and by an open snapshot

	mu       sync.Mutex
	stripes  []*stripe // only appended to
	length   int
	reserved int       // the rows that are resident in memory
	allowed  int       // the rows that it has been allowed to make resident
	capacity int       // the rows that are allocated
	queue    []*Write  // only appended to, or replaced
	serial   uint64    // the number of writes ever queued
	snapshot *Snapshot // the open one, if any
	spare    []*offheap.Buffer
	inUse    int // the writes that hold leaves

	// See Resume.
	ahead  []int
	loaded int
}

// A stripe is a run of mailboxes: the unit of parallel work and of locking.
// It never moves. Its points and addresses are written once, before the
// table's length covers them, and so are read without a lock.
type stripe struct {
	slab      *offheap.Buffer // keeps the three slices valid
	first     int             // the index of its first mailbox
	points    []spec.Point
	addresses []spec.Address

	mu      sync.Mutex
	rows    []byte
	applied uint64 // the serial number of the last write added to rows
}

// New returns an empty table whose rows have size bytes.
func New(e engine.Engine, suite spec.SuiteID, size int) *Table {
	return &Table{engine: e, suite: suite, size: size}
}

// Suite returns the suite of the table's writes.
func (t *Table) Suite() spec.SuiteID { return t.suite }

// Len returns the number of mailboxes.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.length
}

// Append adds a mailbox with a zero row, and returns its index. It moves no
// other mailbox, and waits for no audit or flush.
func (t *Table) Append(point spec.Point, address spec.Address) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reserve(t.length+1, nil)
	i := t.length
	s := t.stripes[stripeOf(t.stripes, i)]
	s.points[i-s.first], s.addresses[i-s.first] = point, address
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
		if allow != nil && t.reserved >= t.allowed {
			n := min(max(t.reserved, firstRows), max(stepBytes/(t.size+keyBytes), 1))
			if !allow(n * (t.size + keyBytes)) {
				return false
			}
			t.allowed = t.reserved + n
		}
		if t.reserved == t.capacity {
			t.grow()
		}
		// The system supplies a page only when it is written. Left to the first
		// flush, a table could outgrow the memory long after it was allowed.
		s := t.stripes[stripeOf(t.stripes, t.reserved)]
		clear(s.rows[(t.reserved-s.first)*t.size:][:t.size])
	}
	return true
}

// grow adds a slab that doubles the capacity, up to slabBytes at a time.
func (t *Table) grow() {
	n := min(max(t.capacity, firstRows), wholeTiles(slabBytes/(t.size+keyBytes)))
	slab := offheap.New(n * (t.size + keyBytes))
	rows, keys := slab.Bytes[:n*t.size], slab.Bytes[n*t.size:]
	points, addresses := offheap.Blocks[spec.Point](keys[:16*n]), offheap.Blocks[spec.Address](keys[16*n:])
	step := min(wholeTiles(stripeBytes/t.size), stripeRows)
	for start := 0; start < n; start += step {
		end := min(start+step, n)
		t.stripes = append(t.stripes, &stripe{
			slab:      slab,
			first:     t.capacity + start,
			points:    points[start:end],
			addresses: addresses[start:end],
			rows:      rows[start*t.size : end*t.size],
		})
	}
	t.capacity += n
}

// wholeTiles rounds a number of rows down to one that keeps every kernel's
// lanes full, if it is large enough for that, and up to at least 1.
func wholeTiles(n int) int {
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
func (s *stripe) within(count int) int { return max(0, min(count-s.first, len(s.points))) }

// Point returns the point of mailbox i.
func (t *Table) Point(i int) spec.Point {
	s := t.find(i)
	defer runtime.KeepAlive(s)
	return s.points[i-s.first]
}

// Address returns the address of mailbox i.
func (t *Table) Address(i int) spec.Address {
	s := t.find(i)
	defer runtime.KeepAlive(s)
	return s.addresses[i-s.first]
}
