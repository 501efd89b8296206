package dpf

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// shiftRight returns the integer x >> n, for n up to 128.
func shiftRight(x *spec.Point, n uint) (hi, lo uint64) {
	hi, lo = binary.BigEndian.Uint64(x[:8]), binary.BigEndian.Uint64(x[8:])
	if n >= 64 {
		return 0, hi >> (n - 64)
	}
	return hi >> n, lo>>n | hi<<(64-n)
}

// CheckPoint reports [spec.ErrLimit] if x is 2^depth or more.
func CheckPoint(x *spec.Point, depth int) error {
	if hi, lo := shiftRight(x, uint(depth)); hi|lo != 0 {
		return spec.ErrLimit.Errorf("a point is not below 2^%d", depth)
	}
	return nil
}

func root(key *spec.Key) spec.Block {
	x := key.Root
	x[0] |= byte(key.Party)
	return x
}

// Walk is Algorithm 11. Its time does not depend on x.
func Walk(k kernel.Kernel, suite spec.SuiteID, key *spec.Key, x spec.Point) ([]spec.Block, error) {
	if err := key.Check(); err != nil {
		return nil, err
	}
	depth := len(key.Corrections)
	if err := CheckPoint(&x, depth); err != nil {
		return nil, err
	}
	c := treeCipher(k, suite, key.Salt)
	path := make([]spec.Block, depth+1)
	path[0] = root(key)
	for level := range key.Corrections {
		parent, d := kernel.Load(&path[level]), kernel.Direction(&x, depth, level)
		child := path[level+1 : level+2]
		parent.With(d).Store(&child[0])
		c.Encrypt(child, child)
		correction := kernel.Correction(&key.Corrections[level], d).Times(parent.Bit())
		kernel.Load(&child[0]).Xor(parent.With(d)).Xor(correction).Store(&child[0])
	}
	return path, nil
}

// An Evaluator finds one key's leaves at many points that are not secret. It
// is safe for concurrent use.
//
// Paths to n points share most of their first log2(n) levels. An Evaluator
// expands the top of the tree once, and starts each walk from below it. So the
// points can come in any order, and a table needs no sorted index.
type Evaluator struct {
	tree   *kernel.Tree
	depth  int
	levels int          // how many levels are expanded
	top    []spec.Block // all nodes of the last expanded level
}

// maxTopLevels keeps the expanded nodes to 256 KiB, which a core's own cache holds. A miss
// in a cache that other cores share costs more than the level that it saves.
const maxTopLevels = 14

// NewEvaluator prepares to evaluate a valid key at about n points. It keeps
// the key's correction words.
func NewEvaluator(k kernel.Kernel, suite spec.SuiteID, key *spec.Key, n int) *Evaluator {
	c := treeCipher(k, suite, key.Salt)
	depth := len(key.Corrections)
	// Expanding a level saves time as long as it has at most an eighth as many
	// nodes as there are points.
	levels := min(max(bits.Len(uint(n))-4, 0), maxTopLevels, depth-1)
	top := make([]spec.Block, 1<<levels)
	// One level more than is expanded keeps these nodes from being taken for leaves.
	c.NewLevels(key.Corrections[:levels+1]).Descend(top, []spec.Block{root(key)}, 0)
	return &Evaluator{c.NewTree(key.Corrections), depth, levels, top}
}

// Leaves sets leaves[i] to the leaf at points[i], which must be below 2^depth.
func (e *Evaluator) Leaves(leaves []spec.Block, points []spec.Point) {
	leaves = leaves[:len(points)]
	// The bits of a point that select its node in top lie within 8 bytes, so one load
	// gets them. The loop is kept short so that many of its cache misses overlap.
	first := spec.MaxDepth - e.depth
	at := min(first/8, 8)
	shift, top := uint(64-(first-8*at)-e.levels), e.top
	for i := range points {
		leaves[i] = top[binary.BigEndian.Uint64(points[i][at:at+8])>>(shift&63)&uint64(len(top)-1)]
	}
	e.tree.Walk(leaves, points, e.levels)
}

// Tile is the number of points worth handing to one call of
// [Evaluator.Leaves]: a multiple of every kernel's width, and few enough that
// the leaves stay in the first-level cache for whatever reads them next.
const Tile = 384

// Eval is Algorithm 13. The points must not be secret.
func Eval(e engine.Engine, suite spec.SuiteID, key *spec.Key, points []spec.Point) (leaves []spec.Block, payloads [][]byte, err error) {
	if err := key.Check(); err != nil {
		return nil, nil, err
	}
	for i := range points {
		if err := CheckPoint(&points[i], len(key.Corrections)); err != nil {
			return nil, nil, err
		}
	}
	n, size := len(points), len(key.W)
	if n > math.MaxInt/size {
		return nil, nil, spec.ErrLimit.Errorf("%d payloads of %d bytes do not fit in memory", n, size)
	}
	leaves, payloads = make([]spec.Block, n), make([][]byte, n)
	rows := make([]byte, n*size)
	for i := range payloads {
		payloads[i] = rows[i*size : (i+1)*size : (i+1)*size]
	}
	evaluator, adder := NewEvaluator(e.Kernel, suite, key, n), NewPayloads(e.Kernel, suite, key.Salt, key.W)
	e.Each((n+Tile-1)/Tile, func(_, tile int) {
		start, end := tile*Tile, min(n, (tile+1)*Tile)
		evaluator.Leaves(leaves[start:end], points[start:end])
		adder.Add(rows[start*size:end*size], leaves[start:end])
	})
	return leaves, payloads, nil
}
