package fast

import (
	"math/rand/v2"
	"testing"

	"github.com/express/express/spec"
)

// The ring grows and goes round under a window that changes, and ids come again once
// they are forgotten.
func TestResultsAreThoseOfAMap(t *testing.T) {
	choices, want := rand.New(rand.NewPCG(1, 2)), map[spec.ID]uint64{}
	var r results
	for position := uint64(1); position < 20000; position++ {
		id := spec.ID{byte(choices.IntN(256)), byte(choices.IntN(4))}
		known := want[id] > r.horizon
		if got, ok := r.find(id); ok != known || (ok && got.position != want[id]) {
			t.Fatalf("at position %d: got %+v, %v; want position %d above %d", position, got, ok, want[id], r.horizon)
		}
		if !known {
			want[id] = position
			r.add(result{id: id, position: position})
		}
		window := 10 + position%3000/4
		r.forgetThrough(position - min(position, window))
	}
	if len(r.ring) > 1000 {
		t.Errorf("the ring has grown to %d", len(r.ring))
	}
}
