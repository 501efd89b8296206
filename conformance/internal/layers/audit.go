package layers

import (
	"crypto/aes"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	addressOnly   struct{ Address spec.Address }
	pointOut      struct{ Point spec.Point }
	coefficientIn struct {
		Seed    spec.Seed
		Address spec.Address
	}
	sketchIn struct {
		Party     spec.Party
		Seed      spec.Seed
		Leaves    []spec.Block
		Addresses []spec.Address
	}
	sketchOut struct{ Sums spec.Sums }
	proveIn   struct {
		Totals spec.Sums
		Rand   suite.Tape `draws:"224"`
	}
	proveOut struct {
		Shares [2]spec.ProofShare `spec:"Algorithm 19 (Prove) and Algorithm 18 (ProveProduct)"`
	}
	queryIn struct {
		Sums  spec.Sums
		Share spec.ProofShare
		T     spec.Element
	}
	queryOut struct{ Opening spec.Opening }
	verifyIn struct{ Openings [2]spec.Opening }
)

var (
	auditLocate = suite.Define("audit.locate", "Algorithm 14 (Locate)", func(e spec.Primitives, r addressOnly) (pointOut, error) {
		return pointOut{e.Locate(r.Address)}, nil
	})
	auditCoefficient = suite.Define("audit.coefficient", "Algorithm 15 (Coefficient)", func(e spec.Primitives, r coefficientIn) (elementOut, error) {
		return elementOut{e.Coefficient(r.Seed, r.Address)}, nil
	})
	auditSketch = suite.Define("audit.sketch", "Algorithm 16 (Sketch)", func(e spec.Primitives, r sketchIn) (sketchOut, error) {
		sums, err := e.Sketch(r.Party, r.Seed, r.Leaves, r.Addresses)
		return sketchOut{sums}, err
	})
	auditProve = suite.Define("audit.prove", "Algorithm 19 (Prove)", func(e spec.Primitives, r proveIn) (proveOut, error) {
		shares, err := e.Prove(r.Totals, r.Rand.Reader())
		return proveOut{shares}, err
	})
	auditQuery = suite.Define("audit.query", "Algorithm 21 (Query)", func(e spec.Primitives, r queryIn) (queryOut, error) {
		opening, err := e.Query(r.Sums, r.Share, r.T)
		return queryOut{opening}, err
	})
	auditVerify = suite.Define("audit.verify", "Algorithm 22 (Verify)", func(e spec.Primitives, r verifyIn) (none, error) {
		if !e.Verify(r.Openings[0], r.Openings[1]) {
			return none{}, spec.ErrAudit
		}
		return none{}, nil
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "audit", Order: 40,
		Description: "Points, coefficients, the sums m, c and C, and the two SNIPs (section 5).",
		Vectors:     auditVectors,
		Random:      map[string]func(*suite.Case){"audit": randomAudit},
	})
	auditCoefficient.Parts(func(c *suite.Case, r coefficientIn) {
		var x spec.Block
		must(aes.NewCipher(r.Seed[:])).Encrypt(x[:], r.Address[:])
		fieldReduce.Call(c, in{"x": x})
	})
	auditSketch.Parts(func(c *suite.Case, r sketchIn) {
		for i, v := range r.Addresses {
			c.Note("addresses[%d]", i)
			coefficient := auditCoefficient.Call(c, in{"seed": r.Seed, "address": v}).Element
			term := fieldMul.Call(c, in{"a": r.Leaves[i], "b": coefficient}).Element
			fieldMul.Call(c, in{"a": term, "b": coefficient})
		}
	})
	auditProve.Parts(func(c *suite.Case, r proveIn) {
		fieldMul.Call(c, in{"a": r.Totals.C1, "b": r.Totals.C1})
		fieldMul.Call(c, in{"a": r.Totals.M, "b": r.Totals.C2})
	})
}

// arith does field arithmetic for a case without recording it.
func arith(c *suite.Case, op suite.Op[operands, elementOut], a, b any) (result spec.Element) {
	c.Quietly(func() { result = op.Call(c, in{"a": a, "b": b}).Element })
	return result
}

func addSums(c *suite.Case, op suite.Op[operands, elementOut], x, y spec.Sums) spec.Sums {
	return spec.Sums{M: arith(c, op, x.M, y.M), C1: arith(c, op, x.C1, y.C1), C2: arith(c, op, x.C2, y.C2)}
}

// addressFor returns the address whose coefficient, before reduction, is x.
func addressFor(seed, x spec.Block) (v spec.Address) {
	must(aes.NewCipher(seed[:])).Decrypt(v[:], x[:])
	return v
}

func anyLeaf(c *suite.Case) spec.Block {
	x := anyBlock(c)
	x[15] &= 0x7f
	return x
}

func anySums(c *suite.Case) spec.Sums {
	return spec.Sums{M: anyElement(c), C1: anyElement(c), C2: anyElement(c)}
}

// A table is the input of both servers' sketches.
type table struct {
	seed      spec.Block
	addresses []spec.Address
	leaves    [2][]spec.Block
}

// newTable returns n mailboxes whose leaves differ at the given indices only.
func newTable(c *suite.Case, n int, differ ...int) table {
	t := table{seed: c.Block()}
	for range n {
		leaf := anyLeaf(c)
		t.addresses = append(t.addresses, spec.Address(c.Block()))
		t.leaves = [2][]spec.Block{append(t.leaves[0], leaf), append(t.leaves[1], leaf)}
	}
	for _, i := range differ {
		t.leaves[1][i] = anyLeaf(c)
		t.leaves[1][i][0] = ^t.leaves[0][i][0]
	}
	return t
}

func (t table) sketchInput(b int) in {
	return in{"party": b, "seed": t.seed, "leaves": t.leaves[b], "addresses": t.addresses}
}

// sketch returns each server's sums, and their totals.
func (t table) sketch(c *suite.Case) (sums [2]spec.Sums, totals spec.Sums) {
	for b := range sums {
		sums[b] = auditSketch.Call(c, t.sketchInput(b)).Sums
	}
	return sums, addSums(c, fieldAdd, sums[0], sums[1])
}

func openBoth(c *suite.Case, sums [2]spec.Sums, shares [2]spec.ProofShare, t any) (openings [2]spec.Opening) {
	for b := range openings {
		openings[b] = auditQuery.Call(c, in{"sums": sums[b], "share": shares[b], "t": t}).Opening
	}
	return openings
}

func randomAudit(c *suite.Case) {
	n := c.Between(1, 40)
	t := newTable(c, n, []int{c.Between(0, n-1), c.Between(0, n-1)}[:c.Between(0, 2)]...)
	t.addresses[0] = addressFor(t.seed, anyBlock(c))
	auditLocate.Call(c, in{"address": t.addresses[0]})
	auditCoefficient.Call(c, in{"seed": t.seed, "address": t.addresses[0]})
	sums, totals := t.sketch(c)
	var draws []byte
	for range 40 {
		draws = append(draws, tape(suite.Pick(c, c.Block(), anyBlock(c)))...)
	}
	shares := auditProve.Call(c, in{"totals": suite.Pick(c, totals, totals, anySums(c)), "rand": draws}).Shares
	_, _ = auditQuery.Try(c, in{"sums": sums[0], "share": shares[0], "t": suite.Pick(c, anyBlock(c), small(int64(c.Between(0, 4))))})
	_, _ = auditVerify.Try(c, in{"openings": openBoth(c, sums, shares, c.Block())})
}
