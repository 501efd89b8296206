//go:build !linux

package memory

import (
	"math"

	"github.com/pbnjay/memory"
)

// available is all of the machine's memory, or no limit if that is unknown.
func available() uint64 {
	if total := memory.TotalMemory(); total > 0 {
		return total
	}
	return math.MaxUint64
}
