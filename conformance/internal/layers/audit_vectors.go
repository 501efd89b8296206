package layers

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func auditVectors(f *suite.File) {
	f.Case("locate/addresses", "Algorithm 14", "A point is a hash of the address, never the address itself (G14).", func(c *suite.Case) {
		for _, v := range []spec.Block{small(0), nearP(158), c.Block(), c.Block()} {
			auditLocate.Call(c, in{"address": v})
			c.Returned(in{"point": hash("point", v[:])[:16]})
		}
	})
	f.Case("coefficient/ordinary", "Algorithm 15", "The coefficient comes from the seed and the address (G3).", func(c *suite.Case) {
		for range 4 {
			auditCoefficient.Call(c, in{"seed": c.Block(), "address": c.Block()})
		}
	})
	for _, x := range append([]named[spec.Block]{{"p-minus-1", nearP(-1)}}, nonElements...) {
		f.Case("coefficient/"+x.name, "Algorithm 15", "The address is the AES decryption of this block, so the reduction is at its boundary.", func(c *suite.Case) {
			seed := c.Block()
			want := fieldReduce.Call(c, in{"x": x.value})
			auditCoefficient.Call(c, in{"seed": seed, "address": addressFor(seed, x.value)})
			c.Returned(suite.Fields(want))
		})
	}
	sketchVectors(f)
	proveVectors(f)
	queryVectors(f)
	verdictVectors(f)
	forgedProofs(f)
}

func sketchVectors(f *suite.File) {
	sketch := func(name, comment string, n int, change func(*table, int)) {
		f.Case("sketch/"+name, "Algorithm 16", comment, func(c *suite.Case) {
			t := newTable(c, n)
			for i := range n {
				change(&t, i)
			}
			t.leaves[1] = t.leaves[0]
			_, totals := t.sketch(c)
			c.Require(totals == spec.Sums{}, "equal leaves do not cancel")
		})
	}
	for _, n := range []int{0, 1, 2, 3, 9, 33} {
		sketch(fmt.Sprint("mailboxes-", n), "B's sums are the negatives of A's for the same leaves.", n, func(*table, int) {})
	}
	sketch("zero-leaves", "The negative of zero is zero, not p.", 2, func(t *table, i int) { t.leaves[0][i] = small(0) })
	sketch("control-bit-only", "The control bit is part of the leaf (G1).", 1, func(t *table, i int) { t.leaves[0][i] = small(1) })
	sketch("sum-is-p", "The leaves add up to exactly p.", 2, func(t *table, i int) { t.leaves[0][i] = block(power(127, int64(-79-i))) })
	sketch("coefficients-above-p", "Each coefficient needs reducing.", 4, func(t *table, i int) {
		t.addresses[i] = addressFor(t.seed, nearP(int64(52*i)))
	})
	sketch("greatest-terms", "The greatest leaves and coefficients overflow an accumulator that is reduced late.", 40, func(t *table, i int) {
		t.leaves[0][i], t.addresses[i] = block(power(127, -1)), addressFor(t.seed, nearP(int64(-1-i)))
	})

	refuse := func(name, comment string, class spec.Class, fault func(table) in) {
		f.Case("sketch/"+name, "Algorithm 16, step 1", comment, func(c *suite.Case) {
			t := newTable(c, 2)
			auditSketch.Fail(c, class, with(t.sketchInput(0), fault(t)))
		})
	}
	refuse("fewer-leaves", "An address has no leaf.", spec.ErrMismatch, func(t table) in { return in{"leaves": t.leaves[0][:1]} })
	refuse("fewer-addresses", "A leaf has no address.", spec.ErrMismatch, func(t table) in { return in{"addresses": t.addresses[:1]} })
	refuse("no-leaves", "An empty list must not skip the comparison of lengths.", spec.ErrMismatch, func(t table) in { return in{"leaves": t.leaves[0][:0]} })
	refuse("party-2", "The parties are 0 and 1, not 1 and 2.", spec.ErrMalformed, func(table) in { return in{"party": 2} })
	for _, x := range append([]named[spec.Block]{{"2e127", block(power(127, 0))}, {"p-minus-1", nearP(-1)}}, nonElements...) {
		refuse("leaf-"+x.name, "A leaf has its top bit clear, so that no two leaves are one element (G15).", spec.ErrMalformed, func(t table) in {
			return in{"leaves": []spec.Block{t.leaves[0][0], x.value}}
		})
	}
}

func proveVectors(f *suite.File) {
	for _, x := range []named[spec.Block]{{"zero", small(0)}, {"one", small(1)}, {"p-minus-1", nearP(-1)}} {
		f.Case("prove/all-"+x.name, "Algorithm 18", "The totals and all 14 draws are this element. A mask may be 0, 1 or 2.", func(c *suite.Case) {
			auditProve.Call(c, in{"totals": in{"m": x.value, "c": x.value, "C": x.value}, "rand": bytes.Repeat(x.value[:], 14)})
		})
	}
	// redraw puts refused draws before draw i, which must change nothing.
	redraw := func(name, comment string, at []int, refused ...spec.Block) {
		f.Case("prove/"+name, "Algorithm 3", comment, func(c *suite.Case) {
			totals, draws := anySums(c), c.Bytes(14*16)
			want := auditProve.Call(c, in{"totals": totals, "rand": draws})
			for _, i := range slices.Backward(at) {
				draws = slices.Insert(draws, 16*i, tape(refused...)...)
			}
			auditProve.Call(c, in{"totals": totals, "rand": draws})
			c.Returned(suite.Fields(want))
		})
	}
	for i, x := range nonElements {
		redraw("redraw-"+x.name, "A draw of p or more is thrown away, not reduced.", []int{[]int{0, 4, 13}[i]}, x.value)
	}
	redraw("redraw-15-times", "The sixteenth draw is still taken, and each element has 16 of its own.", []int{1, 8}, slices.Repeat([]spec.Block{nearP(7)}, 15)...)
	f.Case("prove/redraw-16-times", "Algorithm 3, step 2", "Sixteen draws in a row are out of range. Good ones follow, too late.", func(c *suite.Case) {
		draws := append(bytes.Repeat(tape(nearP(0)), 16), c.Bytes(14*16)...)
		auditProve.Fail(c, spec.ErrRandomness, in{"totals": anySums(c), "rand": draws})
	})
	for _, n := range []int{0, 112, 223} {
		f.Case(fmt.Sprint("prove/randomness-", n), "section 1", "The source ends before the 224 bytes that Prove draws.", func(c *suite.Case) {
			auditProve.Fail(c, spec.ErrRandomness, in{"totals": anySums(c), "rand": c.Bytes(n)})
		})
	}
}

func queryVectors(f *suite.File) {
	input := func(c *suite.Case, t spec.Block) in {
		var share spec.ProofShare
		for i := range share {
			share[i] = spec.SNIP{F0: anyElement(c), G0: anyElement(c), H0: anyElement(c), H1: anyElement(c), H2: anyElement(c)}
		}
		return in{"sums": anySums(c), "share": share, "t": t}
	}
	for _, t := range []named[spec.Block]{
		{"3", small(3)}, {"4", small(4)}, {"257", small(257)}, {"2e64", block(power(64, 0))}, {"2e64-plus-1", block(power(64, 1))},
		{"half", block(power(127, -79))}, {"p-minus-2", nearP(-2)}, {"p-minus-1", nearP(-1)},
	} {
		f.Case("query/t-"+t.name, "Algorithm 21", "Every element but 0, 1 and 2 is a query point, whatever its low bits are.", func(c *suite.Case) {
			auditQuery.Call(c, input(c, t.value))
		})
	}
	for t := range int64(3) {
		f.Case(fmt.Sprint("query/t-", t), "Algorithm 21, step 1", "The query point is an interpolation node, where the opening gives away a mask or the sums (G6).", func(c *suite.Case) {
			auditQuery.Fail(c, spec.ErrQuery, input(c, small(t)))
		})
		f.Case(fmt.Sprint("query/t-p-plus-", t), "Algorithm 1, step 1", "The query point is no element. Reduced, it would be an interpolation node.", func(c *suite.Case) {
			auditQuery.Fail(c, spec.ErrMalformed, input(c, nearP(t)))
		})
	}
}

// judge proves the claimed totals, lets tamper change the proof, and expects a verdict.
func judge(c *suite.Case, sums [2]spec.Sums, claimed spec.Sums, tamper func(*spec.ProofShare), accept bool) {
	c.Show(struct{ Totals, Claimed spec.Sums }{addSums(c, fieldAdd, sums[0], sums[1]), claimed})
	shares := auditProve.Call(c, in{"totals": claimed}).Shares
	if tamper != nil {
		tamper(&shares[1])
	}
	openings := in{"openings": openBoth(c, sums, shares, c.Block())}
	if accept {
		auditVerify.Call(c, openings)
	} else {
		auditVerify.Fail(c, spec.ErrAudit, openings)
	}
}

func verdictVectors(f *suite.File) {
	verdict := func(name, comment string, accept bool, build func(*suite.Case) table) {
		f.Case("whole/"+name, "section 5", comment, func(c *suite.Case) {
			sums, totals := build(c).sketch(c)
			judge(c, sums, totals, nil, accept)
		})
	}
	plain := func(n int, differ ...int) func(*suite.Case) table {
		return func(c *suite.Case) table { return newTable(c, n, differ...) }
	}
	verdict("one-of-1", "The only mailbox changes.", true, plain(1, 0))
	verdict("first-of-3", "The first mailbox changes.", true, plain(3, 0))
	verdict("last-of-5", "The last mailbox changes.", true, plain(5, 4))
	verdict("none-of-3", "No mailbox changes, and the totals are zero.", true, plain(3))
	verdict("coefficient-zero", "The written mailbox has coefficient 0, so c and C are 0.", true, func(c *suite.Case) table {
		t := newTable(c, 2, 1)
		t.addresses[1] = addressFor(t.seed, nearP(0))
		return t
	})
	verdict("two-of-2", "Two mailboxes change. Both SNIPs are right, and only c*c - m*C is not 0.", false, plain(2, 0, 1))
	verdict("three-of-5", "Three mailboxes change.", false, plain(5, 0, 2, 4))
	verdict("two-that-cancel", "Two leaves are swapped, so m is 0 and only c shows it.", false, func(c *suite.Case) table {
		t := newTable(c, 2, 0, 1)
		t.leaves[0][1], t.leaves[1][1] = t.leaves[1][0], t.leaves[0][0]
		return t
	})
	verdict("two-control-bits", "Two leaves differ in nothing but the control bit (G1).", false, func(c *suite.Case) table {
		t := newTable(c, 2)
		t.leaves[1][0][0] ^= 1
		t.leaves[1][1][0] ^= 1
		return t
	})

	f.Case("whole/from-keys", "section 5", "A whole audit: keys of depth 128, three mailboxes, and the writer's statement.", func(c *suite.Case) {
		t := newTable(c, 3)
		var points []spec.Point
		for _, v := range t.addresses {
			points = append(points, auditLocate.Call(c, in{"address": v}).Point)
		}
		for b, key := range dpfGen.Call(c, in{"depth": 128, "alpha": points[1], "message": c.Bytes(4)}).Keys {
			t.leaves[b] = dpfEval.Call(c, in{"key": key, "points": points}).Leaves
		}
		sums, _ := t.sketch(c)
		judge(c, sums, statement(c, t.leaves[0][1], t.leaves[1][1], t.seed, t.addresses[1]), nil, true)
	})
	f.Case("whole/address-unknown", "section 5", "One mailbox changes, and the writer knows its leaves but not its address (G3, G14).", func(c *suite.Case) {
		t := newTable(c, 2, 1)
		sums, _ := t.sketch(c)
		judge(c, sums, statement(c, t.leaves[0][1], t.leaves[1][1], t.seed, spec.Address(c.Block())), nil, false)
	})
}

// statement is steps 2 and 3 of Algorithm 17.
func statement(c *suite.Case, leaf0, leaf1, seed spec.Block, v spec.Address) spec.Sums {
	m := fieldSub.Call(c, in{"a": leaf0, "b": leaf1}).Element
	r := auditCoefficient.Call(c, in{"seed": seed, "address": v}).Element
	mr := fieldMul.Call(c, in{"a": m, "b": r}).Element
	return spec.Sums{M: m, C1: mr, C2: fieldMul.Call(c, in{"a": mr, "b": r}).Element}
}

func forgedProofs(f *suite.File) {
	sketch := func(c *suite.Case, differ ...int) (sums [2]spec.Sums, totals spec.Sums) {
		c.Quietly(func() { sums, totals = newTable(c, 2, differ...).sketch(c) })
		return sums, totals
	}
	for i, snip := range []string{"first", "second"} {
		for j, name := range []string{"f0", "g0", "h0", "h1", "h2"} {
			f.Case("forged/"+snip+"-"+name, "Algorithm 22", "One element of B's share of an honest proof is off by one.", func(c *suite.Case) {
				sums, totals := sketch(c, 0)
				judge(c, sums, totals, func(share *spec.ProofShare) {
					s := &share[i]
					x := []*spec.Element{&s.F0, &s.G0, &s.H0, &s.H1, &s.H2}[j]
					*x = arith(c, fieldAdd, *x, small(1))
				}, false)
			})
		}
		f.Case("forged/"+snip+"-product", "Algorithm 22", "Two mailboxes change, and this SNIP claims the other's product. Then out is 0, and only f*g = h fails.", func(c *suite.Case) {
			sums, totals := sketch(c, 0, 1)
			products := [2]spec.Element{arith(c, fieldMul, totals.C1, totals.C1), arith(c, fieldMul, totals.M, totals.C2)}
			judge(c, sums, totals, func(share *spec.ProofShare) {
				share[i].H1 = arith(c, fieldAdd, share[i].H1, arith(c, fieldSub, products[1-i], products[i]))
			}, false)
		})
	}
	f.Case("verify/all-zero", "Algorithm 22", "Openings that are all zero are accepted.", func(c *suite.Case) {
		auditVerify.Call(c, in{"openings": [2]spec.Opening{}})
	})
	for _, x := range []named[spec.Block]{{"low-bit", small(1)}, {"high-limb", block(power(64, 0))}, {"top-bit", block(power(127, 0))}} {
		f.Case("verify/out-"+x.name, "Algorithm 22, step 2", "The total of out has one bit set. All 128 must be compared.", func(c *suite.Case) {
			auditVerify.Fail(c, spec.ErrAudit, in{"openings": [2]spec.Opening{{}, {Out: must(spec.DecodeElement(x.value))}}})
		})
	}
	f.Case("verify/errors-cancel", "Algorithm 22, step 2", "The two products are wrong by opposite amounts. Each is checked alone.", func(c *suite.Case) {
		var openings [2]spec.Opening
		openings[0].Products[0].H, openings[0].Products[1].H = must(spec.DecodeElement(small(1))), must(spec.DecodeElement(nearP(-1)))
		auditVerify.Fail(c, spec.ErrAudit, in{"openings": openings})
	})
}
