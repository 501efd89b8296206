package fast

import (
	"io"

	"github.com/express/express/fast/internal/audit"
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/dpf"
	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

var _ spec.Primitives = (*Implementation)(nil)

// Add returns a + b in the field.
func (*Implementation) Add(a, b spec.Element) spec.Element {
	return field.From(a).Add(field.From(b)).Spec()
}

// Sub returns a - b in the field.
func (*Implementation) Sub(a, b spec.Element) spec.Element {
	return field.From(a).Sub(field.From(b)).Spec()
}

// Mul returns a · b in the field.
func (*Implementation) Mul(a, b spec.Element) spec.Element {
	return field.From(a).Mul(field.From(b)).Spec()
}

// Reduce is Algorithm 2.
func (*Implementation) Reduce(x spec.Block) spec.Element { return field.Reduce(x).Spec() }

// Expand is Algorithm 6.
func (f *Implementation) Expand(salt spec.Salt, x spec.Block) [2]spec.Block {
	return dpf.Expand(f.engine.Kernel, f.suite, salt, x)
}

// Stream is Algorithm 7.
func (f *Implementation) Stream(salt spec.Salt, leaf spec.Block, size int) ([]byte, error) {
	return dpf.Stream(f.engine.Kernel, f.suite, salt, leaf, size)
}

// Gen is Algorithm 10.
func (f *Implementation) Gen(depth int, alpha spec.Point, message []byte, rand io.Reader) ([2]*spec.Key, error) {
	keys, _, err := dpf.Gen(f.engine.Kernel, f.suite, depth, alpha, message, rand)
	return keys, err
}

// Walk is Algorithm 11. Its time does not depend on x.
func (f *Implementation) Walk(key *spec.Key, x spec.Point) (path []spec.Block, err error) {
	return dpf.Walk(f.engine.Kernel, f.suite, key, x)
}

// Eval is Algorithm 13. It indexes memory by the points, which like those of a
// server's table must not be secret.
func (f *Implementation) Eval(key *spec.Key, points []spec.Point) (leaves []spec.Block, payloads [][]byte, err error) {
	return dpf.Eval(f.engine, f.suite, key, points)
}

// Locate is Algorithm 14.
func (f *Implementation) Locate(v spec.Address) spec.Point { return digest.Locate(f.suite, v) }

// Coefficient is Algorithm 15.
func (f *Implementation) Coefficient(seed spec.Seed, v spec.Address) spec.Element {
	return audit.Coefficient(f.engine.Kernel, seed, v).Spec()
}

// Sketch is Algorithm 16.
func (f *Implementation) Sketch(b spec.Party, seed spec.Seed, leaves []spec.Block, addresses []spec.Address) (spec.Sums, error) {
	return audit.Sketch(f.engine.Kernel, b, seed, leaves, addresses)
}

// Prove is Algorithm 19.
func (*Implementation) Prove(totals spec.Sums, rand io.Reader) ([2]spec.ProofShare, error) {
	return audit.Prove(totals, rand)
}

// Query is Algorithm 21.
func (*Implementation) Query(sums spec.Sums, share spec.ProofShare, t spec.Element) (spec.Opening, error) {
	return audit.Query(sums, share, t)
}

// Verify is Algorithm 22.
func (*Implementation) Verify(a, b spec.Opening) bool { return audit.Verify(a, b) }
