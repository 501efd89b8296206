// Package memory keeps a command within this machine's memory: it refuses work
// that cannot fit before any of it is allocated, and limits a server's garbage.
package memory

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/express/express/internal/memory"
)

// Check returns an error, naming what, if need bytes are more than are free.
func Check(what string, need uint64) error {
	room := memory.Measure()
	if have := min(room.Free, room.Unmapped); need > have {
		return fmt.Errorf("%s would need %s of memory, and %s is available",
			what, humanize.IBytes(need), humanize.IBytes(have))
	}
	return nil
}
