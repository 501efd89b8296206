package timing

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"io"

	"github.com/express/express/fast"
	"github.com/express/express/fast/workload"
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
	spec.Primitives // of the suite
	impl            *fast.Implementation
	suite           spec.SuiteID
	table           *workload.Table
	key             *spec.Key
	points          []spec.Point
	addresses       []spec.Address
	leaves          []spec.Block
	contents        []byte
}

func newSubject(options fast.Options, suite spec.SuiteID) (*subject, error) {
	impl, err := fast.New(options)
	if err != nil {
		return nil, err
	}
	s := &subject{Primitives: impl.PrimitivesOf(suite), impl: impl, suite: suite, leaves: make([]spec.Block, mailboxes), contents: make([]byte, size)}
	if s.table, err = workload.NewTableOf(suite, options, size); err != nil {
		return nil, err
	}
	for range mailboxes {
		v := s.table.Register()
		s.addresses, s.points = append(s.addresses, v), append(s.points, s.Locate(v))
	}
	keys, err := s.Gen(suite.Depth(), spec.Point{}, s.contents, rand.Reader)
	s.key = keys[spec.A]
	return s, err
}

func (s *subject) operations() []operation {
	target, point, server := "address", "point", operation{"walk and payloads", "key", false, s.eval}
	if s.suite == spec.Suite2 {
		target, point, server = "position, address", "position", operation{"leaves and payloads", "key", false, s.serve}
	}
	return []operation{
		{"client's write", target + ", contents", false, s.write},
		{"key generation", point + " and seeds", false, s.gen},
		server,
		{"payload stream", "leaf", false, s.stream},
		{"audit sums", "leaves and seed", false, s.sketch},
		{"proof and check", "sums and masks", false, s.prove},
		{"control", point, true, s.leakyGen},
	}
}

// position takes a position of suite 2 from a secret.
func position(secret []byte) uint32 {
	return binary.LittleEndian.Uint32(secret) & (spec.MaxMailboxes - 1)
}

func (s *subject) write(secret []byte) error {
	at := int(position(secret[16:])%(spec.MaxMailboxes-1) + 1) // 0 goes only with the dummy's address
	_, write, err := s.impl.BeginWriteAt(spec.Table{Size: size, Suite: s.suite}, spec.Address(secret), at, secret[20:20+size], rand.Reader)
	if err == nil {
		_, err = write.Finish([2]*spec.Challenge{{}, {}}, rand.Reader)
	}
	return err
}

// gen keeps the salt fixed, since that is public.
func (s *subject) gen(secret []byte) error {
	point := spec.Point(secret)
	if s.suite == spec.Suite2 {
		point = spec.Point{}
		binary.BigEndian.PutUint32(point[12:], position(secret))
	}
	random := io.MultiReader(bytes.NewReader(s.key.Salt[:]), bytes.NewReader(secret[16:]))
	_, err := s.Gen(s.suite.Depth(), point, s.contents, random)
	return err
}

// leakyGen is gen with the mistake that this test is for: one XOR of a block
// for each level at which the point's bit is 1.
func (s *subject) leakyGen(secret []byte) error {
	for level := range s.suite.Depth() {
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

// serve is to suite 2 what eval is to suite 1. Only a table expands the tree.
func (s *subject) serve(secret []byte) error {
	s.key.Root = spec.Block(secret)
	s.key.Root[0] &^= 1
	_, err := s.table.Audit(&spec.WriteRequest{Key: *s.key}, spec.Seed{})
	s.table.Accept()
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
