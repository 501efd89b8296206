package game

import (
	"io"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// A Scheme is an implementation in one suite. Its primitives and hashes are that
// suite's, and its own methods spare a game from asking which it is.
type Scheme struct {
	spec.Client
	spec.Primitives
	forge.Domain

	Impl  spec.Implementation
	Suite spec.SuiteID
}

// In returns impl in a suite. For suite 2 it must be a [spec.Positional].
func In(suite spec.SuiteID, impl spec.Implementation) Scheme {
	s := Scheme{Client: impl, Primitives: impl, Domain: forge.In(suite), Impl: impl, Suite: suite}
	if suite == spec.Suite2 {
		s.Primitives = impl.(spec.Positional).PrimitivesOf(suite)
	}
	return s
}

// NewTable returns a table in a deployment of its own.
func (s Scheme) NewTable(rand forge.Rand) spec.Table {
	return spec.Table{Deployment: rand.Block(), Size: 48, Suite: s.Suite}
}

// NewPair returns both servers of a new table.
func (s Scheme) NewPair(rand forge.Rand) *local.Pair {
	return forge.Must(local.New(s.Impl, s.NewTable(rand), rand))
}

// Dummy returns a table's first mailbox.
func (s Scheme) Dummy(table spec.Table) spec.Mailbox {
	return spec.Mailbox{Table: table, Address: forge.Must(s.DummyAddress(table))}
}

// Listed returns the mailbox that has this address and this place in a table's list.
func Listed(table spec.Table, v spec.Address, place int) spec.Mailbox {
	if table.Suite == spec.Suite1 {
		place = 0
	}
	return spec.Mailbox{Table: table, Address: v, Position: place}
}

// Point returns where the DPF is evaluated for a mailbox.
func (s Scheme) Point(box spec.Mailbox) spec.Point {
	if s.Suite == spec.Suite2 {
		return forge.PointAt(box.Position)
	}
	return s.Locate(box.Address)
}

// Begin begins an honest write to a mailbox.
func (s Scheme) Begin(box spec.Mailbox, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write) {
	begin := s.BeginWrite
	if s.Suite == spec.Suite2 {
		begin = func(table spec.Table, v spec.Address, contents []byte, rand io.Reader) ([2]*spec.WriteRequest, spec.Write, error) {
			return s.Impl.(spec.Positional).BeginWriteAt(table, v, box.Position, contents, rand)
		}
	}
	requests, write, err := begin(box.Table, box.Address, contents, rand)
	Check(err)
	return requests, write
}

// Write makes an honest write to a mailbox.
func (s Scheme) Write(pair *local.Pair, box spec.Mailbox, contents []byte) error {
	return pair.Deliver(s.Begin(box, contents, pair.Rand))
}

// Evaluate returns a well-formed key's leaves and payloads at these mailboxes.
func (s Scheme) Evaluate(key *spec.Key, boxes ...spec.Mailbox) ([]spec.Block, [][]byte) {
	points := make([]spec.Point, len(boxes))
	for i, box := range boxes {
		points[i] = s.Point(box)
	}
	leaves, payloads, err := s.Eval(key, points)
	Check(err)
	return leaves, payloads
}

// Sums returns the sums of the server that holds key, if it had these mailboxes.
func (s Scheme) Sums(key *spec.Key, seed spec.Seed, boxes []spec.Mailbox) spec.Sums {
	addresses := make([]spec.Address, len(boxes))
	for i, box := range boxes {
		addresses[i] = box.Address
	}
	leaves, _ := s.Evaluate(key, boxes...)
	return forge.Must(s.Sketch(key.Party, seed, leaves, addresses))
}

// Totals returns what both servers' sums add up to over these mailboxes.
func (s Scheme) Totals(keys [2]*spec.Key, seed spec.Seed, boxes ...spec.Mailbox) spec.Sums {
	a, b := s.Sums(keys[spec.A], seed, boxes), s.Sums(keys[spec.B], seed, boxes)
	return spec.Sums{M: s.Add(a.M, b.M), C1: s.Add(a.C1, b.C1), C2: s.Add(a.C2, b.C2)}
}
