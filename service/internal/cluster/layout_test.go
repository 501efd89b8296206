package cluster

import (
	"fmt"
	"testing"
)

// The shards tile every prefix of the table, and their rows are in the table's order.
func TestShardsTileTheTable(t *testing.T) {
	for _, l := range []layout{newLayout(1, 1), newLayout(2, 1<<24), newLayout(3, 1<<15), newLayout(5, 160), newLayout(32, 1<<13)} {
		rows := make([]int, l.shards)
		for position := range l.shards*3*l.block + 7 {
			shard, row := l.find(position)
			back, run := l.position(shard, row)
			last, _ := l.position(shard, row+run-1)
			if row != rows[shard] || back != position || last != position+run-1 {
				t.Fatalf("in %+v, position %d is row %d of shard %d, which is at %d in a run of %d", l, position, row, shard, back, run)
			}
			rows[shard]++
			for shard, want := range rows {
				if got := l.rows(shard, position+1); got != want {
					t.Fatalf("shard %d of %+v has %d of %d mailboxes, not %d", shard, l, got, position+1, want)
				}
			}
		}
	}
}

func TestWorkersShareOutEveryShard(t *testing.T) {
	var workers []string
	for n := 1; n <= 40; n++ {
		workers = append(workers, fmt.Sprintf("w%02d", n))
		total := 0
		for _, worker := range workers {
			due := share(DefaultShards, workers, worker)
			if total += due; due < DefaultShards/n || due > DefaultShards/n+1 {
				t.Errorf("one of %d workers gets %d shards", n, due)
			}
		}
		if total != DefaultShards {
			t.Errorf("%d workers get %d shards", n, total)
		}
	}
}
