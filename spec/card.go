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
}

func (*Card) code() uint8 { return 0x02 }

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
}

const cardPrefix = "EXPRESS"

var cardAlphabet = base32.StdEncoding.WithPadding(base32.NoPadding)

// FormatCard is Algorithm 23: it returns the card as text with a checksum.
func FormatCard(card *Card) (string, error) {
	x, err := Encode(card)
	if err != nil {
		return "", err
	}
	x = binary.LittleEndian.AppendUint32(x, crc32.ChecksumIEEE(x))
	return cardPrefix + "-" + cardAlphabet.EncodeToString(x), nil
}

// ParseCard is Algorithm 24. It ignores letter case and what pasting tends to
// add: white space, hyphens, a byte-order mark and other invisible characters.
func ParseCard(text string) (*Card, error) {
	if len(text) > MaxCardText {
		return nil, ErrLimit.Errorf("the text has %d bytes, and a card has at most %d", len(text), MaxCardText)
	}
	body, ok := strings.CutPrefix(strings.Map(foldCardRune, text), cardPrefix)
	if !ok {
		return nil, ErrMalformed.Errorf("this is not a card: a card starts with %s-", cardPrefix)
	}
	x, err := cardAlphabet.DecodeString(body)
	n := len(x) - crc32.Size
	if err != nil || n < 0 || cardAlphabet.EncodeToString(x) != body ||
		binary.LittleEndian.Uint32(x[n:]) != crc32.ChecksumIEEE(x[:n]) {
		return nil, ErrChecksum.Errorf("the card has a wrong, missing or extra character; copy it again")
	}
	m, err := Decode(x[:n])
	if err != nil {
		return nil, err
	}
	card, ok := m.(*Card)
	if !ok {
		return nil, ErrMalformed.Errorf("the text holds a message that is not a card")
	}
	return card, nil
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
