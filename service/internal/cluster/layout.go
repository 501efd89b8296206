package cluster

import (
	"iter"
	"math/bits"
)

// MaxShards is the most shards that a table can have.
const MaxShards = 256

// A layout says which shard has each mailbox of a table.
//
// The mailboxes are dealt out in rounds. In each round, each shard in turn gets one
// block of neighbours. So the shards stay about equal however the table grows, no
// mailbox ever changes its shard, and suite 2 still expands long runs of leaves.
type layout struct {
	shards int
	block  int // the rows that a shard gets in a full round
}

// A block has at most this many rows, and this many bytes unless it is one row.
const blockRows, blockBytes = 3072, 3 << 20

func newLayout(shards, size int) layout {
	return layout{shards: shards, block: max(1, min(blockRows, blockBytes/size))}
}

// round returns the rows that every shard gets in the same round as its row i. The first
// rounds are short, so that a small table is spread out too.
func (l layout) round(i int) (first, length int) {
	for _, end := range [...]int{8, 128, l.block} {
		if end = min(end, l.block); i < end {
			return first, end - first
		}
		first = end
	}
	return i - i%l.block, l.block
}

// position returns the table position of a shard's row, and how many rows from that
// one on are neighbours in the table.
func (l layout) position(shard, row int) (position, run int) {
	first, length := l.round(row)
	return l.shards*first + shard*length + row - first, first + length - row
}

// find returns the shard and the row of the mailbox at a table position.
func (l layout) find(position int) (shard, row int) {
	first, length := l.round(position / l.shards)
	within := position - l.shards*first
	return within / length, first + within%length
}

// rows returns how many of the first count mailboxes a shard has.
func (l layout) rows(shard, count int) int {
	first, length := l.round(count / l.shards)
	return first + max(0, min(length, count-l.shards*first-shard*length))
}

// all returns the set of every shard.
func (l layout) all() (set shardSet) {
	for shard := range l.shards {
		set.add(shard)
	}
	return set
}

// A shardSet has one bit for each shard.
type shardSet [MaxShards / 64]uint64

func (s *shardSet) add(shard int)     { s[shard/64] |= 1 << (shard % 64) }
func (s shardSet) has(shard int) bool { return s[shard/64]>>(shard%64)&1 == 1 }
func (s shardSet) empty() bool        { return s == shardSet{} }

func (s shardSet) with(other shardSet) shardSet {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

func (s shardSet) without(other shardSet) shardSet {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

// each yields the shards in order.
func (s shardSet) each() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
