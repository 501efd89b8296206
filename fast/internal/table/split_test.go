package table

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// However the mailboxes are divided among tables, as they would be among
// machines, the parts' sums add up to the whole's and each row is the same.
func TestSplitByAddress(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		whole := newModel(t, rapid.IntRange(1, 70).Draw(r, "size"), rapid.IntRange(1, 3).Draw(r, "threads"))
		whole.register(rapid.IntRange(0, 120).Draw(r, "mailboxes"))
		parts := make([]*Table, rapid.IntRange(1, 5).Draw(r, "parts"))
		for i := range parts {
			parts[i] = New(whole.engine, spec.Suite1, whole.size)
		}
		// Splitting on the first byte gives ranges, and on another a scattering.
		at := rapid.IntRange(0, 15).Draw(r, "byte")
		partOf := func(v spec.Address) *Table { return parts[int(v[at])*len(parts)/256] }
		places := make([]int, whole.Len())
		for i, v := range whole.addresses {
			places[i] = partOf(v).Append(whole.points[i], v)
		}

		key, seed := whole.key(), spec.Seed(whole.bytes(16))
		write := func(table *Table) [3]field.Element {
			w, sums := table.Audit(key, seed, table.Len())
			table.Apply(w)
			table.Flush()
			return [3]field.Element{field.From(sums.M), field.From(sums.C1), field.From(sums.C2)}
		}
		var total [3]field.Element
		for _, part := range parts {
			for i, sum := range write(part) {
				total[i] = total[i].Add(sum)
			}
		}
		if want := write(whole.Table); total != want {
			r.Fatalf("the parts' sums add up to %v, want %v", total, want)
		}
		for i, v := range whole.addresses {
			if !bytes.Equal(partOf(v).Take(places[i]), whole.Take(i)) {
				r.Fatalf("mailbox %d differs", i)
			}
		}
	})
}
