package table

import (
	"math"
	"sort"

	"github.com/express/express/fast/internal/offheap"
)

// A pool is the memory of a table's rows, numbered by slot. It never holds more
// rows than the table has had live and reserved at one time. A row that is not lent
// is zero.
type pool struct {
	size     int
	slabs    []slab // only appended to
	resident int    // the slots that have memory
	used     int    // the slots that have ever been lent
	returned Set    // those of them that are free again
}

// A slab holds the rows of the slots from first up to end.
type slab struct {
	buffer     *offheap.Buffer
	first, end int
}

// noSlot is the slot of a retired mailbox.
const noSlot = math.MaxUint32

// grow adds one slot. If that takes a new slab, it has room for n.
func (p *pool) grow(n int) {
	if len(p.slabs) == 0 || p.slabs[len(p.slabs)-1].end == p.resident {
		p.slabs = append(p.slabs, slab{buffer: offheap.New(n * p.size), first: p.resident, end: p.resident + n})
	}
	// The system supplies a page only when it is written. Left to the first
	// flush, a table could outgrow the memory long after it was allowed.
	clear(p.row(uint32(p.resident)))
	p.resident++
}

// lend returns the least free slot, so that the mailboxes of a card get
// neighbouring rows wherever a card has left them.
func (p *pool) lend() uint32 {
	if p.returned.Len() > 0 {
		return uint32(p.returned.takeLeast())
	}
	p.used++
	return uint32(p.used - 1)
}

func (p *pool) takeBack(slot uint32) {
	clear(p.row(slot))
	p.returned.Add(int(slot))
}

func (p *pool) row(slot uint32) []byte {
	if slot == noSlot {
		panic("table: the mailbox is retired")
	}
	s := slabOf(p.slabs, int(slot))
	return s.buffer.Bytes[(int(slot)-s.first)*p.size:][:p.size]
}

func slabOf(slabs []slab, slot int) slab {
	return slabs[sort.Search(len(slabs), func(i int) bool { return slabs[i].end > slot })]
}
