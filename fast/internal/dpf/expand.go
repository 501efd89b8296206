package dpf

import (
	"sync"

	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// Span is the number of leaves below each node that an [Expander] keeps. A range costs
// least if it starts and ends at multiples of Span.
const Span = 1 << spanLevels

const (
	spanLevels = 6
	// maxDescent is the most leaves that are found together. They stay in the first-level
	// cache, and even their highest level fills the AES pipelines.
	maxDescent = 4 * Tile
)

// An Expander finds one key's leaves at consecutive points, as suite 2 needs them, for about
// two AES blocks each. It is safe for concurrent use.
type Expander struct {
	levels     kernel.Levels
	first, end int          // its range of points
	level      int          // the level of top
	below      int          // the levels from there to the leaves
	top        []spec.Block // the nodes at that level that are above the range
}

// NewExpanderOver prepares to evaluate a valid key, whose depth is at most 30, at the count
// points from first on. They must be in the key's domain. It does not keep the key, and
// holds 16 bytes for each Span of points.
func NewExpanderOver(k kernel.Kernel, suite spec.SuiteID, key *spec.Key, first, count int) *Expander {
	depth := len(key.Corrections)
	if depth > spec.PositionDepth || first < 0 || count < 0 || count > 1<<depth-first {
		panic("dpf: the range is outside the key's domain")
	}
	e := &Expander{
		levels: treeCipher(k, suite, key.Salt).NewLevels(key.Corrections),
		first:  first, end: first + count, level: max(depth-spanLevels, 0), below: min(depth, spanLevels),
	}
	if count == 0 {
		return e
	}
	// Each level takes the end of one buffer, and loses a first or last child that is
	// outside the range. So the end moves down by at most one a level.
	last := e.end - 1
	buffer := make([]spec.Block, count>>e.below+4+e.level)
	end := len(buffer)
	e.top = buffer[end-1:]
	e.top[0] = root(key)
	for level := range e.level {
		children, below := buffer[end-2*len(e.top):end], depth-1-level
		e.levels.Expand(children, e.top, level)
		end -= 1 - last>>below%2
		e.top = children[first>>below%2:][:last>>below-first>>below+1]
	}
	return e
}

// spans holds buffers for the spans of which only a part is wanted.
var spans = sync.Pool{New: func() any { return new([Span]spec.Block) }}

// Leaves sets leaves[i] to the leaf at the point first + i, which must be in e's range.
func (e *Expander) Leaves(leaves []spec.Block, first int) {
	if first < e.first || len(leaves) > e.end-first {
		panic("dpf: the points are outside the expander's range")
	}
	span := 1 << e.below
	for len(leaves) > 0 {
		nodes, skip := e.top[first>>e.below-e.first>>e.below:], first&(span-1)
		n := min(len(leaves), maxDescent) &^ (span - 1)
		if skip == 0 && n > 0 {
			e.levels.Descend(leaves[:n], nodes[:n>>e.below], e.level)
		} else {
			whole := spans.Get().(*[Span]spec.Block)
			e.levels.Descend(whole[:span], nodes[:1], e.level)
			n = copy(leaves, whole[skip:span])
			spans.Put(whole)
		}
		leaves, first = leaves[n:], first+n
	}
}
