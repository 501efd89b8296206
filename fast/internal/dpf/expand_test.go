package dpf

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// An Expander gives the leaves of Algorithm 11, wherever its range and the part that is
// asked for start and end.
func TestExpanderAgreesWithWalk(t *testing.T) {
	for _, k := range kernel.Available() {
		source := rand.NewChaCha8([32]byte{})
		r := rand.New(source)
		for turn := range 4 * spec.PositionDepth {
			depth := 1 + turn/4
			keys, _, err := Gen(k, spec.Suite2, depth, randomPoint(source, depth), []byte{1}, source)
			if err != nil {
				t.Fatal(err)
			}
			key, count := keys[r.IntN(2)], r.IntN(min(1<<depth, 1<<r.IntN(13))+1)
			room := 1<<depth - count
			first := []int{0, room, r.IntN(room + 1), max(room/2, 1) - 1}[turn%4]

			points, want := make([]spec.Point, count), make([]spec.Block, count)
			for i := range points {
				binary.BigEndian.PutUint32(points[i][12:], uint32(first+i))
			}
			NewEvaluator(k, spec.Suite2, key, 0).Leaves(want, points)

			e := NewExpanderOver(k, spec.Suite2, key, first, count)
			clear(key.Corrections) // which it must not keep
			a, b := r.IntN(count+1), r.IntN(count+1)
			for _, part := range [][2]int{{0, count}, {min(a, b), max(a, b)}, {a, min(a+1, count)}} {
				got := make([]spec.Block, part[1]-part[0])
				if e.Leaves(got, first+part[0]); !slices.Equal(got, want[part[0]:part[1]]) {
					t.Fatalf("%s, depth %d: of the %d leaves from %d on, those from %d up to %d differ", k.Name(), depth, count, first, part[0], part[1])
				}
			}
		}
	}
}

func newExpander(t *testing.T, first, count int) *Expander {
	k := kernel.Available()[0]
	keys, _, err := Gen(k, spec.Suite2, spec.PositionDepth, spec.Point{}, []byte{1}, rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	return NewExpanderOver(k, spec.Suite2, keys[spec.A], first, count)
}

func TestLeavesAllocateNothing(t *testing.T) {
	e, leaves := newExpander(t, 1, 2*Tile), make([]spec.Block, Tile)
	if n := testing.AllocsPerRun(10, func() { e.Leaves(leaves, Span) }); n != 0 {
		t.Errorf("a tile takes %v allocations", n)
	}
}

func TestExpanderRefusesOtherPoints(t *testing.T) {
	e := newExpander(t, 10, 20)
	for name, call := range map[string]func(){
		"before its range":  func() { e.Leaves(make([]spec.Block, 1), 9) },
		"after its range":   func() { e.Leaves(make([]spec.Block, 2), 29) },
		"beyond the domain": func() { newExpander(t, 1<<spec.PositionDepth-1, 2) },
	} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%s: no panic", name)
				}
			}()
			call()
		}()
	}
}
