package workload

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// What a benchmark times must be a real write: two workloads, as A and B, end up
// with shares of the message, and a rejected write leaves no trace.
func TestDoesTheWork(t *testing.T) {
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		t.Run(suite.String(), func(t *testing.T) { doesTheWork(t, suite) })
	}
}

func doesTheWork(t *testing.T, suite spec.SuiteID) {
	const size, target = 50, 70
	message := bytes.Repeat([]byte("m"), size)
	var tables [2]*Table
	var address spec.Address
	for b := range tables {
		var err error
		if tables[b], err = NewTableOf(suite, fast.Options{}, size); err != nil {
			t.Fatal(err)
		}
		for range target + 1 {
			address = tables[b].Register()
		}
	}
	f := fast.Default()
	for _, decide := range []func(*Table){(*Table).Reject, (*Table).Accept} {
		requests, _, err := f.BeginWriteAt(spec.Table{Size: size, Suite: suite}, address, target, message, rand.Reader)
		if err != nil {
			t.Fatal(err)
		}
		var sums [2]spec.Sums
		for b, table := range tables {
			if sums[b], err = table.Audit(requests[b], spec.Seed{1}); err != nil {
				t.Fatal(err)
			}
			decide(table)
		}
		m := f.Add(sums[0].M, sums[1].M)
		if m == (spec.Element{}) || f.Add(sums[0].C1, sums[1].C1) != f.Mul(m, f.Coefficient(spec.Seed{1}, address)) {
			t.Error("the sums do not name the mailbox")
		}
		requests[0].Key.W = message[1:]
		if _, err := tables[0].Audit(requests[0], spec.Seed{}); !errors.Is(err, spec.ErrMismatch) {
			t.Errorf("a key of another size gave %v", err)
		}
	}
	for i := range target + 1 {
		row, want := tables[0].table.Take(i), make([]byte, size)
		if i == target {
			want = message
		}
		if subtle.XORBytes(row, row, tables[1].table.Take(i)); !bytes.Equal(row, want) {
			t.Errorf("mailbox %d holds %x", i, row)
		}
	}
}
