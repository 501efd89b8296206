package layers

import (
	"bytes"
	"fmt"
	"math/big"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func dpfVectors(f *suite.File) {
	for depth := 1; depth <= 4; depth++ {
		for _, alpha := range []named[*big.Int]{{"first", big.NewInt(0)}, {"last", power(depth, -1)}} {
			f.Case(fmt.Sprintf("full/depth-%d-%s", depth, alpha.name), "section 4", "Both keys, evaluated on the whole domain.", func(c *suite.Case) {
				var domain []spec.Point
				for x := range 1 << depth {
					domain = append(domain, spec.Point{15: byte(x)})
				}
				split(c, in{"depth": depth, "alpha": point(alpha.value), "message": c.Bytes(5)}, domain)
			})
		}
	}
	for _, depth := range []int{2, 3, 5, 6, 7, 8, 9, 13, 16, 31, 32, 33, 63, 64, 65, 127, 128} {
		f.Case(fmt.Sprint("depth/", depth), "section 4", "The point, and those that leave its path at the first, a middle and the last level.", func(c *suite.Case) {
			alpha := anyPoint(c, depth)
			split(c, in{"depth": depth, "alpha": alpha, "message": c.Bytes(20)},
				[]spec.Point{alpha, neighbour(alpha, depth-1), neighbour(alpha, depth/2), neighbour(alpha, 0)})
		})
	}
	for _, size := range []int{1, 15, 16, 17, 32, 47, 129, 1000} {
		f.Case(fmt.Sprint("size/", size), "Algorithm 12", "The payload correction covers every byte, whether or not the size is a multiple of 16.", func(c *suite.Case) {
			split(c, in{"depth": 3, "alpha": spec.Point{15: 5}, "message": c.Bytes(size)}, []spec.Point{{15: 5}, {15: 4}})
		})
	}

	six := []spec.Point{{15: 6}, {15: 7}, {15: 0}}
	for _, special := range []struct {
		name, comment string
		with          in
	}{
		{"zero-message", "The leaves differ at the point even though the payloads do not.", in{"message": make([]byte, 8)}},
		{"zero-randomness", "Both roots are zero, so the parties differ only in the control bit.", in{"rand": make([]byte, 48)}},
		{"all-ones-randomness", "The control bit of each root is cleared.", in{"rand": bytes.Repeat([]byte{0xff}, 48)}},
	} {
		f.Case("gen/"+special.name, "Algorithm 10", special.comment, func(c *suite.Case) {
			split(c, with(in{"depth": 3, "alpha": six[0], "message": c.Bytes(8)}, special.with), six)
		})
	}
	evalVectors(f)
	refusedGens(f)
	refusedKeys(f)
}

// split generates keys, walks each to the point, evaluates each, and checks
// that the two add up to the point function.
func split(c *suite.Case, gen in, points []spec.Point) {
	keys := dpfGen.Call(c, gen).Keys
	c.Show(struct {
		Keys        aesKeys `json:",inline"`
		Corrections []spec.Correction
		W           []byte `json:"W"`
	}{keysOf(c, keys[0].Salt), keys[0].Corrections, keys[0].W})
	var shares [2]evalOut
	for b, key := range keys {
		dpfWalk.Call(c, in{"key": key, "point": gen["alpha"]})
		shares[b] = dpfEval.Call(c, in{"key": key, "points": points})
	}
	for i, x := range points {
		message := gen["message"].([]byte)
		sum, want := xor(shares[0].Payloads[i], shares[1].Payloads[i]), make([]byte, len(message))
		if x == gen["alpha"] {
			want = message
		}
		c.Require(bytes.Equal(sum, want), "the payloads at %x add up to %x", x, sum)
		c.Require((shares[0].Leaves[i] != shares[1].Leaves[i]) == (x == gen["alpha"]), "the leaves at %x are wrong", x)
	}
}

func evalVectors(f *suite.File) {
	eval := func(name, comment string, depth int, points func(*suite.Case) []spec.Point) {
		f.Case("eval/"+name, "Algorithm 13", comment, func(c *suite.Case) {
			dpfEval.Call(c, in{"key": anyKey(c, depth, 9), "points": points(c)})
		})
	}
	eval("no-points", "An empty list of points gives empty lists.", 4, func(*suite.Case) []spec.Point { return nil })
	eval("unsorted-repeats", "Results come in the order of the points, once for each.", 4, func(*suite.Case) []spec.Point {
		return []spec.Point{{15: 9}, {15: 2}, {15: 9}, {15: 15}, {15: 0}, {15: 2}}
	})
	eval("extreme-points", "The first and last point at the greatest depth.", 128, func(*suite.Case) []spec.Point {
		return []spec.Point{{}, point(power(128, -1))}
	})
	eval("odd-batch", "More points than a batch of any usual width, and not a multiple of one.", 10, func(c *suite.Case) (points []spec.Point) {
		for range 67 {
			points = append(points, anyPoint(c, 10))
		}
		return points
	})
	for _, depth := range []int{1, 2, 3, 4, 5, 7} {
		f.Case(fmt.Sprint("eval/foreign-key-depth-", depth), "Algorithms 11 and 13", "A server evaluates any key that decodes, whether or not Gen made it.", func(c *suite.Case) {
			key := anyKey(c, depth, 17)
			points := []spec.Point{{}, point(power(depth, -1)), anyPoint(c, depth)}
			dpfWalk.Call(c, in{"key": key, "point": points[2]})
			dpfEval.Call(c, in{"key": key, "points": points})
		})
	}
	f.Case("eval/last-node-above-p", "Algorithm 9", "The correction word makes the last node 2^128 - 1. Its leaf drops the top bit and keeps the control bit (G1, G15).", func(c *suite.Case) {
		key := &spec.Key{Party: spec.B, Salt: spec.Salt(c.Block()), W: c.Bytes(16)}
		var left spec.Block
		c.Quietly(func() { left = prgExpand.Call(c, in{"salt": key.Salt, "x": key.Root}).Left })
		cw := spec.Correction{T: [2]uint8{^left[0] & 1}}
		for i := range left {
			cw.S[i] = ^left[i]
		}
		cw.S[0] &^= 1
		key.Corrections = []spec.Correction{cw}
		dpfWalk.Call(c, in{"key": key, "point": spec.Point{}})
		c.Returned(in{"path": []spec.Block{small(1), nearP(158)}})
		leaves := dpfEval.Call(c, in{"key": key, "points": []spec.Point{{}}}).Leaves
		c.Require(leaves[0] == block(power(127, -1)), "the leaf is %x", leaves[0])
	})

	for _, depth := range []int{1, 7, 8, 63, 64, 127} {
		outside := point(power(depth, 0))
		f.Case(fmt.Sprint("walk/point-too-large-", depth), "Algorithm 11, step 1", "The point is 2^depth. Its high bit must not be ignored.", func(c *suite.Case) {
			dpfWalk.Fail(c, spec.ErrLimit, in{"key": anyKey(c, depth, 1), "point": outside})
		})
		f.Case(fmt.Sprint("eval/point-too-large-", depth), "Algorithm 11, step 1", "The last point of the list is 2^depth.", func(c *suite.Case) {
			dpfEval.Fail(c, spec.ErrLimit, in{"key": anyKey(c, depth, 1), "points": []spec.Point{{}, outside}})
		})
	}
}

func refusedGens(f *suite.File) {
	refuse := func(name, step, comment string, class spec.Class, fault in) {
		f.Case("gen/"+name, "Algorithm 10, step "+step, comment, func(c *suite.Case) {
			dpfGen.Fail(c, class, with(in{"depth": 4, "alpha": spec.Point{}, "message": c.Bytes(4)}, fault))
		})
	}
	for _, depth := range []int{0, 129, 255, 256, 260} {
		refuse(fmt.Sprint("depth-", depth), "1", "The depth is outside 1 to 128, whatever its low byte is.", spec.ErrLimit, in{"depth": depth})
	}
	for _, depth := range []int{1, 4, 8, 63, 64, 127} {
		refuse(fmt.Sprint("alpha-too-large-", depth), "1", "The point is 2^depth.", spec.ErrLimit, in{"depth": depth, "alpha": point(power(depth, 0))})
	}
	refuse("alpha-little-endian", "1", "Points are big-endian, so this one is 2^120 and not 1.", spec.ErrLimit, in{"alpha": spec.Point{1}})
	refuse("empty-message", "1", "A message has at least one byte.", spec.ErrLimit, in{"message": []byte{}})
	for _, n := range []int{0, 16, 47} {
		refuse(fmt.Sprint("randomness-", n), "2", "The source ends before the 48 bytes that Gen draws.", spec.ErrRandomness, in{"rand": bytes.Repeat([]byte{0x5a}, n)})
	}
}

// refusedKeys gives ports that have only a DPF the faults of a key's encoding.
func refusedKeys(f *suite.File) {
	for _, fault := range keyDraft(fixed{0, f.Dialect()}, 3, 17).faults() {
		f.Case("key/"+fault.name, fault.section, fault.comment, func(c *suite.Case) {
			dpfEval.Fail(c, fault.class, in{"key": fault.apply(keyDraft(c, 3, 17)), "points": []spec.Point{{}}})
		})
	}
	f.Case("key/depth-129-complete", "section 8", "A key of depth 129 with all its bytes present.", func(c *suite.Case) {
		dpfEval.Fail(c, spec.ErrLimit, in{"key": anyKey(c, 129, 1), "points": []spec.Point{{}}})
	})
	f.Case("key/bad-key-no-points", "section 8", "A key is checked even when there is nothing to evaluate.", func(c *suite.Case) {
		dpfEval.Fail(c, spec.ErrMalformed, in{"key": edited(anyKey(c, 2, 1), 3, 2), "points": []spec.Point{}})
	})
}
