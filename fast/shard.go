package fast

import (
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/field"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A Shard is some of one server's mailboxes, for an implementation of [Rows]. It has
// their addresses and shares, but no keys. The sums of a table's shards add up to the
// table's: see [AddSums].
//
// Its rows are numbered from 0, and every index and count here is in rows. One that is
// out of range panics, as does a key for another table. It is for one goroutine at a time.
type Shard struct {
	table *table.Table
}

// NewShard returns an empty shard of a valid table. Its row i is at the table position
// that place returns, and is the first of run rows at consecutive positions.
func (f *Implementation) NewShard(of spec.Table, place func(i int) (position, run int)) *Shard {
	return &Shard{table: table.NewPart(f.engine, of.Suite, of.Size, place)}
}

// AddSums returns the sums over the mailboxes of both x and y, which must have none in common.
func AddSums(x, y spec.Sums) spec.Sums {
	add := func(a, b spec.Element) spec.Element { return field.From(a).Add(field.From(b)).Spec() }
	return spec.Sums{M: add(x.M, y.M), C1: add(x.C1, y.C1), C2: add(x.C2, y.C2)}
}

// Append adds a mailbox with this row, or with zeros if that is nil, and returns its index.
func (s *Shard) Append(address spec.Address, row []byte) int {
	var point spec.Point
	if s.table.Suite() == spec.Suite1 {
		point = digest.Locate(spec.Suite1, address)
	}
	i := s.table.Append(point, address)
	if row != nil {
		s.table.Put(i, row)
	}
	return i
}

// Resume tells a shard that has just been loaded which later writes its rows hold
// already: what [Server.ReadRows] returns, in rows.
func (s *Shard) Resume(ahead []int) { s.table.Resume(ahead) }

// Leaves are what an audit keeps so that the write need not walk the tree again. In
// suite 1 they take 16 bytes a row, until they are written or released.
type Leaves struct {
	write *table.Write
	root  spec.Block
	count int
}

// Release gives back leaves that will not be written. It does nothing to nil.
func (l *Leaves) Release() {
	if l != nil {
		l.write.Release()
	}
}

// Audit returns the key's party's sums over the first count rows. It ignores the key's
// payload correction.
func (s *Shard) Audit(key *spec.Key, seed spec.Seed, count int) (*Leaves, spec.Sums) {
	if count == 0 {
		return nil, spec.Sums{}
	}
	tree := *key
	tree.W = nil
	write, sums := s.table.Audit(&tree, seed, count)
	return &Leaves{write: write, root: key.Root, count: count}, sums
}

// Write adds a key's payloads to the live ones of the first count rows, and may put
// that work off. It uses up the leaves, which are nil or from an audit of this key and count.
func (s *Shard) Write(key *spec.Key, count int, leaves *Leaves) {
	switch {
	case leaves != nil && (!equal(leaves.root[:], key.Root[:]) || leaves.count != count):
		panic("fast: the leaves are of another write")
	case leaves != nil:
		leaves.write.SetPayload(key.W)
		s.table.Apply(leaves.write)
	case count > 0 || s.table.Resuming():
		s.table.Apply(s.table.Prepare(key, count))
	}
}

// Flush does the work that writes have put off.
func (s *Shard) Flush() { s.table.Flush() }

// Live reports whether row i is not retired.
func (s *Shard) Live(i int) bool { return !s.table.IsRetired(i) }

// Take returns a live row, and clears it.
func (s *Shard) Take(i int) []byte { return s.table.Take(i) }

// Retire discards a live row. Its mailbox stays in every audit.
func (s *Shard) Retire(i int) { s.table.Retire(i) }

// Each gives each mailbox to do in order, with its row, or nil if it is retired.
func (s *Shard) Each(do func(address spec.Address, row []byte) error) error {
	s.table.Flush()
	for i := range s.table.Len() {
		var row []byte
		if s.Live(i) {
			row = s.table.Row(i)
		}
		if err := do(s.table.Address(i), row); err != nil {
			return err
		}
	}
	return nil
}

// Free gives the shard's memory back. No call may follow.
func (s *Shard) Free() { s.table.Free() }
