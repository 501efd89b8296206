package faulty

import (
	"crypto/aes"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"io"
	"math/big"
	"os"
	"slices"

	"github.com/express/express/spec"
)

func labelled(label string, x ...[]byte) []byte {
	return append(append([]byte{'E', 'x', 'p', 'r', 'e', 's', 's', 1, 1, byte(len(label))}, label...), slices.Concat(x...)...)
}

func hash(label string, x ...[]byte) []byte {
	digest := sha256.Sum256(labelled(label, x...))
	return digest[:]
}

func addInto(dst, x []byte) { subtle.XORBytes(dst, dst, x) }

func limbs(x spec.Block) (low, high uint64) {
	return binary.LittleEndian.Uint64(x[:]), binary.LittleEndian.Uint64(x[8:])
}

func fromLimbs(low, high uint64) spec.Block {
	return spec.Block(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, low), high))
}

func (p port) draw(rand io.Reader, n int) ([]byte, error) {
	x := make([]byte, n)
	got, err := io.ReadFull(rand, x)
	if err != nil && (got == 0 || !p.has(shortReadUnchecked)) {
		return x, spec.ErrRandomness
	}
	return x, nil
}

// Stream is Algorithm 7.
func (p port) Stream(salt spec.Salt, leaf spec.Block, size int) ([]byte, error) {
	if size < 1 || size > spec.MaxSize {
		if p.has(exitsOnBadSize) {
			os.Exit(0)
		}
		return nil, spec.ErrLimit
	}
	blocks := (size + 15) / 16
	y := make([]byte, 16*blocks)
	if p.has(tailDropped) {
		blocks = size / 16
	}
	cipher := must(aes.NewCipher(hash("prg payload", salt[:])[:16]))
	low, high := limbs(leaf)
	for j := range uint64(blocks) {
		x := fromLimbs(low^j, high)
		if p.has(counterAdded) {
			x = fromLimbs(low+j, high)
		} else if p.has(counterOneByte) {
			x = fromLimbs(low^j&0xff, high)
		}
		cipher.Encrypt(y[16*j:], x[:])
		addInto(y[16*j:], x[:])
	}
	return y[:size], nil
}

// route returns the directions to x.
func (p port) route(x spec.Point, depth int) ([]uint, error) {
	n := new(big.Int).SetBytes(x[:])
	if n.BitLen() > depth && !p.has(highBitsIgnored) {
		return nil, spec.ErrLimit
	}
	route := make([]uint, max(depth, spec.MaxDepth))
	if p.has(depth129Panics) {
		route = make([]uint, spec.MaxDepth)
	}
	walked := depth
	if p.has(lastBitIgnored) {
		walked--
	}
	for i := range walked {
		route[i] = n.Bit(depth - 1 - i)
	}
	return route[:depth], nil
}

func corrected(child, parent spec.Block, cw spec.Correction, d uint) spec.Block {
	if parent[0]&1 == 1 {
		addInto(child[:], cw.S[:])
		child[0] ^= cw.T[d]
	}
	return child
}

func (p port) leaf(node spec.Block) spec.Block {
	if !p.has(leafKeepsTopBit) {
		node[15] &= 0x7f
	}
	return node
}

// Gen is Algorithm 10.
func (p port) Gen(depth int, alpha spec.Point, message []byte, rand io.Reader) (keys [2]*spec.Key, err error) {
	deepest := spec.MaxDepth
	if p.has(generatesDepth129) || p.has(depth129Panics) {
		deepest = 255
	}
	if depth < 1 || depth > deepest || len(message) < 1 || len(message) > spec.MaxSize {
		return keys, spec.ErrLimit
	}
	route, err := p.route(alpha, depth)
	if err != nil {
		return keys, err
	}
	drawn, err := p.draw(rand, 48)
	if err != nil {
		return keys, err
	}
	drawn[16], drawn[32] = drawn[16]&^1, drawn[32]&^1
	public := spec.Key{Salt: spec.Salt(drawn), W: slices.Clone(message)}
	x, y := spec.Block(drawn[16:]), spec.Block(drawn[32:])
	y[0] |= 1
	for _, d := range route {
		xs, ys := p.Expand(public.Salt, x), p.Expand(public.Salt, y)
		cw := spec.Correction{S: xs[1-d], T: [2]uint8{(xs[0][0] ^ ys[0][0]) & 1, (xs[1][0] ^ ys[1][0]) & 1}}
		addInto(cw.S[:], ys[1-d][:])
		cw.S[0] &^= 1
		cw.T[d] ^= 1
		x, y = corrected(xs[d], x, cw, d), corrected(ys[d], y, cw, d)
		public.Corrections = append(public.Corrections, cw)
	}
	for b, node := range []spec.Block{x, y} {
		addInto(public.W, must(p.Stream(public.Salt, p.leaf(node), len(message))))
		keys[b] = new(public)
		keys[b].Party, keys[b].Root = spec.Party(b), spec.Block(drawn[16+16*b:])
	}
	return keys, nil
}

// Walk is Algorithm 11.
func (p port) Walk(key *spec.Key, x spec.Point) ([]spec.Block, error) {
	route, err := p.route(x, len(key.Corrections))
	if err != nil {
		return nil, err
	}
	node, id := key.Root, byte(key.Party)
	if p.has(partyOffByOne) {
		id++
	}
	node[0] |= id & 1
	path := []spec.Block{node}
	for i, d := range route {
		node = corrected(p.Expand(key.Salt, node)[d], node, key.Corrections[i], d)
		path = append(path, node)
	}
	return path, nil
}

// Eval is Algorithm 13.
func (p port) Eval(key *spec.Key, points []spec.Point) (leaves []spec.Block, payloads [][]byte, _ error) {
	if p.has(noPointsRefused) && len(points) == 0 {
		return nil, nil, spec.ErrLimit
	}
	if p.has(noPointsPanics) {
		_ = points[len(points)-1] // as code does that pads a batch with its last point
	}
	for i, x := range points {
		if p.has(repeatsDropped) && slices.Contains(points[:i], x) {
			continue
		}
		path, err := p.Walk(key, x)
		if err != nil {
			return nil, nil, err
		}
		leaf := p.leaf(path[len(path)-1])
		payload := must(p.Stream(key.Salt, leaf, len(key.W)))
		if leaf[0]&1 == 1 {
			addInto(payload, key.W)
		}
		leaves, payloads = append(leaves, leaf), append(payloads, payload)
	}
	return leaves, payloads, nil
}
