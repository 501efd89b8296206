// Package memory measures how much memory this process may take.
package memory

import "math"

// Room is what the system allows, in bytes. Where it sets no limit, or none that
// can be read, the figure is [math.MaxInt].
type Room struct {
	// Limit is the most that the process could keep resident: the machine's
	// memory, or the tightest limit of a control group that it is in.
	Limit uint64
	// Free is how much more it could keep resident now. What others use counts
	// against that, but not the file cache, which the system gives back.
	Free uint64
	// Unmapped is the address space that its resource limits still leave it.
	Unmapped uint64
}

var unlimited = Room{math.MaxInt, math.MaxInt, math.MaxInt}
