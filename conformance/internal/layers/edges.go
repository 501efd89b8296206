package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func init() {
	suite.Register(&suite.Layer{
		Name: "edges", Order: 200, Recipes: true,
		Description: "Near misses of every comparison, integers at their boundaries, the order of checks, and every message in every state of a server.",
		Vectors: func(f *suite.File) {
			for _, add := range []func(*suite.File){
				primitiveEdges, encodingEdges, textEdges, integrityEdges, documentEdges, conversationEdges, clientEdges,
				dialEdges, requestEdges, attemptEdges, logEdges, boardEdges, sweepVectors, jumpVectors, windowVectors,
			} {
				add(f)
			}
		},
	})
}

// noBytes is an empty random source, or an empty value.
var noBytes = []byte{}

// oneByteSet returns strings of n zeros with one byte set: each byte if there are
// few, and otherwise the first, a middle and the last.
func oneByteSet(n int) (list [][]byte) {
	for i := range n {
		if n <= 256 || i == 0 || i == n/2 || i == n-1 {
			list = append(list, edited(make([]byte, n), i, 1<<(i%8)))
		}
	}
	return list
}

func primitiveEdges(f *suite.File) {
	f.Case("field/near-p", "Algorithm 1", "Each block differs from p or from p - 1 in one byte, and each operand in turn is p.", func(c *suite.Case) {
		for _, x := range []spec.Block{nearP(0), nearP(-1)} {
			_, _ = fieldDecode.Try(c, in{"x": x})
			c.Vary(suite.EveryByte)
			fieldReduce.Call(c, in{"x": x})
			c.Vary(suite.EveryByte)
		}
		for _, op := range []suite.Op[operands, elementOut]{fieldAdd, fieldSub, fieldMul} {
			op.Call(c, in{"a": nearP(-1), "b": nearP(-1)})
			c.Vary(suite.Full)
		}
	})
	f.Case("prg/inputs", "Algorithms 6 and 7", "Inputs that differ in one byte follow each other, so nothing may be cached under a part of one.", func(c *suite.Case) {
		prgExpand.Call(c, in{"salt": c.Block(), "x": c.Block()})
		c.Vary(suite.EveryByte)
		prgStream.Call(c, in{"salt": c.Block(), "leaf": c.Block(), "size": 33})
		c.Vary(suite.EveryByte)
	})
	f.Case("dpf/every-depth", "section 4", "A key of each depth is evaluated at its last point, and refused at the next and at 2^127.", func(c *suite.Case) {
		for depth := 1; depth < 128; depth++ {
			key := anyKey(c, depth, 1)
			dpfEval.Call(c, in{"key": key, "points": []spec.Point{point(power(depth, -1))}})
			dpfEval.Fail(c, spec.ErrLimit, in{"key": key, "points": []spec.Point{point(power(depth, 0))}})
			dpfWalk.Fail(c, spec.ErrLimit, in{"key": key, "point": spec.Point{0x80}})
		}
	})
	f.Case("dpf/inputs", "Algorithms 10 to 13", "Each value of the input misses by a little. The limits are checked before anything is drawn.", func(c *suite.Case) {
		gen := in{"depth": 3, "alpha": spec.Point{15: 5}, "message": c.Bytes(20)}
		key := dpfGen.Call(c, gen).Keys[1]
		c.Vary(suite.EveryByte)
		dpfWalk.Call(c, in{"key": key, "point": spec.Point{15: 5}})
		c.Vary(suite.EveryByte, "point")
		dpfEval.Call(c, in{"key": key, "points": []spec.Point{{15: 5}, {15: 1}, {15: 6}}})
		c.Vary(suite.Full)
		for _, fault := range []in{{"depth": 0}, {"alpha": spec.Point{15: 8}}, {"message": noBytes}} {
			dpfGen.Fail(c, spec.ErrLimit, with(with(gen, fault), in{"rand": noBytes}))
		}
	})
	f.Case("dpf/close-points", "Algorithm 13", "The points of one list differ in one byte, so none may be taken for a repeat.", func(c *suite.Case) {
		points := []spec.Point{spec.Point(c.Block())}
		for _, x := range suite.Misses(points[0][:], suite.Full) {
			points = append(points, spec.Point(x))
		}
		dpfEval.Call(c, in{"key": anyKey(c, 128, 4), "points": points})
	})
	f.Case("audit/inputs", "Algorithms 14 to 21", "Each value of the input misses by a little, and each element in turn is p.", func(c *suite.Case) {
		auditLocate.Call(c, in{"address": c.Block()})
		c.Vary(suite.EveryByte)
		auditCoefficient.Call(c, in{"seed": c.Block(), "address": c.Block()})
		c.Vary(suite.EveryByte)
		t := newTable(c, 3)
		sums := auditSketch.Call(c, t.sketchInput(1)).Sums
		c.Vary(suite.Full)
		share := auditProve.Call(c, in{"totals": sums}).Shares[0]
		c.Vary(suite.Full)
		auditQuery.Call(c, in{"sums": sums, "share": share, "t": c.Block()})
		c.Vary(suite.Full)
		for t := range int64(3) {
			auditQuery.Fail(c, spec.ErrQuery, in{"sums": sums, "share": share, "t": small(t)})
			for _, x := range oneByteSet(16)[1:] {
				auditQuery.Call(c, in{"sums": sums, "share": share, "t": edited(x, 0, byte(t))})
			}
		}
	})
	f.Case("audit/sketch-order", "Algorithm 16, step 1", "The party is checked before the lengths, and those before the leaves.", func(c *suite.Case) {
		t := newTable(c, 2)
		for _, party := range []int{2, 3, 128, 255} {
			auditSketch.Fail(c, spec.ErrMalformed, with(t.sketchInput(0), in{"party": party, "leaves": t.leaves[0][:1]}))
		}
		auditSketch.Fail(c, spec.ErrMismatch, with(t.sketchInput(0), in{"leaves": []spec.Block{nearP(0)}}))
	})
	f.Case("audit/verdict", "Algorithm 22", "Each of the three equations fails in one byte, at either party.", func(c *suite.Case) {
		for b := range 2 {
			var openings [2]spec.Opening
			for i := range 2 {
				x, y := anyElement(c), must(spec.DecodeElement(anyLeaf(c)))
				openings[b].Products[i] = spec.Evaluations{F: x, G: y, H: arith(c, fieldMul, x, y)}
			}
			auditVerify.Call(c, in{"openings": openings})
			c.Vary(suite.Full)
			for _, e := range []*spec.Element{&openings[b].Products[0].H, &openings[b].Products[1].H, &openings[b].Out} {
				right := e.Block()
				for _, mask := range oneByteSet(16) {
					if wrong, err := spec.DecodeElement(spec.Block(xor(right[:], mask))); err == nil {
						*e = wrong
						auditVerify.Fail(c, spec.ErrAudit, in{"openings": openings})
					}
				}
				*e = must(spec.DecodeElement(right))
			}
		}
	})
}
