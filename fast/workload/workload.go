// Package workload lets a benchmark run the table inside a fast.Server on its
// own, so that millions of mailboxes need neither a registration each nor a
// second server. It reads no clock: its caller does the timing.
//
// It is for measurement only. Its addresses are predictable, and no row can be
// read.
package workload

import (
	"encoding/binary"

	"github.com/express/express/fast"
	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// RawAES encrypts at least n blocks, in registers and with the pipelines full,
// and returns how many. It uses one core and the best of [fast.Kernels], so its
// rate is the limit for every kernel.
func RawAES(n int) int {
	var blocks kernel.Blocks
	times := (max(n, 1)-1)/len(blocks) + 1
	engine.Default().Kernel.NewCipher(spec.Block{}).Iterate(&blocks, times)
	return times * len(blocks)
}

// A Table is one server's mailboxes. It is not safe for concurrent use.
type Table struct {
	table   *table.Table
	size    int
	audited []*table.Write
}

// NewTable returns an empty table of suite 1 for mailboxes of size bytes.
func NewTable(options fast.Options, size int) (*Table, error) {
	return NewTableOf(spec.Suite1, options, size)
}

// NewTableOf is [NewTable] for either suite.
func NewTableOf(suite spec.SuiteID, options fast.Options, size int) (*Table, error) {
	if err := (spec.Table{Size: size}).Check(); err != nil {
		return nil, err
	}
	e, err := engine.New(options.Kernel, options.Threads)
	if err != nil {
		return nil, err
	}
	return &Table{table: table.New(e, suite, size), size: size}, nil
}

// Register adds a mailbox, and returns its address. In suite 1 its point is as random as
// any. In suite 2 its position is the number of mailboxes before it.
func (t *Table) Register() (v spec.Address) {
	binary.BigEndian.PutUint64(v[8:], uint64(t.table.Len()))
	var point spec.Point
	if t.table.Suite() == spec.Suite1 {
		point = digest.Locate(spec.Suite1, v)
	}
	t.table.Append(point, v)
	return v
}

// Audit does what a server does with a write up to its verdict: it checks and
// hashes the key, finds its leaf at every mailbox, and returns its sums. In
// suite 1 the write then holds 16 bytes a mailbox until Accept or Reject.
func (t *Table) Audit(request *spec.WriteRequest, seed spec.Seed) (spec.Sums, error) {
	suite := t.table.Suite()
	if _, err := suite.Encode(request); err != nil {
		return spec.Sums{}, err
	}
	key := &request.Key
	if len(key.W) != t.size || len(key.Corrections) != suite.Depth() {
		return spec.Sums{}, spec.ErrMismatch.Errorf("the key is not for a table of %d-byte mailboxes in %v", t.size, suite)
	}
	if _, err := mailbox.WriteID(spec.Table{Deployment: request.Deployment, Suite: suite}, key); err != nil {
		return spec.Sums{}, err
	}
	write, sums := t.table.Audit(key, seed, t.table.Len())
	t.audited = append(t.audited, write)
	return sums, nil
}

// Accept adds the payloads of all audited writes to the table, in one pass. It
// leaves no work for later.
func (t *Table) Accept() {
	t.table.Enqueue(t.audited...)
	t.table.Flush()
	t.audited = nil
}

// Reject forgets all audited writes.
func (t *Table) Reject() {
	for _, write := range t.audited {
		write.Release()
	}
	t.audited = nil
}
