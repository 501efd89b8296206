package spec

import (
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"strings"
	"unicode"
)

// A Card is all that a writer needs in order to reach a run of mailboxes
// (section 12). Whoever holds it can write to them, and can open a sealed
// message if they get hold of one, but cannot read the mailboxes.
type Card struct {
	Table    Table
	Secret   [32]byte // the master secret
	Count    int      // the number of mailboxes, from 1 to MaxCardMailboxes
	Assigned *Address // the address if the servers chose it; Count is then 1

	Position int   `json:",omitempty"` // in suite 2, the table position of the first mailbox (section 20.1)
	Expires  int64 `json:",omitempty"` // its date in seconds of Unix time, or 0 if it has none (section 21.4)
}

func (m *Card) code() uint8 {
	if m.Expires != 0 {
		return datedCard
	}
	return 0x02
}

func (m *Card) fields(c *codec) {
	c.table(&m.Table)
	c.fixed("master secret", m.Secret[:])
	set(c, &m.Count, c.count("number of mailboxes", m.Count, 2, 1, MaxCardMailboxes))
	assigned := m.Assigned != nil
	c.flag("assigned flag", &assigned)
	if assigned && c.err == nil {
		set(c, &m.Assigned, new(Address))
		c.fixed("address", m.Assigned[:])
		c.require(m.Count == 1, "a card with an assigned address names more than one mailbox")
	}
	c.position(&m.Position, 0, MaxMailboxes-m.Count)
	c.date(&m.Expires)
}

const cardPrefix = "EXPRESS"

var cardAlphabet = base32.StdEncoding.WithPadding(base32.NoPadding)

// FormatCard is Algorithm 23: it returns the card as text with a checksum.
func FormatCard(card *Card) (string, error) { return formatText(cardPrefix, card) }

// ParseAnyCard is like [ParseCard], and takes a card of either suite.
func ParseAnyCard(text string) (*Card, error) {
	return parseText[*Card](cardPrefix, "card", text, DecodeAny)
}

// ParseCard is Algorithm 24, for suite 1. It ignores letter case and what pasting tends to
// add: white space, hyphens, a byte-order mark and other invisible characters.
func ParseCard(text string) (*Card, error) { return parseText[*Card](cardPrefix, "card", text, Decode) }

func formatText(prefix string, m Message) (string, error) {
	x, err := Encode(m)
	if err != nil {
		return "", err
	}
	x = binary.LittleEndian.AppendUint32(x, crc32.ChecksumIEEE(x))
	return prefix + "-" + cardAlphabet.EncodeToString(x), nil
}

// header is the first two base32 characters of every encoded message. They come
// from its version.
const header = "AE"

// parseText undoes formatText. name, such as "card", is for its error messages.
func parseText[M Message](prefix, name, text string, decode func([]byte) (Message, error)) (none M, _ error) {
	if len(text) > MaxCardText {
		return none, ErrLimit.Errorf("the text has %d bytes, and a %s has at most %d", len(text), name, MaxCardText)
	}
	body, ok := strings.CutPrefix(strings.Map(foldCardRune, text), prefix)
	switch {
	case ok:
	case strings.HasPrefix(body, cardPrefix+header):
		return none, ErrMalformed.Errorf("this is a card, not a contact: send to it without dialing")
	case strings.HasPrefix(body, contactPrefix+header):
		return none, ErrMalformed.Errorf("this is a contact, not a card: dial it to get one")
	default:
		return none, ErrMalformed.Errorf("this is not a %s: a %[1]s starts with %s-", name, prefix)
	}
	x, err := cardAlphabet.DecodeString(body)
	n := len(x) - crc32.Size
	if err != nil || n < 0 || cardAlphabet.EncodeToString(x) != body ||
		binary.LittleEndian.Uint32(x[n:]) != crc32.ChecksumIEEE(x[:n]) {
		return none, ErrChecksum.Errorf("the %s has a wrong, missing or extra character; copy it again", name)
	}
	m, err := decode(x[:n])
	if err != nil {
		return none, err
	}
	wanted, ok := m.(M)
	if !ok {
		return none, ErrMalformed.Errorf("the text holds a message that is not a %s", name)
	}
	return wanted, nil
}

func foldCardRune(r rune) rune {
	switch {
	case unicode.IsSpace(r), strings.ContainsRune("-\u00ad\u200b\u200c\u200d\u200e\u200f\u2010\u2011\u2060\ufeff", r):
		return -1
	case 'a' <= r && r <= 'z':
		return r - 'a' + 'A'
	}
	return r
}
