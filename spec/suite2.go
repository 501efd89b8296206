package spec

import (
	"crypto/subtle"
	"io"
	"strconv"
)

// PositionDepth is the depth of a write's keys in suite 2 (section 20.3).
const PositionDepth = 30

// A SuiteID is one of the two suites. The zero value is suite 1, the paper's.
type SuiteID bool

// The suites. Section 20 says how the second differs.
const (
	Suite1 SuiteID = false
	Suite2 SuiteID = true
)

// SuiteNumbered returns suite n. It reports [ErrVersion] if there is none.
func SuiteNumbered(n int) (SuiteID, error) {
	if n != 1 && n != 2 {
		return Suite1, ErrVersion.Errorf("there is no suite %d; the suites are 1 and 2", n)
	}
	return n == 2, nil
}

// Number returns 1 or 2: the suite byte of a header or a domain.
func (s SuiteID) Number() int {
	if s == Suite2 {
		return 2
	}
	return 1
}

// String returns "suite 1" or "suite 2".
func (s SuiteID) String() string { return "suite " + strconv.Itoa(s.Number()) }

// MarshalJSON returns the suite's number.
func (s SuiteID) MarshalJSON() ([]byte, error) { return []byte(strconv.Itoa(s.Number())), nil }

// UnmarshalJSON takes a suite's number.
func (s *SuiteID) UnmarshalJSON(data []byte) error {
	n, err := strconv.Atoi(string(data))
	if err != nil {
		return ErrMalformed.Errorf("a suite is the number 1 or 2")
	}
	*s, err = SuiteNumbered(n)
	return err
}

// Depth returns the depth of a write's keys.
func (s SuiteID) Depth() int {
	if s == Suite2 {
		return PositionDepth
	}
	return MaxDepth
}

// FrameOverhead returns the most bytes of an encoded [Frame] beside its text.
func (s SuiteID) FrameOverhead() int {
	if s == Suite2 {
		return FrameOverhead + 4
	}
	return FrameOverhead
}

// has fails unless the suite has a message of this type.
func (s SuiteID) has(code uint8) error {
	switch code {
	case (*RunRequest).code(nil):
		if s == Suite2 {
			return nil
		}
	case (*EpochRequest).code(nil), (*ShareRequest).code(nil), (*EpochReply).code(nil), (*ShareReply).code(nil),
		(*CloseRequest).code(nil), (*OpenRequest).code(nil), (*Pledge).code(nil):
		if s == Suite1 {
			return nil
		}
	default:
		if types[code] != nil {
			return nil
		}
	}
	return ErrMalformed.Errorf("no message has type 0x%02x", code)
}

// suiteOf returns the suite of the table that m names, or suite 1 if it names none.
func suiteOf(m Message) SuiteID {
	if isNil(m) {
		return Suite1
	}
	switch m := m.(type) {
	case *Card:
		return m.Table.Suite
	case *Frame:
		return m.From.Table.Suite
	case *Identity:
		return m.Table.Suite
	case *Contact:
		return m.Table.Suite
	case *RegisterRequest:
		return m.Table.Suite
	case *RunRequest:
		return m.Table.Suite
	case *ReadRequest:
		return m.Table.Suite
	case *AckRequest:
		return m.Table.Suite
	case *RetireRequest:
		return m.Table.Suite
	}
	return Suite1
}

// DecodeAny is [SuiteID.Decode] in the suite that the message's header names. It is for
// cards, contacts and stored messages. What comes over a route has that route's suite.
func DecodeAny(data []byte) (Message, error) {
	return SuiteID(len(data) > 1 && int(data[1]) == Suite2.Number()).Decode(data)
}

// position handles a table position, which only suite 2 encodes.
func (c *codec) position(field *int, lo, hi int) {
	if c.suite == Suite1 {
		c.require(*field == 0, "suite 1 has no table positions")
		return
	}
	set(c, field, c.count("table position", *field, 4, int64(lo), int64(hi)))
}

// PositionOf returns the table position of the card's mailbox i, for
// [Positional.BeginWriteAt]. That is 0 for every mailbox of a card that is unplaced or of
// suite 1. Its time does not depend on the position.
func (m *Card) PositionOf(i int) int {
	return subtle.ConstantTimeSelect(subtle.ConstantTimeEq(int32(m.Position), 0), 0, m.Position+i)
}

// A RunRequest asks one server for mailboxes at consecutive table positions.
type RunRequest struct {
	Table     Table
	Party     Party
	Mailboxes []RunItem // from 1 to MaxCardMailboxes
}

// A RunItem is one mailbox of a run, with its key for one server.
type RunItem struct {
	Address Address
	Key     MailboxKey
}

func (*RunRequest) code() uint8 { return 0x15 }

func (m *RunRequest) fields(c *codec) {
	c.table(&m.Table)
	c.party(&m.Party)
	n := c.count("number of mailboxes", len(m.Mailboxes), 2, 1, MaxCardMailboxes)
	list(c, "mailboxes", &m.Mailboxes, n, len(Address{})+len(MailboxKey{}), func(item *RunItem) {
		c.fixed("address", item.Address[:])
		c.fixed("mailbox key", item.Key[:])
	})
}

// Positional is what suite 2 adds (section 20): ref and fast each provide it. The rules
// stated for an [Implementation] apply.
//
// Every other method that takes a table, or a value that names one, works in that
// table's suite. The exception is [Client.BeginWrite], which has no position.
type Positional interface {
	// PrimitivesOf returns the building blocks with a suite's domain. An
	// [Implementation]'s own are those of suite 1.
	PrimitivesOf(suite SuiteID) Primitives

	// RegisterRun is Algorithm 90.
	RegisterRun(table Table, addresses []Address, rand io.Reader) ([2]*RunRequest, error)
	// ConfirmRun is Algorithm 91.
	ConfirmRun(requests [2]*RunRequest, replies [2]*Registered) ([]Mailbox, error)
	// BeginWriteAt is Algorithm 92. It serves both suites.
	BeginWriteAt(table Table, address Address, position int, contents []byte, rand io.Reader) ([2]*WriteRequest, Write, error)

	// Placement is Algorithm 93. It serves both suites.
	Placement(card *Card, row Row) (position int, acknowledged bool, err error)
	// Rank is Algorithm 94. It serves both suites.
	Rank(seed KeySeed, card *Card) ([32]byte, error)
}
