package spec

// An Identity is a journalist's private key. It also fixes the table and the number
// of mailboxes of the card that each dial to it gets.
type Identity struct {
	Table  Table
	Count  int      // the mailboxes on each card, from 1 to MaxCardMailboxes
	Secret [32]byte // random; an X25519 private key

	Lifetime int `json:",omitempty"` // of each card, in seconds, or 0 for cards without a date (section 21.4)
}

func (m *Identity) code() uint8 {
	if m.Lifetime != 0 {
		return datedIdentity
	}
	return 0x40
}

func (m *Identity) fields(c *codec) { c.keyed(&m.Table, &m.Count, &m.Secret, &m.Lifetime) }

// A Contact is the public half of an [Identity]: all that a source needs in
// order to dial.
type Contact struct {
	Table Table
	Count int
	Key   [32]byte // an X25519 public key

	Lifetime int `json:",omitempty"` // as in the Identity
}

func (m *Contact) code() uint8 {
	if m.Lifetime != 0 {
		return datedContact
	}
	return 0x41
}

func (m *Contact) fields(c *codec) { c.keyed(&m.Table, &m.Count, &m.Key, &m.Lifetime) }

func (c *codec) keyed(table *Table, count *int, key *[32]byte, lifetime *int) {
	c.table(table)
	set(c, count, c.count("number of mailboxes", *count, 2, 1, MaxCardMailboxes))
	c.fixed("key", key[:])
	if c.dated {
		set(c, lifetime, c.count("lifetime", *lifetime, 4, 1, MaxLifetime))
	}
}

// Card returns the card that a dial with this master secret stands for, as yet with no
// position and no date. No one may write to it before the dial is acknowledged (G10).
func (m *Contact) Card(secret [32]byte) *Card {
	return &Card{Table: m.Table, Secret: secret, Count: m.Count}
}

const contactPrefix = "DIAL"

// FormatContact returns the contact as text with a checksum (section 17.2).
func FormatContact(contact *Contact) (string, error) { return formatText(contactPrefix, contact) }

// ParseContact undoes [FormatContact], as leniently as [ParseCard].
func ParseContact(text string) (*Contact, error) {
	return parseText[*Contact](contactPrefix, "contact", text, Decode)
}

// ParseAnyContact is like [ParseContact], and takes a contact of either suite.
func ParseAnyContact(text string) (*Contact, error) {
	return parseText[*Contact](contactPrefix, "contact", text, DecodeAny)
}

func (c *codec) depth(field *int) { set(c, field, c.count("depth", *field, 1, 1, MaxBoardDepth)) }

func (c *codec) board(field *Board) {
	c.fixed("deployment", field.Deployment[:])
	c.depth(&field.Depth)
}

func (c *codec) commitments(field *[2]Commitment) {
	c.fixed("commitment", field[A][:])
	c.fixed("commitment", field[B][:])
}

// An EpochRequest asks a board's server which epoch it is in, and which boards it has.
type EpochRequest struct {
	Board Board
	Party Party
}

func (*EpochRequest) code() uint8 { return 0x42 }

func (m *EpochRequest) fields(c *codec) {
	c.board(&m.Board)
	c.party(&m.Party)
}

// A ShareRequest asks a board's server for its share of an opened epoch.
type ShareRequest struct {
	Board Board
	Party Party
	Epoch uint64
}

func (*ShareRequest) code() uint8 { return 0x43 }

func (m *ShareRequest) fields(c *codec) {
	c.board(&m.Board)
	c.party(&m.Party)
	c.u64("epoch", &m.Epoch)
}

// An EpochReply answers an [EpochRequest]. Epochs count from 1.
type EpochReply struct {
	Epoch  uint64 // the one that takes writes now
	Writes uint64 // how many it has taken
	Opened uint64 // the last that was opened, or 0
	Oldest uint64 // the first that has not been discarded
}

func (*EpochReply) code() uint8 { return 0x48 }

func (m *EpochReply) fields(c *codec) {
	c.u64("epoch", &m.Epoch)
	c.u64("number of writes", &m.Writes)
	c.u64("last opened epoch", &m.Opened)
	c.u64("oldest epoch", &m.Oldest)
}

// A ShareReply is one server's share of an epoch's board.
type ShareReply struct {
	Epoch       uint64
	Writes      uint64
	Head        Head          // the log's head just after the epoch closed
	Commitments [2]Commitment // A's and B's, as this server stored them before publishing its share
	Blind       [32]byte      // the random bytes that hid this server's share in its commitment
	Depth       int
	Rows        []byte // 2^Depth rows, end to end
}

func (*ShareReply) code() uint8 { return 0x49 }

func (m *ShareReply) fields(c *codec) {
	c.u64("epoch", &m.Epoch)
	c.u64("number of writes", &m.Writes)
	c.fixed("head", m.Head[:])
	c.commitments(&m.Commitments)
	c.fixed("blind", m.Blind[:])
	c.depth(&m.Depth)
	if c.err == nil {
		c.bytes("rows", &m.Rows, RowSize<<m.Depth)
		c.require(len(m.Rows) == RowSize<<m.Depth, "the rows do not fill a board of this depth")
	}
}

// A CloseRequest is a server's request to itself to end an epoch. It is never
// sent; its encoding is for storing the operation.
type CloseRequest struct {
	Board Board
	Epoch uint64
	Blind [32]byte // random, and secret until the epoch is opened
}

func (*CloseRequest) code() uint8 { return 0x50 }

func (m *CloseRequest) fields(c *codec) {
	c.board(&m.Board)
	c.u64("epoch", &m.Epoch)
	c.fixed("blind", m.Blind[:])
}

// An OpenRequest is a server's request to itself to publish its share of the
// closed epoch. Like a [CloseRequest], it is never sent.
type OpenRequest struct {
	Board       Board
	Epoch       uint64
	Commitments [2]Commitment
}

func (*OpenRequest) code() uint8 { return 0x51 }

func (m *OpenRequest) fields(c *codec) {
	c.board(&m.Board)
	c.u64("epoch", &m.Epoch)
	c.commitments(&m.Commitments)
}

// A Pledge gives the other server the sender's commitment for the closed epoch.
type Pledge struct {
	Epoch      uint64
	Commitment Commitment
}

func (*Pledge) code() uint8 { return 0x52 }

func (m *Pledge) fields(c *codec) {
	c.u64("epoch", &m.Epoch)
	c.fixed("commitment", m.Commitment[:])
}
