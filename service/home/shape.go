package home

import (
	"cmp"
	"slices"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// maxCardBytes bounds a card's mailboxes together, which a read holds in memory.
const maxCardBytes = 256 << 20

// A Shape is what an owner chooses of a new card.
type Shape struct {
	Table   spec.Table
	Count   int
	Expires int64 // its date in seconds of Unix time, or 0 for none
}

// CheckShape reports why a home does not register a card with count mailboxes of
// size bytes, if it does not: nothing could be sent to it, or it is too large to read.
func CheckShape(size, count int) error {
	const overhead = spec.SealOverhead + spec.PartOverhead
	switch {
	case size < spec.SealOverhead:
		return spec.ErrLimit.Errorf("a mailbox of %d bytes holds no message: sealing takes %d", size, spec.SealOverhead)
	case count > 1 && size <= overhead:
		return spec.ErrLimit.Errorf("mailboxes of %d bytes hold no part of a document: its seal and header take %d", size, overhead)
	case count > maxCardBytes/size:
		return spec.ErrLimit.Errorf("%d mailboxes of %d bytes are more than the %d bytes that one card may have", count, size, maxCardBytes)
	}
	return nil
}

// envelopeRoom is what [Fit] leaves for an envelope (section 22) beside its message and its
// files' data. It takes 15 files with the longest names, or the most files with names of 58 bytes.
const envelopeRoom = 4 << 10

// Fit returns the shape of a card that takes a tip whose text and files have this many bytes
// together. It takes the smallest mailboxes that will do, and the fewest of those. The suite is
// 1 or 2, or 0 for the first that has such mailboxes. The error says what the deployment lacks.
func Fit(d *deployment.Deployment, suite, bytes int) (Shape, error) {
	if most := spec.MaxDocument - envelopeRoom; bytes < 1 || bytes > most {
		return Shape{}, spec.ErrLimit.Errorf("a card can be made to hold from 1 to %d bytes, not %d", most, bytes)
	}
	if _, err := d.Choose(suite, 0); err != nil {
		return Shape{}, err
	}
	tables := slices.DeleteFunc(d.AllTables(), func(t spec.Table) bool { return suite != 0 && t.Suite.Number() != suite })
	need := bytes + envelopeRoom
	for _, table := range tables {
		for count := 1; count <= spec.MaxCardMailboxes && CheckShape(table.Size, count) == nil; count++ {
			if Capacity(&spec.Card{Table: table, Count: count}) >= need {
				return Shape{Table: table, Count: count}, nil
			}
		}
	}
	largest := slices.MaxFunc(tables, func(a, b spec.Table) int { return cmp.Compare(a.Size, b.Size) })
	return Shape{}, spec.ErrMismatch.Errorf(
		"to hold %d bytes, a card needs mailboxes of at least %d bytes. The deployment's largest have %d, and hold %d on one card; ask its operators to add a table",
		bytes, (need+spec.MaxCardMailboxes-1)/spec.MaxCardMailboxes+spec.SealOverhead+spec.PartOverhead,
		largest.Size, max(0, Capacity(&spec.Card{Table: largest, Count: spec.MaxCardMailboxes})-envelopeRoom))
}
