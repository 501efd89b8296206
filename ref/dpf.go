package ref

import (
	"io"
	"math/big"
	"slices"

	"github.com/express/express/spec"
)

// directions returns the bits of a point, from the root down.
//
// Spec: section 4. Paper: section 3.1.
func directions(x spec.Point, depth int) ([]uint8, error) {
	n := new(big.Int).SetBytes(x[:])
	if n.BitLen() > depth {
		return nil, spec.ErrLimit.Errorf("the point is not below 2^%d", depth)
	}
	d := make([]uint8, depth)
	for i := range d {
		d[i] = uint8(n.Bit(depth - 1 - i))
	}
	return d, nil
}

// step goes down one level from x, in direction d.
//
// Spec: Algorithm 8 (Step). Paper: section 3.1.
func (g prg) step(x node, cw spec.Correction, d uint8) node {
	y := g.expand(x)[d]
	if bit(x) == 1 {
		y = xorBlocks(y, with(node(cw.S), cw.T[d]))
	}
	return y
}

// toLeaf turns a node of the last level into a value below p. It keeps the
// control bit (G1), and different leaves are different elements (G15).
//
// Spec: Algorithm 9 (Leaf). Paper: section 4.1.
func toLeaf(x node) leaf {
	x[15] &= 0x7f
	return leaf(x)
}

// Gen splits the function that is message at alpha, and zero elsewhere, into
// the shares f_A and f_B.
//
// Spec: Algorithm 10 (Gen). Paper: section 3.1.
func (e express) Gen(depth int, alpha spec.Point, message []byte, rand io.Reader) (f [2]*spec.Key, err error) {
	// Step 1.
	size := len(message)
	if depth < 1 || depth > spec.MaxDepth {
		return f, spec.ErrLimit.Errorf("depth is %d, and must be from 1 to %d", depth, spec.MaxDepth)
	}
	path, err := directions(alpha, depth)
	if err != nil {
		return f, err
	}
	if size < 1 || size > spec.MaxSize {
		return f, spec.ErrLimit.Errorf("the message has %d bytes, and must have from 1 to %d", size, spec.MaxSize)
	}

	// Steps 2 and 3.
	var salt spec.Salt
	var root [2]node
	if err := random(rand, salt[:], root[0][:], root[1][:]); err != nil {
		return f, err
	}
	g := e.newPRG(salt)
	x := [2]node{with(root[0], 0), with(root[1], 1)}

	// Step 4. On the path to alpha the two control bits differ, so exactly one
	// party applies the correction. It makes the children off the path equal,
	// and keeps the control bits on the path different.
	var corrections []spec.Correction
	for _, d := range path {
		children0, children1 := g.expand(x[0]), g.expand(x[1])
		cw := spec.Correction{
			S: spec.Block(with(xorBlocks(children0[1-d], children1[1-d]), 0)),
			T: [2]uint8{
				bit(children0[0]) ^ bit(children1[0]) ^ d ^ 1,
				bit(children0[1]) ^ bit(children1[1]) ^ d,
			},
		}
		corrections = append(corrections, cw)
		x = [2]node{g.step(x[0], cw, d), g.step(x[1], cw, d)}
	}

	// Steps 5 and 6.
	W := xor(message, xor(g.stream(toLeaf(x[0]), size), g.stream(toLeaf(x[1]), size)))
	for b := range f {
		f[b] = &spec.Key{
			Party: spec.Party(b), Root: spec.Block(with(root[b], 0)),
			Salt: salt, Corrections: slices.Clone(corrections), W: slices.Clone(W),
		}
	}
	return f, nil
}

// walk returns the nodes from the root to x.
//
// Spec: Algorithm 11 (Walk). Paper: section 3.1.
func (e express) walk(f *spec.Key, x spec.Point) ([]node, error) {
	if err := f.Check(); err != nil {
		return nil, err
	}
	d, err := directions(x, len(f.Corrections))
	if err != nil {
		return nil, err
	}
	g := e.newPRG(f.Salt)
	path := []node{with(node(f.Root), uint8(f.Party))}
	for i, cw := range f.Corrections {
		path = append(path, g.step(path[i], cw, d[i]))
	}
	return path, nil
}

// Walk exports walk.
//
// Spec: Algorithm 11 (Walk). Paper: section 3.1.
func (e express) Walk(f *spec.Key, x spec.Point) (blocks []spec.Block, _ error) {
	path, err := e.walk(f, x)
	for _, y := range path {
		blocks = append(blocks, spec.Block(y))
	}
	return blocks, err
}

// leafAt returns one share's leaf at the point x.
//
// Spec: Algorithm 13 (Eval). Paper: section 3.1.
func (e express) leafAt(f *spec.Key, x spec.Point) (leaf, error) {
	path, err := e.walk(f, x)
	if err != nil {
		return leaf{}, err
	}
	return toLeaf(path[len(path)-1]), nil
}

// payload is what a leaf adds to a mailbox. It depends on the leaf and on the
// key's public part alone, so equal leaves cancel (G1).
//
// Spec: Algorithm 12 (Payload). Paper: section 4.1.
func (e express) payload(salt spec.Salt, W []byte, l leaf) []byte {
	y := e.newPRG(salt).stream(l, len(W))
	if bit(l) == 1 {
		y = xor(y, W)
	}
	return y
}

// Eval evaluates one share at each point.
//
// Spec: Algorithm 13 (Eval). Paper: section 3.1.
func (e express) Eval(f *spec.Key, points []spec.Point) (leaves []spec.Block, payloads [][]byte, err error) {
	if err := f.Check(); err != nil {
		return nil, nil, err
	}
	for _, x := range points {
		l, err := e.leafAt(f, x)
		if err != nil {
			return nil, nil, err
		}
		leaves = append(leaves, spec.Block(l))
		payloads = append(payloads, e.payload(f.Salt, f.W, l))
	}
	return leaves, payloads, nil
}
