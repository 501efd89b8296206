package server

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/internal/memory"
	"github.com/express/express/spec"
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

// A footprint is what a table takes for each of its mailboxes, in bytes.
type footprint struct {
	row    uint64 // only until the mailbox is retired
	entry  uint64 // in the table's list
	leaves uint64 // what the writes under way may hold for it
}

// indexBytes is what a mailbox takes in the index of addresses, with its counter.
const indexBytes = 14

func footprintOf(table spec.Table) footprint {
	if table.Suite == spec.Suite2 {
		return footprint{row: uint64(table.Size), entry: 20, leaves: 8}
	}
	return footprint{row: uint64(table.Size), entry: 36, leaves: 50}
}

// A need is memory that a table holds, and that its writes under way may hold as well.
type need struct{ held, leaves uint64 }

// need returns what so many more mailboxes need, given the bytes of their rows and entries.
func (f footprint) need(mailboxes, bytes uint64) need {
	return need{held: bytes + mailboxes*indexBytes, leaves: bytes/8 + mailboxes*f.leaves}
}

// spare is the memory to leave for connections, requests, the log and garbage,
// beside tables of this many bytes. Small tables leave little, so that a small
// server can have them at all.
func spare(tables uint64) uint64 { return min(16<<20+tables/2, 256<<20) }

// mappings is the address space to leave beyond that. The runtime takes it 64 MiB at
// a time, and the database is mapped whole, with the reads that it retains.
func mappings(tables uint64) uint64 { return 128<<20 + tables }

// load counts a stored table before it is loaded. It fails if the table can never
// fit, since the system would otherwise end the server with no explanation.
func (b *budget) load(mailboxes, retired uint64, f footprint) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	room, more := b.measure(), f.need(mailboxes, mailboxes*f.entry+(mailboxes-retired)*f.row)
	if have := min(room.Limit-min(room.Limit, b.tables), room.Unmapped); more.held > have {
		return fmt.Errorf("the %d mailboxes of %d bytes need at least %s of memory, and this process may take only %s more; raise its limit",
			mailboxes-retired, f.row, humanize.IBytes(more.held), humanize.IBytes(have))
	}
	b.limit, b.tables, b.leaves = room.Limit, b.tables+more.held, b.leaves+more.leaves
	return nil
}

// grow counts more memory, if it fits.
func (b *budget) grow(more need) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	room, tables, leaves := b.measure(), b.tables+more.held, b.leaves+more.leaves
	work := leaves + spare(tables)
	if b.limit = room.Limit; tables+work > room.Limit || more.held+work > room.Free || more.held+work+mappings(tables) > room.Unmapped {
		return false
	}
	b.tables, b.leaves = tables, leaves
	return true
}

// remaining is about how many more live mailboxes fit in the limit.
func (b *budget) remaining(f footprint) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken, each := b.tables+b.leaves+spare(b.limit/2), f.need(1, f.entry+f.row)
	return (b.limit - min(b.limit, taken)) / (each.held + each.leaves)
}

// An allowance is one table's use of the budget.
type allowance struct {
	budget    *budget // nil for the dialing board, which does not grow
	footprint footprint
	counted   uint64                    // the mailboxes that the budget knows of; guarded by the machine's lock
	refused   atomic.Pointer[time.Time] // the time of the last refusal, or nil if the table has grown since
}

// remeasure is how long a refusal stands, so that a flood of registrations does
// not have the server measure its memory for each.
const remeasure = time.Second

// mayGrow decides whether the table may take more memory. The machine is locked.
func (n *node) mayGrow(bytes int) bool {
	f, refused := n.footprint, n.refused.Load()
	if refused != nil && time.Since(*refused) < remeasure {
		return false
	}
	// The bytes are for more mailboxes than this if those reuse the rows of retired ones.
	// The next call catches up with them.
	mailboxes := max(n.counted, uint64(n.listed.Load())) + (uint64(bytes)-1)/(f.entry+f.row) + 1
	if (n.rows != nil && !n.rows.HasRoomFor(int(min(mailboxes, spec.MaxMailboxes)))) || !n.budget.grow(f.need(mailboxes-n.counted, uint64(bytes))) {
		if n.refused.Store(new(time.Now())); refused == nil {
			n.log.Warn("there is no memory for more mailboxes; answering full until there is")
		}
		return false
	}
	n.counted = mailboxes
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
		mailboxes += max(n.budget.remaining(n.footprint), 1)
	}
	return int(min(mailboxes, uint64(n.spec.Capacity)))
}
