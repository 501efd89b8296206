package timing

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"io"

	"github.com/express/express/spec"
)

const (
	secretBytes = 16 * mailboxes // what each operation may take its secret from
	mailboxes   = 48             // as many as the widest kernel walks at once
	size        = 300            // whole runs of payload, and a part of a block
)

// An operation is a call whose time must not depend on its secret.
type operation struct {
	name, secret string
	control      bool
	run          func(secret []byte) error
}

// A subject is an implementation with public inputs that stay the same.
type subject struct {
	spec.Implementation
	key       *spec.Key
	points    []spec.Point
	addresses []spec.Address
	leaves    []spec.Block
	contents  []byte
}

func operations(impl spec.Implementation) ([]operation, error) {
	s := &subject{Implementation: impl, leaves: make([]spec.Block, mailboxes), contents: make([]byte, size)}
	for i := range mailboxes {
		v := spec.Address{byte(i)}
		s.addresses, s.points = append(s.addresses, v), append(s.points, impl.Locate(v))
	}
	keys, err := impl.Gen(spec.MaxDepth, s.points[0], s.contents, rand.Reader)
	if err != nil {
		return nil, err
	}
	s.key = keys[spec.A]
	return []operation{
		{"client's write", "address and contents", false, s.write},
		{"key generation", "point and seeds", false, s.gen},
		{"walk and payloads", "key", false, s.eval},
		{"payload stream", "leaf", false, s.stream},
		{"audit sums", "leaves and seed", false, s.sketch},
		{"proof and check", "sums and masks", false, s.prove},
		{"control", "point", true, s.leakyGen},
	}, nil
}

func (s *subject) write(secret []byte) error {
	_, write, err := s.BeginWrite(spec.Table{Size: size}, spec.Address(secret), secret[16:16+size], rand.Reader)
	if err == nil {
		_, err = write.Finish([2]*spec.Challenge{{}, {}}, rand.Reader)
	}
	return err
}

// gen keeps the salt fixed, since that is public.
func (s *subject) gen(secret []byte) error {
	random := io.MultiReader(bytes.NewReader(s.key.Salt[:]), bytes.NewReader(secret[16:]))
	_, err := s.Gen(spec.MaxDepth, spec.Point(secret), s.contents, random)
	return err
}

// leakyGen is gen with the mistake that this test is for: one XOR of a block
// for each level at which the point's bit is 1.
func (s *subject) leakyGen(secret []byte) error {
	for level := range spec.MaxDepth {
		if secret[level/8]>>(level%8)&1 == 1 {
			subtle.XORBytes(s.leaves[0][:], s.leaves[0][:], s.key.Corrections[level].S[:])
		}
	}
	return s.gen(secret)
}

// eval varies the root, and so every node. A branch on a node would be learnt by
// the processor for the fixed root, and mispredicted for the others.
func (s *subject) eval(secret []byte) error {
	s.key.Root = spec.Block(secret)
	s.key.Root[0] &^= 1
	_, _, err := s.Eval(s.key, s.points)
	return err
}

func (s *subject) stream(secret []byte) error {
	_, err := s.Stream(s.key.Salt, spec.Block(secret), size)
	return err
}

func (s *subject) sketch(secret []byte) error {
	for i := range s.leaves {
		s.leaves[i] = spec.Block(secret[16*i:])
		s.leaves[i][15] &= 0x7f
	}
	_, err := s.Sketch(spec.B, spec.Seed(secret), s.leaves, s.addresses)
	return err
}

// prove runs a proof that holds, since the verdict is public.
func (s *subject) prove(secret []byte) error {
	m, r := s.Reduce(spec.Block(secret)), s.Reduce(spec.Block(secret[16:]))
	sums := [2]spec.Sums{{M: m, C1: s.Mul(m, r), C2: s.Mul(s.Mul(m, r), r)}}
	shares, err := s.Prove(sums[0], bytes.NewReader(secret[32:]))
	var openings [2]spec.Opening
	for b := 0; b < len(openings) && err == nil; b++ {
		openings[b], err = s.Query(sums[b], shares[b], s.Reduce(spec.Block(s.key.Salt)))
	}
	if err == nil && !s.Verify(openings[0], openings[1]) {
		return spec.ErrAudit.Errorf("an honest proof was rejected")
	}
	return err
}
