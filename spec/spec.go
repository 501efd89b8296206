// Package spec holds what every implementation of Express has in common: the
// limits, the message types with their encodings, the error classes, and the
// [Implementation] interface. It has no cryptography.
//
// The normative text is the Markdown in this folder, starting at README.md.
// "Section" and "Algorithm" in comments refer to it.
package spec

// The version that this package encodes, and the number of the paper's suite (section 8).
const (
	Version = 1
	Suite   = 1
)

// Limits (section 6).
const (
	MaxDepth         = 128     // levels of a DPF key
	MaxSize          = 1 << 24 // bytes in a mailbox
	MaxMailboxes     = 1 << 30 // mailboxes in a table, the dummy included
	MaxEntries       = 1024    // entries in a proposal
	MaxCardMailboxes = 256     // mailboxes that one card names
	MaxCardText      = 1024    // bytes of a pasted card
	MaxDetail        = 512     // bytes of a refusal's detail
	SealOverhead     = 44      // bytes of a mailbox that the integrity layer takes
)

// A Party is one of the two servers. Pairs of values are arrays indexed by it.
type Party uint8

// The two parties. A proposes the order of operations and B decides it.
const (
	A Party = 0
	B Party = 1
)

// String returns "A" or "B".
func (b Party) String() string {
	switch b {
	case A:
		return "A"
	case B:
		return "B"
	}
	return "no party"
}

type (
	// A Block is 16 bytes, such as a node or leaf of the DPF's tree, or the encoding
	// of an [Element]. A node's or leaf's control bit is the lowest bit of byte 0.
	Block [16]byte
	// A Salt selects the PRG's keys for one write.
	Salt [16]byte
	// A Point is an input of the DPF, as a big-endian integer.
	Point [16]byte
	// An Address names a mailbox. Whoever knows it can write to that mailbox.
	Address [16]byte
	// A Seed names one attempt at an operation, and keys a write's audit.
	Seed [16]byte
	// A Nonce is one server's contribution to a [Seed].
	Nonce [16]byte
	// A Token ties a proof to the client that sent the key. Each server has
	// its own.
	Token [16]byte
	// An ID names an operation at both servers.
	ID [32]byte
	// A Head is the hash of a table's log.
	Head [32]byte
	// A Tag authenticates a read or its acknowledgement.
	Tag [32]byte
	// A MailboxKey is shared by a mailbox's owner and one server.
	MailboxKey [32]byte
	// A Deployment identifies a pair of servers.
	Deployment [16]byte
)

// A Table identifies the mailboxes of one size and suite in one deployment.
type Table struct {
	Deployment Deployment
	Size       int     // bytes in each mailbox, from 1 to MaxSize
	Suite      SuiteID `json:",omitempty"`
}

// Check reports [ErrLimit] if the table's size is out of range.
func (t Table) Check() error {
	return inRange("size", int64(t.Size), 1, MaxSize)
}

// Bytes returns the table's encoding, which is only meaningful if [Table.Check]
// passes. It leaves out the suite, which is in a message's header and a hash's domain.
func (t Table) Bytes() []byte {
	return append(t.Deployment[:], byte(t.Size>>24), byte(t.Size>>16), byte(t.Size>>8), byte(t.Size))
}

// A Mailbox is what its owner needs in order to read it.
type Mailbox struct {
	Table    Table
	Address  Address
	Keys     [2]MailboxKey
	Position int `json:",omitempty"` // its table position, in suite 2 only
}
