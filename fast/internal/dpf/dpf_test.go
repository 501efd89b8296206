package dpf

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

func randomPoint(source *rand.ChaCha8, depth int) (x spec.Point) {
	_, _ = source.Read(x[:]) // never fails
	hi, lo := shiftRight(&x, uint(spec.MaxDepth-depth))
	binary.BigEndian.PutUint64(x[:8], hi)
	binary.BigEndian.PutUint64(x[8:], lo)
	return x
}

// The four ways to a leaf agree: Gen's own, a single walk, a walk from any
// amount of shared top, and the whole tree.
func TestLeavesAgree(t *testing.T) {
	for _, k := range kernel.Available() {
		source := rand.NewChaCha8([32]byte{})
		for depth := 1; depth <= spec.MaxDepth; depth++ {
			points := []spec.Point{randomPoint(source, depth), randomPoint(source, depth), randomPoint(source, depth)}
			keys, atAlpha, err := Gen(k, spec.Suite1, depth, points[0], []byte{1}, source)
			if err != nil {
				t.Fatal(err)
			}
			key, n := keys[depth%2], 1<<(depth%13)
			if depth == spec.MaxDepth {
				n = 1 << 24 // more than the top grows for
			}
			leaves := make([]spec.Block, len(points))
			NewEvaluator(k, spec.Suite1, key, n).Leaves(leaves, points)
			if leaves[0] != atAlpha[key.Party] {
				t.Errorf("%s, depth %d: Gen's leaf differs", k.Name(), depth)
			}
			var all []spec.Block
			if depth <= 9 {
				all = make([]spec.Block, 1<<depth)
				NewExpanderOver(k, spec.Suite1, key, 0, len(all)).Leaves(all, 0)
			}
			for i, x := range points {
				path, err := Walk(k, spec.Suite1, key, x)
				if err != nil {
					t.Fatal(err)
				}
				path[depth][15] &= 0x7f
				if leaves[i] != path[depth] || all != nil && all[binary.BigEndian.Uint16(x[14:])] != path[depth] {
					t.Errorf("%s, depth %d: the leaves at %x differ", k.Name(), depth, x)
				}
			}
		}
	}
}
