// Package mailbox holds what clients and servers both compute about mailboxes
// (section 9), and a server's registry of them.
package mailbox

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"

	"github.com/express/express/fast/internal/digest"
	"github.com/express/express/spec"
)

// Flag is the encoding of a flag.
func Flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// RegisterID is Algorithm 25 for a registration.
func RegisterID(r *spec.RegisterRequest) spec.ID {
	return digest.Hash(r.Table.Suite, "register id", append(r.Table.Bytes(), Flag(r.Chosen)), r.Name[:])
}

// WriteID is Algorithm 25 for a write.
func WriteID(table spec.Table, key *spec.Key) (spec.ID, error) {
	public, err := key.Public()
	return digest.Hash(table.Suite, "write id", table.Deployment[:], public), err
}

// RunID is the id of a run (section 20.2).
func RunID(r *spec.RunRequest) spec.ID {
	names := make([]byte, 0, 2+len(spec.Address{})*len(r.Mailboxes))
	names = binary.BigEndian.AppendUint16(names, uint16(len(r.Mailboxes)))
	for i := range r.Mailboxes {
		names = append(names, r.Mailboxes[i].Address[:]...)
	}
	return digest.Hash(spec.Suite2, "run id", r.Table.Bytes(), names)
}

// ReadID is Algorithm 25 for a read, or the id of a retirement (section 21.2).
func ReadID(purpose Purpose, r *spec.ReadRequest) spec.ID {
	return digest.Hash(r.Table.Suite, string(purpose)+" id", r.Table.Bytes(), binary.BigEndian.AppendUint64(r.Address[:], r.Counter))
}

// A Purpose says what a tag authorises.
type Purpose string

// The labels of Algorithm 28.
const (
	Read   Purpose = "read"
	Ack    Purpose = "ack"
	Retire Purpose = "retire"
)

// Tag is Algorithm 28, over the fields of r.
func Tag(key spec.MailboxKey, purpose Purpose, r *spec.ReadRequest) spec.Tag {
	fields := append(append(r.Table.Bytes(), byte(r.Party)), r.Address[:]...)
	return digest.Derive(r.Table.Suite, digest.Derive(r.Table.Suite, key, "mailbox authentication"), string(purpose), binary.BigEndian.AppendUint64(fields, r.Counter))
}

// CryptReply is Algorithm 27 with the label "reply", in place. The label
// "stored" is never needed: shares are encrypted only as they leave.
func CryptReply(suite spec.SuiteID, key spec.MailboxKey, head spec.Head, x []byte) {
	streamKey := digest.Derive(suite, key, "mailbox encryption")
	block, err := aes.NewCipher(streamKey[:])
	if err != nil {
		panic(err) // the key's length is fixed
	}
	counter := digest.Short(suite, "reply", head[:])
	clear(counter[12:])
	cipher.NewCTR(block, counter[:]).XORKeyStream(x, x)
}
