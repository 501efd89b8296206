package layers

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"fmt"
	"io"
	"math/big"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	digestIn struct {
		Count int
		Suite spec.SuiteID `json:"-"`
	}
	digestOut struct{ Digest [32]byte }
)

// maxDigestCount bounds the work of one request.
const maxDigestCount = 100_000_000

var digests = []named[suite.Op[digestIn, digestOut]]{
	digest("field", fieldRound), digest("prg", prgRound), digest("dpf", dpfRound), digest("audit", auditRound),
}

func init() {
	layer := func(name string, long bool, counts ...int) *suite.Layer {
		return &suite.Layer{
			Name: name, Order: 1000, Long: long,
			Description: "SHA-256 over the outputs of many pseudorandom cases. docs/vectors.md defines them.",
			Vectors:     func(f *suite.File) { digestVectors(f, digests, counts...) },
		}
	}
	suite.Register(layer("digests", false, 1, 100, 10_000))
	suite.Register(layer("digests-long", true, 1_000_000))
}

func digestVectors(f *suite.File, ops []named[suite.Op[digestIn, digestOut]], counts ...int) {
	for _, count := range counts {
		for _, op := range ops {
			f.Case(fmt.Sprint(op.name, "/", count), "sections 2 to 5", fmt.Sprintf("The first %d cases of %s.", count, op.value.NameIn(f.Dialect())), func(c *suite.Case) {
				op.value.Call(c, in{"count": count})
			})
		}
	}
}

// An accumulator feeds cases from one stream, and hashes their outputs.
type accumulator struct {
	spec.Primitives
	suite  spec.SuiteID
	stream cipher.Stream
	out    io.Writer
}

// digest defines digest.LAYER, as docs/vectors.md describes it.
func digest(layer string, round func(a *accumulator, i int) error) named[suite.Op[digestIn, digestOut]] {
	name := "digest." + layer
	op := suite.Define(name, "docs/vectors.md, Accumulated digests", func(e spec.Primitives, r digestIn) (digestOut, error) {
		if r.Count > maxDigestCount {
			return digestOut{}, spec.ErrLimit.Errorf("count is above %d", maxDigestCount)
		}
		key, sum := sha256.Sum256([]byte(name)), sha256.New()
		a := &accumulator{e, r.Suite, cipher.NewCTR(must(aes.NewCipher(key[:16])), make([]byte, 16)), sum}
		for i := range r.Count {
			if err := round(a, i); err != nil {
				return digestOut{}, fmt.Errorf("case %d: %w", i, err)
			}
		}
		return digestOut{[32]byte(sum.Sum(nil))}, nil
	})
	op.Parts(func(c *suite.Case, r digestIn) {
		for count := 1; count < min(r.Count, 1<<14); count *= 2 {
			op.Call(c, in{"count": count})
		}
	})
	return named[suite.Op[digestIn, digestOut]]{layer, op}
}

// Read gives the next bytes of the stream.
func (a *accumulator) Read(x []byte) (int, error) {
	clear(x)
	a.stream.XORKeyStream(x, x)
	return len(x), nil
}

func (a *accumulator) take(n int) []byte {
	x := make([]byte, n)
	a.stream.XORKeyStream(x, x)
	return x
}

func (a *accumulator) byte() int { return int(a.take(1)[0]) }

func (a *accumulator) block() spec.Block { return spec.Block(a.take(16)) }

func (a *accumulator) edge() spec.Block {
	x := a.take(17)
	return edgy(x[0], spec.Block(x[1:]))
}

func (a *accumulator) element() spec.Element { return a.Reduce(a.edge()) }

func (a *accumulator) sums() spec.Sums {
	return spec.Sums{M: a.element(), C1: a.element(), C2: a.element()}
}

func (a *accumulator) point(depth int) spec.Point {
	n := new(big.Int).SetBytes(a.take(16))
	return point(n.Rsh(n, uint(128-depth)))
}

func (a *accumulator) put(values ...[]byte) {
	for _, x := range values {
		_, _ = a.out.Write(x) // a hash takes everything
	}
}

func (a *accumulator) putElements(elements ...spec.Element) {
	for _, e := range elements {
		x := e.Block()
		a.put(x[:])
	}
}

func fieldRound(a *accumulator, _ int) error {
	x, y := a.element(), a.element()
	a.putElements(a.Add(x, y), a.Sub(x, y), a.Mul(x, y))
	return nil
}

func prgRound(a *accumulator, _ int) error {
	salt, x, size := spec.Salt(a.block()), a.edge(), 1+a.byte()
	children := a.Expand(salt, x)
	y, err := a.Stream(salt, x, size)
	a.put(children[0][:], children[1][:], y)
	return err
}

// dpfRound keeps most keys shallow, so that ref does a million in half a minute.
func dpfRound(a *accumulator, i int) error {
	depth := 1 + a.byte()%4
	if i%256 == 0 {
		depth = 128 - i/256%128
	}
	alpha, other := a.point(depth), a.point(depth)
	keys, err := a.Gen(depth, alpha, a.take(1+a.byte()%40), a)
	if err != nil {
		return err
	}
	key, err := a.suite.Encode(keys[i%2])
	if err != nil {
		return err
	}
	leaves, payloads, err := a.Eval(keys[i%2], []spec.Point{alpha, other})
	if err != nil {
		return err
	}
	a.put(key, leaves[0][:], payloads[0], leaves[1][:], payloads[1])
	return nil
}

func auditRound(a *accumulator, i int) error {
	switch i % 8 {
	case 6:
		shares, err := a.Prove(a.sums(), a)
		for _, s := range append(shares[0][:], shares[1][:]...) {
			a.putElements(s.F0, s.G0, s.H0, s.H1, s.H2)
		}
		return err
	case 7:
		sums := a.sums()
		var share spec.ProofShare
		for j := range share {
			share[j] = spec.SNIP{F0: a.element(), G0: a.element(), H0: a.element(), H1: a.element(), H2: a.element()}
		}
		opening, err := a.Query(sums, share, a.Reduce(a.block()))
		for _, e := range opening.Products {
			a.putElements(e.F, e.G, e.H)
		}
		a.putElements(opening.Out)
		return err
	default:
		party, seed, n := spec.Party(i%2), spec.Seed(a.block()), a.byte()%4
		leaves, addresses := make([]spec.Block, n), make([]spec.Address, n)
		for j := range n {
			leaves[j], addresses[j] = a.edge(), spec.Address(a.block())
			leaves[j][15] &= 0x7f
		}
		sums, err := a.Sketch(party, seed, leaves, addresses)
		a.putElements(sums.M, sums.C1, sums.C2)
		return err
	}
}
