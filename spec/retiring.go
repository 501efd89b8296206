package spec

import "time"

// Limits of retirement (sections 21.1 and 21.3).
const (
	MaxExpires  int64 = 1 << 37 // a card's date, in seconds of Unix time
	MaxLifetime       = 1 << 30 // seconds from a dial to its card's date
	// ListFactor times a server's capacity bounds its mailboxes, the retired ones included.
	ListFactor = 16
)

// The types that a card, an identity and a contact have when they expire.
const (
	datedCard     = 0x03
	datedIdentity = 0x44
	datedContact  = 0x45
)

func dated(code uint8) bool {
	return code == datedCard || code == datedIdentity || code == datedContact
}

// date handles a card's date, if its type has one.
func (c *codec) date(field *int64) {
	if !c.dated {
		return
	}
	n := int64(c.number("date", uint64(*field), 8))
	if c.err == nil {
		c.err = inRange("date", n, 1, MaxExpires)
	}
	set(c, field, n)
}

// ExpiredAt reports whether the card has a date, and now has reached it.
func (m *Card) ExpiredAt(now time.Time) bool { return m.Expires != 0 && now.Unix() >= m.Expires }

// A RetireRequest asks one server for a last read of a mailbox, which it then retires.
type RetireRequest ReadRequest

func (*RetireRequest) code() uint8 { return 0x16 }

func (m *RetireRequest) fields(c *codec) { (*ReadRequest)(m).fields(c) }

// Retiring is the owner's part of section 21: ref and fast each provide it, and their
// servers take a [RetireRequest]. The rules stated for an [Implementation] apply.
type Retiring interface {
	// Retire is Algorithm 95. The replies go to [Client.Combine], as a read's do.
	Retire(mailbox Mailbox, counter uint64) ([2]*RetireRequest, error)
}
