package server

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/internal/memory"
)

// A budget shares a server's memory among its tables. A table grows only while
// that leaves enough for the work on all of them, and is full otherwise.
type budget struct {
	measure func() memory.Room

	mu     sync.Mutex
	limit  uint64 // the room's Limit, as last measured
	tables uint64 // the bytes that they hold
	leaves uint64 // what their writes under way may hold as well
}

// mailboxBytes is what a table holds for each mailbox, and leafBytes what the
// writes under way may hold for it.
func mailboxBytes(size int) uint64 { return uint64(size) + 50 }
func leafBytes(size int) uint64    { return uint64(size)/8 + 50 }

// spare is the memory to leave for connections, requests, the log and garbage,
// beside tables of this many bytes. Small tables leave little, so that a small
// server can have them at all.
func spare(tables uint64) uint64 { return min(16<<20+tables/2, 256<<20) }

// mappings is the address space to leave beyond that. The runtime takes it 64 MiB at
// a time, and the database is mapped whole, with the reads that it retains.
func mappings(tables uint64) uint64 { return 128<<20 + tables }

// load counts a stored table before it is loaded. It fails if the table can never
// fit, since the system would otherwise end the server with no explanation.
func (b *budget) load(mailboxes uint64, size int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	room, need := b.measure(), mailboxes*mailboxBytes(size)
	if have := min(room.Limit-min(room.Limit, b.tables), room.Unmapped); need > have {
		return fmt.Errorf("the %d mailboxes of %d bytes need at least %s of memory, and this process may take only %s more; raise its limit",
			mailboxes, size, humanize.IBytes(need), humanize.IBytes(have))
	}
	b.limit, b.tables, b.leaves = room.Limit, b.tables+need, b.leaves+mailboxes*leafBytes(size)
	return nil
}

// grow counts more mailboxes of this size, if they fit.
func (b *budget) grow(mailboxes uint64, size int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	room, more := b.measure(), mailboxes*mailboxBytes(size)
	tables, leaves := b.tables+more, b.leaves+mailboxes*leafBytes(size)
	work := leaves + spare(tables)
	if b.limit = room.Limit; tables+work > room.Limit || more+work > room.Free || more+work+mappings(tables) > room.Unmapped {
		return false
	}
	b.tables, b.leaves = tables, leaves
	return true
}

// remaining is about how many more mailboxes of this size fit in the limit.
func (b *budget) remaining(size int) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := b.tables + b.leaves + spare(b.limit/2)
	return (b.limit - min(b.limit, taken)) / (mailboxBytes(size) + leafBytes(size))
}

// An allowance is one table's use of the budget.
type allowance struct {
	budget  *budget                   // nil for the dialing board, which does not grow
	refused atomic.Pointer[time.Time] // the time of the last refusal, or nil if the table has grown since
}

// remeasure is how long a refusal stands, so that a flood of registrations does
// not have the server measure its memory for each.
const remeasure = time.Second

// mayGrow decides whether the table may take more memory. The machine is locked.
func (n *node) mayGrow(bytes int) bool {
	size, refused := n.spec.Table.Size, n.refused.Load()
	if refused != nil && time.Since(*refused) < remeasure {
		return false
	}
	if !n.budget.grow((uint64(bytes)-1)/mailboxBytes(size)+1, size) {
		if n.refused.Store(new(time.Now())); refused == nil {
			n.log.Warn("there is no memory for more mailboxes; answering full until there is")
		}
		return false
	}
	if n.refused.Store(nil); refused != nil {
		n.log.Info("there is memory for more mailboxes again")
	}
	return true
}

// capacity is the most live mailboxes that the table can have: as configured, or as
// far as the memory is expected to go.
func (n *node) capacity() int {
	if n.budget == nil {
		return n.spec.Capacity
	}
	status := n.machine.Status()
	mailboxes := uint64(status.Mailboxes - status.Retired)
	if n.refused.Load() == nil || !n.machine.Full() {
		mailboxes += max(n.budget.remaining(n.spec.Table.Size), 1)
	}
	return int(min(mailboxes, uint64(n.spec.Capacity)))
}
