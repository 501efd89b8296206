package mailbox

import (
	"crypto/subtle"
	"hash/maphash"
	"iter"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A Registry finds a mailbox's index in a [table.Table], and knows its key and
// how far it has been read. It holds at most 49 bytes a mailbox, or 17 if it has
// StoredKey, and few pointers for the garbage collector to follow. It is not
// safe for concurrent use.
type Registry struct {
	// StoredKey, if set, returns the key of mailbox i from a store. The registry
	// then holds only the keys that [Registry.Stored] has not named.
	StoredKey func(i int) (spec.MailboxKey, error)

	table  *table.Table
	length int
	stored int // the chunks whose keys are left to the store
	chunks []chunk

	// The index is many small hash tables, so that growing one takes little time.
	shards [256]shard
	seed   maphash.Seed // keeps clients from choosing points that crowd together
}

// chunkSize is how many mailboxes are allocated together, so that adding one
// never copies them all.
const chunkSize = 2048

type chunk struct {
	keys      *[chunkSize]spec.MailboxKey // nil once they are left to the store, or all forgotten
	reads     *chunkReads                 // nil while every counter is 0
	forgotten int
}

type chunkReads struct {
	counters [chunkSize]uint64
	retained [chunkSize]bool
	used     int // the counters that are not 0
}

// A shard is a hash table with linear probing. A slot holds a mailbox's index
// plus 1, or 0 if it is free. At least a quarter of the slots are free.
type shard struct {
	slots []uint32
	used  int
}

// NewRegistry returns the registry of an empty table. From then on, only the
// registry may append to the table.
func NewRegistry(t *table.Table) *Registry { return &Registry{table: t, seed: maphash.MakeSeed()} }

// Len returns the number of mailboxes.
func (r *Registry) Len() int { return r.length }

// place returns the shard of a point, and the slot at which its search begins.
func (r *Registry) place(point spec.Point) (*shard, int) {
	hash := maphash.Comparable(r.seed, point)
	s := &r.shards[uint8(hash)]
	return s, int(hash >> 32 * uint64(len(s.slots)) >> 32)
}

// lookUp returns the index of the mailbox with this point, or -1.
func (r *Registry) lookUp(point spec.Point) int {
	for s, at := r.place(point); s.used > 0 && s.slots[at] != 0; at = (at + 1) % len(s.slots) {
		if i := int(s.slots[at]) - 1; r.table.Point(i) == point {
			return i
		}
	}
	return -1
}

// enter puts mailbox i in the index.
func (r *Registry) enter(point spec.Point, i int) {
	s, at := r.place(point)
	if old := s.slots; 4*(s.used+1) > 3*len(old) {
		*s = shard{slots: make([]uint32, 2*(s.used+1))}
		for _, slot := range old {
			if slot != 0 {
				r.enter(r.table.Point(int(slot)-1), int(slot)-1)
			}
		}
		_, at = r.place(point)
	}
	for s.slots[at] != 0 {
		at = (at + 1) % len(s.slots)
	}
	s.slots[at] = uint32(i) + 1
	s.used++
}

// Identity returns what no two mailboxes may share, and what the index holds them by. That
// is an address's point in suite 1, and the address itself in suite 2.
func (r *Registry) Identity(address spec.Address) spec.Point {
	if r.table.Suite() == spec.Suite2 {
		return spec.Point(address)
	}
	return digest.Locate(spec.Suite1, address)
}

// Taken reports whether a mailbox has this point.
func (r *Registry) Taken(point spec.Point) bool { return r.lookUp(point) >= 0 }

// Add appends a mailbox, and reports false if its point is taken. The first is
// the dummy.
func (r *Registry) Add(address spec.Address, key spec.MailboxKey) bool {
	point := r.Identity(address)
	if r.Taken(point) {
		return false
	}
	i := r.table.Append(point, address)
	r.enter(point, i)
	if i%chunkSize == 0 {
		r.chunks = append(r.chunks, chunk{keys: new([chunkSize]spec.MailboxKey)})
	}
	r.chunks[i/chunkSize].keys[i%chunkSize] = key
	r.length++
	return true
}

// Stored tells a registry that has StoredKey that the store has every key so far.
func (r *Registry) Stored() {
	for ; r.StoredKey != nil && r.stored < r.length/chunkSize; r.stored++ {
		if c := &r.chunks[r.stored]; c.keys != nil {
			clear(c.keys[:])
			c.keys = nil
		}
	}
}

// Forget discards, once, the key and the counter of a retired mailbox.
func (r *Registry) Forget(i int) {
	r.SetReads(i, 0, false)
	c := &r.chunks[i/chunkSize]
	if c.keys != nil {
		c.keys[i%chunkSize] = spec.MailboxKey{}
	}
	if c.forgotten++; c.forgotten == chunkSize {
		c.keys = nil
	}
}

// Find returns the index of the mailbox with this address. It finds no dummy,
// since that has no owner. Where it finds none, it returns some other index, so
// that the caller can do the same work either way.
func (r *Registry) Find(address spec.Address) (i int, ok bool) {
	if i = r.lookUp(r.Identity(address)); i <= 0 {
		return r.length - 1 - int(maphash.Comparable(r.seed, address)%uint64(max(r.length-1, 1))), false
	}
	held := r.table.Address(i)
	return i, subtle.ConstantTimeCompare(held[:], address[:]) == 1
}

// Key returns the key of a mailbox that Find has named, or zeros if it is
// forgotten. It fails only if StoredKey does.
func (r *Registry) Key(i int) (spec.MailboxKey, error) {
	if keys := r.chunks[i/chunkSize].keys; keys != nil {
		return keys[i%chunkSize], nil
	}
	if r.StoredKey == nil {
		return spec.MailboxKey{}, nil
	}
	return r.StoredKey(i)
}

// Reads returns the counter of mailbox i's last read, and whether the reply to
// that read is retained.
func (r *Registry) Reads(i int) (counter uint64, retained bool) {
	if reads := r.chunks[i/chunkSize].reads; reads != nil {
		return reads.counters[i%chunkSize], reads.retained[i%chunkSize]
	}
	return 0, false
}

// SetReads sets what Reads returns.
func (r *Registry) SetReads(i int, counter uint64, retained bool) {
	c := &r.chunks[i/chunkSize]
	if c.reads == nil {
		if counter == 0 {
			return
		}
		c.reads = new(chunkReads)
	}
	c.reads.used += int(min(counter, 1)) - int(min(c.reads.counters[i%chunkSize], 1))
	c.reads.counters[i%chunkSize], c.reads.retained[i%chunkSize] = counter, retained
	if c.reads.used == 0 {
		c.reads = nil
	}
}

// EverRead yields, in order, the mailboxes whose counter is not 0.
func (r *Registry) EverRead() iter.Seq[int] {
	return func(yield func(int) bool) {
		for n, c := range r.chunks {
			for i := 0; c.reads != nil && i < chunkSize; i++ {
				if c.reads.counters[i] > 0 && !yield(n*chunkSize+i) {
					return
				}
			}
		}
	}
}
