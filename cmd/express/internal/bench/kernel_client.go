package bench

import (
	"crypto/rand"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// timeClientWrite returns the seconds that a client's write takes. It is the mean over
// enough writes to include the cost of collecting their garbage.
func timeClientWrite(client *fast.Implementation, table spec.Table) (float64, error) {
	card, message := &spec.Card{Table: table, Count: 1}, make([]byte, table.Size)
	if table.Suite == spec.Suite2 {
		card.Position = 1
	}
	writes := 1 + (1<<20)/(table.Size+2048)
	seconds, err := Time(func() (err error) {
		for i := 0; i < writes && err == nil; i++ {
			err = computeWrite(client, card, message)
		}
		return err
	})
	return seconds / float64(writes), err
}

// computeWrite is all that a client computes for one write: it seals a message
// (if the mailbox has room for a seal), makes the keys and the proof, and
// encodes its four requests. It draws from the system's random source.
func computeWrite(client *fast.Implementation, card *spec.Card, message []byte) (err error) {
	contents := message
	if card.Table.Size >= spec.SealOverhead {
		if contents, err = client.Seal(card, 0, message[spec.SealOverhead:], rand.Reader); err != nil {
			return err
		}
	}
	address, _, err := client.Slot(card, 0)
	if err != nil {
		return err
	}
	requests, write, err := client.BeginWriteAt(card.Table, address, card.Position, contents, rand.Reader)
	if err != nil {
		return err
	}
	proofs, err := write.Finish([2]*spec.Challenge{{}, {}}, rand.Reader)
	if err != nil {
		return err
	}
	for _, m := range []spec.Message{requests[0], requests[1], proofs[0], proofs[1]} {
		if _, err := card.Table.Suite.Encode(m); err != nil {
			return err
		}
	}
	return nil
}
