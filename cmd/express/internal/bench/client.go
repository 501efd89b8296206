package bench

import (
	"crypto/rand"

	"github.com/express/express/spec"
)

// timeClient returns the seconds that a client's write takes. It is the mean over
// enough writes to include the cost of collecting their garbage.
func timeClient(client spec.Client, size int) (float64, error) {
	card, message := &spec.Card{Table: spec.Table{Size: size}, Count: 1}, make([]byte, size)
	writes := 1 + (1<<20)/(size+2048)
	seconds, err := Time(func() (err error) {
		for i := 0; i < writes && err == nil; i++ {
			err = clientWrite(client, card, message)
		}
		return err
	})
	return seconds / float64(writes), err
}

// clientWrite is all that a client computes for one write: it seals a message
// (if the mailbox has room for a seal), makes the keys and the proof, and
// encodes its four requests. It draws from the system's random source.
func clientWrite(client spec.Client, card *spec.Card, message []byte) (err error) {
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
	requests, write, err := client.BeginWrite(card.Table, address, contents, rand.Reader)
	if err != nil {
		return err
	}
	proofs, err := write.Finish([2]*spec.Challenge{{}, {}}, rand.Reader)
	if err != nil {
		return err
	}
	for _, m := range []spec.Message{requests[0], requests[1], proofs[0], proofs[1]} {
		if _, err := spec.Encode(m); err != nil {
			return err
		}
	}
	return nil
}
