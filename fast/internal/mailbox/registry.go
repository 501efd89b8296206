package mailbox

import (
	"crypto/subtle"
	"hash/maphash"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// An Owner is what a server knows of a mailbox's owner.
type Owner struct {
	Key      spec.MailboxKey
	Reads    uint64 // the counter of the last read
	Retained bool   // that read has not been acknowledged
}

// chunkOwners is how many owners are allocated together, so that adding one
// never copies them all.
const chunkOwners = 4096

// A Registry is the page table over a [table.Table]: it finds a mailbox's index
// and its owner. It holds about 70 bytes a mailbox, and no pointers for the
// garbage collector to follow. It is not safe for concurrent use.
type Registry struct {
	table  *table.Table
	owners [][]Owner

	// slots maps a short hash of each point to its mailbox. A point whose hash
	// is taken has the next free value instead.
	slots map[uint32]uint32
	seed  maphash.Seed // keeps clients from choosing points that crowd together
}

// NewRegistry returns the registry of an empty table. From then on, only the
// registry may append to the table.
func NewRegistry(t *table.Table) *Registry {
	return &Registry{table: t, slots: map[uint32]uint32{}, seed: maphash.MakeSeed()}
}

// Len returns the number of mailboxes.
func (r *Registry) Len() int { return len(r.slots) }

// probe returns the index of the mailbox with this point, or -1 and the slot
// that it would get.
func (r *Registry) probe(point spec.Point) (index int, slot uint32) {
	for slot = uint32(maphash.Comparable(r.seed, point)); ; slot++ {
		i, used := r.slots[slot]
		if !used {
			return -1, slot
		}
		if r.table.Point(int(i)) == point {
			return int(i), slot
		}
	}
}

// Taken reports whether a mailbox has this point.
func (r *Registry) Taken(point spec.Point) bool {
	i, _ := r.probe(point)
	return i >= 0
}

// Add appends a mailbox, and reports false if its point is taken. The first is
// the dummy.
func (r *Registry) Add(address spec.Address, owner Owner) bool {
	point := digest.Locate(address)
	holder, slot := r.probe(point)
	if holder >= 0 {
		return false
	}
	i := r.table.Append(point, address)
	r.slots[slot] = uint32(i)
	if i%chunkOwners == 0 {
		r.owners = append(r.owners, nil)
	}
	r.owners[i/chunkOwners] = append(r.owners[i/chunkOwners], owner)
	return true
}

// Owner returns the owner of mailbox i, valid until the next Add.
func (r *Registry) Owner(i int) *Owner { return &r.owners[i/chunkOwners][i%chunkOwners] }

// Find returns the index of the mailbox with this address. It finds no dummy,
// since that has no owner.
func (r *Registry) Find(address spec.Address) (i int, ok bool) {
	if i, _ = r.probe(digest.Locate(address)); i <= 0 {
		return 0, false
	}
	held := r.table.Address(i)
	return i, subtle.ConstantTimeCompare(held[:], address[:]) == 1
}
