package cluster

import (
	"bufio"
	"encoding/binary"
	"errors"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A group is some shards of one table, which have all applied the same links. It is for
// one goroutine at a time.
type group struct {
	table   spec.Table
	layout  layout
	scratch string

	at      mark
	count   int    // of the whole table's mailboxes
	partial []byte // the start of a commit that goes on in the next link
	shards  map[int]*shard

	settled, copied uint64 // as in the last orders
	deferred        int    // writes since the last flush

	writing              time.Duration // spent on those so far
	auditTime, flushTime time.Duration // the latest, for one write
}

// A shard is its rows, and what the server may yet ask about them.
type shard struct {
	rows   *fast.Shard
	audits []audit             // of writes that may yet commit, oldest first
	taken  map[uint64]takenRow // by ticket
	copy   *shardCopy
}

type audit struct {
	name   auditName
	sums   spec.Sums
	leaves *fast.Leaves
}

type takenRow struct {
	at  mark
	row []byte
}

// A shardCopy is a shard as it was at a copy's commit, or the reason why there is none.
type shardCopy struct {
	ticket uint64
	at     mark
	spool  *spool
	err    error
}

func (s *shard) dropCopy() {
	if s.copy != nil && s.copy.spool != nil {
		s.copy.spool.close()
	}
	s.copy = nil
}

func (g *group) set() (set shardSet) {
	for i := range g.shards {
		set.add(i)
	}
	return set
}

// keep frees the shards that are not in a set.
func (g *group) keep(set shardSet) {
	had := len(g.shards)
	for i, s := range g.shards {
		if !set.has(i) {
			for _, a := range s.audits {
				a.leaves.Release()
			}
			s.dropCopy()
			s.rows.Free()
			delete(g.shards, i)
		}
	}
	if len(g.shards) < had {
		// A small shard's leaves are on the heap, and a worker makes too little garbage to collect them soon.
		go debug.FreeOSMemory()
	}
}

// forget lets go of the rows and copies that the server no longer wants.
func (g *group) forget(o tableOrders) {
	g.settled, g.copied = o.Settled, o.Copied
	for _, s := range g.shards {
		maps.DeleteFunc(s.taken, func(ticket uint64, _ takenRow) bool { return ticket <= o.Settled })
		if s.copy != nil && s.copy.ticket <= o.Copied {
			s.dropCopy()
		}
	}
}

func (g *group) flush() {
	if g.deferred == 0 {
		return
	}
	start := time.Now()
	for _, s := range g.shards {
		s.rows.Flush()
	}
	g.flushTime = (g.writing + time.Since(start)) / time.Duration(g.deferred)
	g.deferred, g.writing = 0, 0
}

var errNotNext = errors.New("the link is not the next of this chain")

// apply takes the next link. After errNotNext the group is as it was. After any other
// error it is of no more use.
func (g *group) apply(l link) error {
	if l.Index != g.at.Index+1 || g.at.next(l.body) != l.mark {
		return errNotNext
	}
	g.at, g.partial = l.mark, append(g.partial, l.body...)
	for len(g.partial) >= 4 {
		length := binary.BigEndian.Uint32(g.partial)
		if length > 2*spec.MaxSize {
			return errLost
		} else if int(length) > len(g.partial)-4 {
			break
		}
		if !g.commit(g.partial[4:][:length]) {
			return errLost
		}
		g.partial = g.partial[4+length:]
	}
	if len(g.partial) == 0 {
		g.partial = nil
	}
	return nil
}

// commit applies one, and reports false if it makes no sense here.
func (g *group) commit(fields cryptobyte.String) bool {
	var kind, retire uint8
	var number uint32
	var ticket uint64
	switch ok := fields.ReadUint8(&kind); {
	case ok && kind == appendCommit && len(fields) == len(spec.Address{}) && g.count < spec.MaxMailboxes:
		if i, _ := g.layout.find(g.count); g.shards[i] != nil {
			g.shards[i].rows.Append(spec.Address(fields), nil)
		}
		g.count++
		return true
	case kind == writeCommit && fields.ReadUint32(&number) && number <= uint32(g.count):
		return g.write(fields, int(number))
	case kind == takeCommit && fields.ReadUint64(&ticket) && fields.ReadUint32(&number) && fields.ReadUint8(&retire) && number < uint32(g.count):
		return g.take(ticket, int(number), retire == 1)
	case kind == copyCommit && fields.ReadUint64(&ticket):
		g.copy(ticket)
		return true
	case kind == aheadCommit:
		return g.resume(fields)
	}
	return false
}

func (g *group) write(encoding []byte, count int) bool {
	key, err := decodeKey(g.table.Suite, g.table.Size, encoding)
	if err != nil {
		return false
	}
	name, start := keyDigest(encoding), time.Now()
	for i, s := range g.shards {
		var leaves *fast.Leaves
		if n := slices.IndexFunc(s.audits, func(a audit) bool { return a.name.Key == name && int(a.name.Count) == count }); n >= 0 {
			leaves = s.audits[n].leaves
			s.audits = slices.Delete(s.audits, n, n+1)
		}
		s.rows.Write(key, g.layout.rows(i, count), leaves)
	}
	g.writing += time.Since(start)
	if g.deferred++; g.deferred >= min(g.affordable(), maxBatch) {
		g.flush()
	}
	return true
}

// Writes that wait for a flush may take this much memory, or an eighth of what the rows
// do if that is more. So may those that are audited and wait for their commit.
const writeBytes = 32 << 20

// affordable returns how many writes fit in that memory.
func (g *group) affordable() int {
	rows, size := g.rows(), int64(g.table.Size)
	each := int64(len(g.shards)) * (size + 4<<10)
	if g.table.Suite == spec.Suite1 {
		each += 16 * rows
	}
	return int(min(max(writeBytes, rows*size/8)/max(each, 1), 256))
}

func (g *group) rows() (n int64) {
	for i := range g.shards {
		n += int64(g.layout.rows(i, g.count))
	}
	return n
}

// maxBatch is the most writes that share a pass over the rows.
const maxBatch = 16

func (g *group) take(ticket uint64, position int, retire bool) bool {
	i, row := g.layout.find(position)
	s := g.shards[i]
	if s == nil {
		return true
	} else if !s.rows.Live(row) {
		return false
	}
	if held := s.rows.Take(row); ticket > g.settled {
		s.taken[ticket] = takenRow{at: g.at, row: held}
	}
	if retire {
		s.rows.Retire(row)
	}
	return true
}

// copy writes the shards to the scratch directory. That holds up the table for far less
// time than sending them would.
func (g *group) copy(ticket uint64) {
	if ticket <= g.copied {
		return
	}
	var record []byte
	for _, s := range g.shards {
		s.dropCopy()
		c := &shardCopy{ticket: ticket, at: g.at}
		s.copy = c
		if c.spool, c.err = newSpool(g.scratch); c.err != nil {
			continue
		}
		file := bufio.NewWriterSize(c.spool, 64<<10)
		c.err = errors.Join(s.rows.Each(func(address spec.Address, row []byte) error {
			record = appendRow(record[:0], address, row)
			_, err := file.Write(record)
			return err
		}), file.Flush())
	}
}

func (g *group) resume(list cryptobyte.String) bool {
	ahead := map[int][]int{}
	for !list.Empty() {
		var first uint32
		if !list.ReadUint32(&first) || first >= uint32(g.count) {
			return false
		}
		for i := range g.shards {
			ahead[i] = append(ahead[i], g.layout.rows(i, int(first)))
		}
	}
	for i, s := range g.shards {
		s.rows.Resume(ahead[i])
	}
	return true
}
