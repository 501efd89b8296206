package fast_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"sync"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A client that repeats its proof while the first copy is being audited, and a
// deadline that drops the write meanwhile, must leave the table consistent.
func TestProofsRaceEachOtherAndDrop(t *testing.T) {
	express, table := fast.Default(), spec.Table{Size: 33}
	pair, err := local.New(express, table, rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	var box spec.Mailbox
	for range 300 {
		if box, err = pair.Register(nil); err != nil {
			t.Fatal(err)
		}
	}
	for round := range 20 {
		contents, drop := bytes.Repeat([]byte{byte(round + 1)}, table.Size), round%2 == 1
		keys, write, err := express.BeginWrite(table, box.Address, contents, rand.Reader)
		if err != nil {
			t.Fatal(err)
		}
		challenges, err := local.Exchange[*spec.Challenge](pair, keys)
		if err != nil {
			t.Fatal(err)
		}
		proofs, err := write.Finish(challenges, rand.Reader)
		if err != nil {
			t.Fatal(err)
		}

		var racers sync.WaitGroup
		for i := range 6 {
			racers.Go(func() {
				if _, err := pair.Servers[i%2].FromClient(proofs[i%2]); err != nil && !errors.Is(err, spec.ErrAborted) {
					t.Error(err)
				}
			})
		}
		var want error
		if drop {
			racers.Go(func() { pair.Servers[spec.B].Drop(proofs[spec.B].ID) })
			want, contents = spec.ErrAborted, make([]byte, table.Size)
		}
		racers.Wait()

		if _, err := local.Exchange[*spec.Written](pair, proofs); !errors.Is(err, want) {
			t.Fatalf("round %d: got %v, want %v", round, err, want)
		}
		if got, err := pair.Read(box, uint64(round+1)); err != nil || !bytes.Equal(got, contents) {
			t.Fatalf("round %d: read %x, %v; want %x", round, got, err, contents)
		}
	}
}
