package cluster

import (
	"iter"
	"math/bits"
)

// MaxShards is the most shards that a table can have.
const MaxShards = 256

// A layout is a number of shards, and says which of them has each mailbox.
//
// The mailboxes are dealt out in rounds. In each round, each shard in turn gets one
// block of neighbours. So the shards stay about equal however the table grows, no
// mailbox ever changes its shard, and suite 2 still expands long runs of leaves.
type layout int

// The first rounds are short, so that a small table is spread out too.
const (
	firstRound = 8
	nextRound  = 128
	fullRound  = 3072
)

// round returns the rows that every shard gets in the same round as its row i.
func round(i int) (first, length int) {
	switch {
	case i < firstRound:
		return 0, firstRound
	case i < nextRound:
		return firstRound, nextRound - firstRound
	case i < fullRound:
		return nextRound, fullRound - nextRound
	}
	return i - i%fullRound, fullRound
}

// position returns the table position of a shard's row, and how many rows from that
// one on are neighbours in the table.
func (l layout) position(shard, row int) (position, run int) {
	first, length := round(row)
	return int(l)*first + shard*length + row - first, first + length - row
}

// find returns the shard and the row of the mailbox at a table position.
func (l layout) find(position int) (shard, row int) {
	first, length := round(position / int(l))
	within := position - int(l)*first
	return within / length, first + within%length
}

// rows returns how many of the first count mailboxes a shard has.
func (l layout) rows(shard, count int) int {
	first, length := round(count / int(l))
	return first + max(0, min(length, count-int(l)*first-shard*length))
}

// all returns the set of every shard.
func (l layout) all() (set shardSet) {
	for shard := range int(l) {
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
