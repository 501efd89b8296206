package spec

// A KeySeed is 32 random bytes that a journalist keeps beside an [Identity], and
// from which the mailbox keys of its dialed cards are derived. It must not be
// derived from the identity's secret (D11).
type KeySeed [32]byte

// DialRecovery lets a journalist use a backup and the boards to get back the cards
// that were registered after the backup was made (section 17.6). Packages ref and
// fast each provide it, and the rules stated for an [Implementation] apply.
type DialRecovery interface {
	// DialedKeys is Algorithm 73: the mailbox keys, for A and for B, of the card's
	// mailbox i.
	DialedKeys(seed KeySeed, card *Card, i int) ([2]MailboxKey, error)
	// Decoys is Algorithm 74: the master secrets of the n cards with which the
	// identity pads the dials on an epoch's board.
	Decoys(identity *Identity, epoch uint64, rows []Row, n int) ([][32]byte, error)
}
