package store

import (
	"errors"
	"fmt"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// BenchmarkCommit stores what server A does for writes of 1 KiB: a proposal, and then
// its decision. The log is emptied at 16 MiB, as a checkpoint would.
func BenchmarkCommit(b *testing.B) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	for _, writes := range []int{1, 16} {
		b.Run(fmt.Sprint("writes=", writes), func(b *testing.B) {
			dir := b.TempDir()
			check(Create(dir, spec.Deployment{}, spec.B))
			db, table, err := open(dir)
			check(err)
			records := [2][]byte{make([]byte, 3500*writes), make([]byte, 50)}
			b.ReportAllocs()
			for serial := uint64(1); b.Loop(); serial++ {
				check(table.store([]fast.Change{{Serial: serial, Record: records[serial%2]}}))
				if table.extent.LogBytes > 16<<20 {
					check(errors.Join(table.saveAll(nil), table.adopt(table.extent, 0), table.trim()))
				}
			}
			check(db.Close())
		})
	}
}
