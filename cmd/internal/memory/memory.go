// Package memory refuses work that cannot fit in this machine's memory, before
// any of it is allocated.
package memory

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"
)

// Check returns an error, naming what, if need bytes are more than are free.
func Check(what string, need uint64) error {
	if have := min(available(), math.MaxInt); need > have {
		return fmt.Errorf("%s would need %s of memory, and %s is available",
			what, humanize.IBytes(need), humanize.IBytes(have))
	}
	return nil
}
