package spec

import "io"

// Limits of documents and conversations (sections 18.1 and 19.3).
const (
	PartOverhead  = 28      // bytes of an encoded Part beside its data
	MaxDocument   = 1 << 26 // bytes of a document
	MaxRemembered = 256     // finished documents whose ids an owner keeps for a card
	FrameOverhead = 95      // most bytes of an encoded Frame beside its text, in suite 1
)

// Messaging is what clients build on writes and reads (sections 18 and 19): ref
// and fast each provide it. The rules stated for an [Implementation] apply, except
// that a result may share bytes with an argument. No method changes its
// arguments, so a caller can go back to an earlier state.
type Messaging interface {
	// Split is Algorithm 80. The id must be random, and fresh for each document.
	Split(card *Card, id DocumentID, document []byte) (messages [][]byte, err error)
	// Place is Algorithm 81. It reports [ErrFull] if one of the next m
	// mailboxes may be unread.
	Place(card *Card, cursor Cursor, m int) (indices []int, after Cursor, err error)
	// Gather is Algorithm 82.
	Gather(card *Card, assembly Assembly, message []byte) (Gathered, error)

	// CoverCard is Algorithm 83.
	CoverCard(table Table, rand io.Reader) (*Card, error)

	// Speak is Algorithm 84. If the write fails, keep the old state and not the new.
	Speak(side Side, rand io.Reader) (to Address, contents []byte, after Side, err error)
	// Hear is Algorithm 85.
	Hear(side Side, contents []byte) (Side, error)
}

// A DocumentID ties the parts of one document together.
type DocumentID [16]byte

// A Part is a piece of a document for a card with several mailboxes.
type Part struct {
	ID     DocumentID
	Length int // of the whole document, at most MaxDocument
	Index  int // from 0 to 255
	Data   []byte
}

func (*Part) code() uint8 { return 0x60 }

func (m *Part) fields(c *codec) {
	c.fixed("document id", m.ID[:])
	set(c, &m.Length, c.count("length of the document", m.Length, 4, 0, MaxDocument))
	set(c, &m.Index, c.count("index of the part", m.Index, 1, 0, MaxCardMailboxes-1))
	c.bytes("data", &m.Data, c.count("length of the data", len(m.Data), 4, 0, MaxSize))
}

// A Cursor is a writer's place among a card's mailboxes, which it uses in rotation.
type Cursor struct {
	Next   int // the index to write to next
	Unread int // how many of the mailboxes just before Next may hold an unread message
}

// An Assembly is what an owner keeps between the parts of a card's documents.
// The zero value is empty.
type Assembly struct {
	Held     []Part       // of unfinished documents, in order of arrival
	Finished []DocumentID // oldest first
}

// Gathered is the result of adding one message to an [Assembly].
type Gathered struct {
	Assembly  Assembly
	Whole     bool // whether the message finished a document, which may be empty
	Document  []byte
	Abandoned []Part // the parts of the oldest unfinished document, if it was dropped to make room
}

// A Frame is all that one side of a conversation has to tell the other.
type Frame struct {
	From   Card   // the sender's own card
	Lost   bool   // whether the sender failed to open a frame, and needs one that is not XORed with the last
	Taken  uint64 // how many bytes of the receiver's stream the sender has taken
	Offset uint64 // where Text starts in the sender's stream
	Text   []byte
}

func (*Frame) code() uint8 { return 0x61 }

func (m *Frame) fields(c *codec) {
	m.From.fields(c)
	c.require(m.From.Expires == 0, "a frame's card has a date")
	c.flag("lost flag", &m.Lost)
	c.u64("count of bytes taken", &m.Taken)
	c.u64("offset", &m.Offset)
	c.bytes("text", &m.Text, c.count("length of the text", len(m.Text), 4, 0, MaxSize))
}

// A Side is one party's state in a conversation (section 19.3). It starts with
// only Mine, and perhaps Theirs.
type Side struct {
	Mine   *Card
	Theirs *Card // nil until it is known

	Acked  uint64 // how many bytes of this side's stream the other has taken
	Outbox []byte // the bytes after those
	Taken  uint64 // how many bytes of the other's stream this side has taken
	Inbox  []byte // the bytes that have come after those

	Said    []byte // the last frame written
	Written []byte // the same, sealed
	Seen    []byte // the last sealed frame opened
	Lost    bool   // whether a read has failed to open since Seen
}
