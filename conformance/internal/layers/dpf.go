package layers

import (
	"math/big"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	genIn struct {
		Depth   int
		Alpha   spec.Point
		Message []byte
		Rand    suite.Tape `draws:"48"`
	}
	genOut struct{ Keys [2]*spec.Key }
	walkIn struct {
		Key   *spec.Key
		Point spec.Point
	}
	walkOut struct {
		Path []spec.Block `spec:"Algorithm 11 (Walk) and Algorithm 8 (Step)"`
	}
	evalIn struct {
		Key    *spec.Key
		Points []spec.Point
	}
	evalOut struct {
		Leaves   []spec.Block `spec:"Algorithm 13 (Eval) and Algorithm 9 (Leaf)"`
		Payloads [][]byte     `spec:"Algorithm 12 (Payload)"`
	}
)

var (
	dpfGen = suite.Define("dpf.gen", "Algorithm 10 (Gen)", func(e spec.Primitives, r genIn) (genOut, error) {
		keys, err := e.Gen(r.Depth, r.Alpha, r.Message, r.Rand.Reader())
		return genOut{keys}, err
	})
	dpfWalk = suite.Define("dpf.walk", "Algorithm 11 (Walk)", func(e spec.Primitives, r walkIn) (walkOut, error) {
		path, err := e.Walk(r.Key, r.Point)
		return walkOut{path}, err
	})
	dpfEval = suite.Define("dpf.eval", "Algorithm 13 (Eval)", func(e spec.Primitives, r evalIn) (evalOut, error) {
		leaves, payloads, err := e.Eval(r.Key, r.Points)
		return evalOut{leaves, payloads}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "dpf", Order: 30, SlowRandom: true,
		Description: "Key generation and evaluation of the DPF, with the node at every level (section 4).",
		Vectors:     dpfVectors,
		Random:      map[string]func(*suite.Case){"dpf": randomDPF},
	})
	dpfWalk.Parts(func(c *suite.Case, r walkIn) { expandAlong(c, r.Key, r.Point) })
	dpfEval.Parts(func(c *suite.Case, r evalIn) {
		for i, x := range r.Points {
			c.Note("points[%d]", i)
			path := dpfWalk.Call(c, in{"key": r.Key, "point": x}).Path
			streamAt(c, r.Key, path[len(path)-1])
		}
	})
	dpfGen.Parts(func(c *suite.Case, r genIn) {
		var keys [2]*spec.Key
		c.Quietly(func() { keys = dpfGen.Call(c, suite.Fields(r)).Keys })
		for _, key := range keys {
			streamAt(c, key, expandAlong(c, key, r.Alpha))
		}
	})
}

// expandAlong expands each node on the way to x, and returns the last node.
func expandAlong(c *suite.Case, key *spec.Key, x spec.Point) spec.Block {
	var path []spec.Block
	c.Quietly(func() { path = dpfWalk.Call(c, in{"key": key, "point": x}).Path })
	for i, node := range path[:len(path)-1] {
		c.Note("party %d, level %d", key.Party, i)
		prgExpand.Call(c, in{"salt": key.Salt, "x": node})
	}
	return path[len(path)-1]
}

func streamAt(c *suite.Case, key *spec.Key, node spec.Block) {
	node[15] &= 0x7f
	c.Note("party %d, leaf", key.Party)
	prgStream.Call(c, in{"salt": key.Salt, "leaf": node, "size": len(key.W)})
}

// anyPoint returns a uniform point below 2^depth.
func anyPoint(c *suite.Case, depth int) spec.Point {
	n := new(big.Int).SetBytes(c.Bytes(16))
	return point(n.Rsh(n, uint(128-depth)))
}

// neighbour returns x with bit k flipped. Bit 0 is the last that is walked.
func neighbour(x spec.Point, k int) spec.Point {
	x[15-k/8] ^= 1 << (k % 8)
	return x
}

// anyKey returns a valid encoding that Gen would never make.
func anyKey(c *suite.Case, depth, size int) []byte {
	return keyDraft(c, depth, size).bytes()
}

func randomDPF(c *suite.Case) {
	depth := suite.Pick(c, c.Between(1, 12), c.Between(1, 128), 128)
	size := suite.Pick(c, c.Between(1, 48), c.Between(1, 600))
	alpha := anyPoint(c, depth)
	keys := dpfGen.Call(c, in{"depth": depth, "alpha": alpha, "message": c.Bytes(size)}).Keys
	points := []spec.Point{alpha}
	for range c.Between(0, 20) {
		points = append(points, suite.Pick(c, anyPoint(c, depth), neighbour(suite.Pick(c, points...), c.Between(0, depth-1))))
	}
	for _, key := range []any{keys[0], keys[1], anyKey(c, depth, size)} {
		dpfWalk.Call(c, in{"key": key, "point": suite.Pick(c, points...)})
		dpfEval.Call(c, in{"key": key, "points": points})
	}
	_, _ = dpfEval.Try(c, in{"key": keys[1], "points": []spec.Point{neighbour(alpha, c.Between(0, 127))}})
}
