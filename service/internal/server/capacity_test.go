package server

import (
	"math"
	"strings"
	"testing"

	"github.com/express/express/internal/memory"
	"github.com/express/express/spec"
)

func sized(size int) footprint { return footprintOf(spec.Table{Size: size}) }

// Two tables grow in turn, a step at a time, until neither may.
func TestTablesLeaveRoomUnderEachKindOfLimit(t *testing.T) {
	const none, step, process = math.MaxInt, 4 << 20, 20 << 20
	for _, limit := range []uint64{96 << 20, 1 << 30, 64 << 30} {
		for name, room := range map[string]func(held uint64) memory.Room{
			"a limit alone":      func(uint64) memory.Room { return memory.Room{Limit: limit, Free: none, Unmapped: none} },
			"others in the same": func(held uint64) memory.Room { return memory.Room{Limit: none, Free: limit - held, Unmapped: none} },
			"address space": func(held uint64) memory.Room {
				return memory.Room{Limit: none, Free: none, Unmapped: limit + 128<<20 - held}
			},
		} {
			held := uint64(process)
			b := &budget{measure: func() memory.Room { return room(held) }}
			for grew := true; grew; {
				grew = false
				for _, size := range []int{160, 1 << 20} {
					f := sized(size)
					if n := step / (f.entry + f.row); b.grow(f.need(n, n*(f.entry+f.row))) {
						held, grew = held+n*(f.entry+f.row+indexBytes), true
					}
				}
			}
			if held+b.leaves > limit || held < limit/3 {
				t.Errorf("%s of %d MiB: the tables hold %d MiB, and writes need %d more", name, limit>>20, held>>20, b.leaves>>20)
			}
			if name == "a limit alone" && b.remaining(sized(1<<20)) > 4 {
				t.Errorf("with %d MiB, %d more large mailboxes are promised", limit>>20, b.remaining(sized(1<<20)))
			}
		}
	}
}

func TestAStateThatCannotFitIsRefusedByName(t *testing.T) {
	b := &budget{measure: func() memory.Room { return memory.Room{Limit: 100 << 20, Free: 0, Unmapped: math.MaxInt} }}
	if err := b.load(660, 600, sized(1<<20)); err != nil {
		t.Errorf("retired mailboxes, and what others use for the moment, must not stop a start: %v", err)
	}
	if err := b.load(120, 0, sized(1<<19)); err == nil || !strings.Contains(err.Error(), "need at least 60 MiB of memory, and this process may take only 40 MiB") {
		t.Errorf("got %v", err)
	}
}
