package fast_test

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

var cardCapacity = flag.Int("cards", 12, "the cards that fit in the table of TestTenTimesItsCapacityInCards")

// A table that is always nearly full takes ten times its capacity in cards. They are
// retired in any order, and each gets a message first and a late one afterwards.
func TestTenTimesItsCapacityInCards(t *testing.T) {
	const size, perCard, listBytes = 1024, 8, 36
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		t.Run(suite.String(), func(t *testing.T) {
			check := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			source := rand.NewChaCha8([32]byte{})
			choices, capacity := rand.New(source), 1+perCard**cardCapacity
			pair := &local.Pair{Table: spec.Table{Size: size, Suite: suite}, Client: fast.Default(), Rand: source}
			for b := range pair.Servers {
				var err error
				pair.Servers[b], err = fast.Default().NewServer(spec.Config{Party: spec.Party(b), Table: pair.Table, Capacity: capacity, Pending: 4, Window: 4}, source)
				check(err)
			}
			server, asked := pair.Servers[spec.A].(*fast.Server), 0
			server.LimitMemory(func(bytes int) bool { asked += bytes; return true })
			message := func(box spec.Mailbox) []byte { return bytes.Repeat(box.Address[:], size/16) }
			write := func(box spec.Mailbox) { check(pair.WriteAt(box.Address, box.Position, message(box))) }

			var cards [][]spec.Mailbox
			var askedWhenFull int
			for n := range 10 * *cardCapacity {
				if n >= *cardCapacity {
					if !server.Full() {
						t.Fatal("the table is not full")
					}
					if n == *cardCapacity {
						askedWhenFull = asked
					}
					i := choices.IntN(len(cards))
					for k, box := range cards[i] {
						want := make([]byte, size)
						if k == 0 {
							want = message(box)
						}
						if got, err := pair.Retire(box, 1); err != nil || !bytes.Equal(got, want) {
							t.Fatalf("after %d cards, a last read is wrong (%v)", n, err)
						}
					}
					write(cards[i][1])
					cards = slices.Delete(cards, i, i+1)
				}
				card := make([]spec.Mailbox, perCard)
				for k := range card {
					var err error
					card[k], err = pair.Register(nil)
					check(err)
				}
				write(card[0])
				cards = append(cards, card)
			}

			var file bytes.Buffer
			snapshot, _ := server.RollingSnapshot()
			_, err := snapshot.WriteTo(&file)
			check(err)
			retired := server.Status().Retired
			t.Logf("%d live mailboxes took %d bytes; with %d retired ones %d, and a snapshot has %d",
				capacity, askedWhenFull, retired, asked, file.Len())
			// The list grows in steps, of which the last may be as large as all before it.
			if asked-askedWhenFull > 2*listBytes*(retired+capacity) || file.Len() > capacity*(size+8)+1024 {
				t.Error("retired mailboxes still take the memory or the disk of live ones")
			}
		})
	}
}
