package suite

import (
	"bytes"
	"fmt"
	"iter"
	"math"
	"slices"
)

// A Reach says how many near misses of a value are wanted.
type Reach int

// The reaches.
const (
	Light     Reach = iota // one or two of each value
	Numbers                // all of each integer, and none of any other value
	Full                   // all of each integer, and one in each quarter of a byte string
	EveryByte              // as Full, and one at each byte of a string of up to 32
)

// Misses yields byte strings that a careless comparison takes for x, or treats
// as special, each with a description. They have the length of x.
func Misses(x []byte, reach Reach) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		n, seen, stopped := len(x), [][]byte{x}, false
		offer := func(note string, y []byte) {
			if !stopped && !slices.ContainsFunc(seen, func(z []byte) bool { return bytes.Equal(y, z) }) {
				seen, stopped = append(seen, y), !yield(note, y)
			}
		}
		flip := func(mask byte, places ...int) {
			y := bytes.Clone(x)
			for _, i := range places {
				y[i] ^= mask
			}
			offer(fmt.Sprintf("bytes %v XOR 0x%02x", places, mask), y)
		}
		if n == 0 || reach == Numbers {
			return
		}
		flip(0x80, n-1)
		offer("all zeros", make([]byte, n))
		if reach == Light {
			return
		}
		flip(0x01, 0)
		flip(0x20, min(n/4+1, n-1))
		flip(0x04, n/2)
		flip(0x02, 0, n/2) // cancels in a comparison that folds the halves with XOR
		offer("all ones", bytes.Repeat([]byte{0xff}, n))
		if reach == EveryByte && n <= 32 {
			offer("rotated by half", slices.Concat(x[n/2:], x[:n/2]))
			for i := range n {
				flip(1<<((i+1)%8), i)
			}
		}
	}
}

// NearU64 returns integers that are next to n, or that equal n or 0 once they are
// cut short, or that are negative if signed.
func NearU64(n uint64, reach Reach) []uint64 {
	near := []uint64{n + 1, n - 1}
	if reach != Light {
		near = append(near, 0, math.MaxUint64)
		for _, k := range []int{8, 16, 31, 32, 53, 63} {
			near = append(near, n+1<<k, 1<<k)
			if n >= 1<<k {
				near = append(near, n-1<<k, n%(1<<k))
			}
		}
	}
	slices.Sort(near)
	return slices.DeleteFunc(slices.Compact(near), func(m uint64) bool { return m == n })
}

// NearInt is [NearU64] for the other integers of the adapter protocol, which are
// below 2^31.
func NearInt(n int, reach Reach) (near []int) {
	steps := []int64{1, -1}
	if reach != Light {
		steps = append(steps, -int64(n), 1<<8, -1<<8, 1<<16, -1<<16, 1<<24, math.MaxInt32-int64(n), 1<<16-int64(n))
	}
	for _, step := range steps {
		if m := int64(n) + step; step != 0 && m >= 0 && m <= math.MaxInt32 && !slices.Contains(near, int(m)) {
			near = append(near, int(m))
		}
	}
	return near
}
