package bench

import (
	"crypto/rand"

	"github.com/express/express/spec"
)

// ClientWrite is all that a client computes for one write: it seals a message
// (if the mailbox has room for a seal), makes the keys and the proof, and
// encodes its four requests. It draws from the system's random source.
func ClientWrite(client spec.Client, card *spec.Card, message []byte) (err error) {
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
