package faulty

import (
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/express/express/spec"
)

// The port has its own code for elements and keys. Other fields are left to
// package spec.
const (
	headerSize    = 3
	typeKey       = 0x01
	typeWrite     = 0x11
	writeKeyStart = headerSize + 32
)

// trailingElements is the number of elements at the end of each message type.
var trailingElements = map[byte]int{0x12: 10, 0x32: 8, 0x33: 7}

// DecodeElement is Algorithm 1.
func (p port) DecodeElement(x spec.Block) (spec.Element, error) {
	const top, lowOfP = 1<<64 - 1, 1<<64 - 159
	low, high := limbs(x)
	tooGreat := low >= lowOfP
	switch {
	case p.has(acceptsP):
		tooGreat = low > lowOfP
	case p.has(acceptsPPlus1):
		tooGreat = low == lowOfP
	case p.has(acceptsAllOnes):
		tooGreat = low+1 > lowOfP
	}
	if high == top && tooGreat {
		return spec.Element{}, spec.ErrMalformed
	}
	return p.Reduce(x), nil
}

// bitIndex says where T[i][d] goes in a key's bits.
func (p port) bitIndex(depth, i, d int) int {
	if p.has(bitsSwapped) && depth%2 == 1 {
		d = 1 - d
	}
	return 2*i + d
}

func (p port) public(k *spec.Key) []byte {
	depth := len(k.Corrections)
	x := append(binary.BigEndian.AppendUint32([]byte{byte(depth)}, uint32(len(k.W))), k.Salt[:]...)
	bits := make([]byte, (depth+3)/4)
	for i, cw := range k.Corrections {
		x = append(x, cw.S[:]...)
		for d, t := range cw.T {
			j := p.bitIndex(depth, i, d)
			bits[j/8] |= t << (j % 8)
		}
	}
	return slices.Concat(x, bits, k.W)
}

// Encode is section 8.
func (p port) Encode(m spec.Message) ([]byte, error) {
	key := func(k *spec.Key) []byte { return slices.Concat([]byte{byte(k.Party)}, k.Root[:], p.public(k)) }
	switch m := m.(type) {
	case *spec.Key:
		return append([]byte{1, 1, typeKey}, key(m)...), nil
	case *spec.WriteRequest:
		return slices.Concat([]byte{1, 1, typeWrite}, m.Deployment[:], m.Token[:], key(&m.Key)), nil
	}
	return spec.Encode(m)
}

// Decode is section 8.
func (p port) Decode(x []byte) (spec.Message, error) {
	x = slices.Clone(x)
	if p.has(suiteIgnored) && len(x) > 1 {
		x[1] = 1
	}
	switch {
	case len(x) < headerSize || x[0] != 1 || x[1] != 1:
	case x[2] == typeKey:
		return p.decodeKey(&reader{rest: x[headerSize:]})
	case x[2] == typeWrite && len(x) >= writeKeyStart:
		key, err := p.decodeKey(&reader{rest: x[writeKeyStart:]})
		return &spec.WriteRequest{Deployment: spec.Deployment(x[headerSize:]), Token: spec.Token(x[headerSize+16:]), Key: *key}, err
	default:
		for i, end := 0, len(x); i < trailingElements[x[2]] && end >= headerSize+16; i, end = i+1, end-16 {
			if a, err := p.DecodeElement(spec.Block(x[end-16:])); err == nil {
				reduced := a.Block()
				copy(x[end-16:], reduced[:])
			}
		}
	}
	return spec.Decode(x)
}

// A reader remembers its first fault, and gives zeros after the input ends.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) require(ok bool, class spec.Class) {
	if !ok && r.err == nil {
		r.err = class
	}
}

func (r *reader) take(n int) []byte {
	r.require(n <= len(r.rest), spec.ErrMalformed)
	x := make([]byte, n)
	r.rest = r.rest[copy(x, r.rest):]
	return x
}

func (r *reader) seedBlock() spec.Block {
	x := spec.Block(r.take(16))
	r.require(x[0]&1 == 0, spec.ErrMalformed)
	return x
}

func (p port) decodeKey(r *reader) (*spec.Key, error) {
	k := &spec.Key{Party: spec.Party(r.take(1)[0])}
	r.require(k.Party <= 1 || p.has(decodesParty2) && k.Party == 2, spec.ErrMalformed)
	k.Root = r.seedBlock()
	depth := int(r.take(1)[0])
	r.require(depth >= 1 && (depth <= spec.MaxDepth || p.has(decodesDepth129)), spec.ErrLimit)
	size := binary.BigEndian.Uint32(r.take(4))
	r.require(size >= 1 && size <= spec.MaxSize, spec.ErrLimit)
	r.require(int(size) <= len(r.rest), spec.ErrMalformed)
	if r.err != nil {
		return k, r.err
	}
	k.Salt = spec.Salt(r.take(16))
	for range depth {
		k.Corrections = append(k.Corrections, spec.Correction{S: r.seedBlock()})
	}
	bits := r.take((depth + 3) / 4)
	for i := range 2 * depth {
		j := p.bitIndex(depth, i/2, i%2)
		k.Corrections[i/2].T[i%2] = bits[j/8] >> (j % 8) & 1
	}
	r.require(bits[len(bits)-1]>>(8-(8*len(bits)-2*depth)) == 0 || p.has(paddingIgnored), spec.ErrMalformed)
	k.W = r.take(int(size))
	r.require(len(r.rest) == 0 || p.has(trailingIgnored), spec.ErrMalformed)
	return k, r.err
}

// FormatCard is Algorithm 23.
func (port) FormatCard(card *spec.Card) (string, error) { return spec.FormatCard(card) }

// ParseCard is Algorithm 24.
func (p port) ParseCard(text string) (*spec.Card, error) {
	if p.has(unicodeCapitals) {
		text = strings.ToUpper(text)
	}
	card, err := spec.ParseCard(text)
	if p.has(cardChecksumIgnored) && spec.ClassOf(err) == spec.ErrChecksum {
		x, undecodable := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(strings.TrimPrefix(text, "EXPRESS-"))
		if undecodable == nil && len(x) >= crc32.Size {
			m, _ := spec.Decode(x[:len(x)-crc32.Size])
			if card, ok := m.(*spec.Card); ok {
				return card, nil
			}
		}
	}
	return card, err
}
