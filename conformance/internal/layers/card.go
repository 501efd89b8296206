package layers

import (
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	cardOnly struct{ Card *spec.Card }
	textOnly struct{ Text string }
)

var (
	cardFormat = suite.Define("card.format", "Algorithm 23 (FormatCard)", func(codec suite.Codec, r cardOnly) (textOnly, error) {
		text, err := codec.FormatCard(r.Card)
		return textOnly{text}, err
	})
	cardParse = suite.Define("card.parse", "Algorithm 24 (ParseCard)", func(codec suite.Codec, r textOnly) (cardOnly, error) {
		card, err := codec.ParseCard(r.Text)
		return cardOnly{card}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "card", Order: 60,
		Description: "Cards as text, as people paste them (section 8.3).",
		Vectors:     func(f *suite.File) { pastedCards(f); refusedCards(f) },
		Random:      map[string]func(*suite.Case){"card": randomCard},
	})
}

// The characters that step 2 of Algorithm 24 removes.
const (
	whiteSpace = "\t\n\v\f\r \u0085\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000"
	invisible  = "-\u00ad\u200b\u200c\u200d\u200e\u200f\u2010\u2011\u2060\ufeff"
)

const base32Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"

func asText(x []byte) string {
	return "EXPRESS-" + strings.TrimRight(base32.StdEncoding.EncodeToString(x), "=")
}

// cardText is steps 2 and 3 of Algorithm 23, for any bytes at all.
func cardText(x []byte) string { return asText(slices.Concat(x, checksum(x))) }

func checksum(x []byte) []byte { return binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(x)) }

// cardDraft has an assigned address if n is odd.
func cardDraft(s source, n int) *draft {
	d, _ := typeNamed("Card").draft(s, n)
	return d
}

func pastedCards(f *suite.File) {
	for n, name := range []string{"derived", "assigned"} {
		f.Case("format/"+name, "Algorithms 23 and 24", "A card to text and back.", func(c *suite.Case) {
			for _, s := range []source{c, fixed{0, c.Dialect()}, fixed{0xff, c.Dialect()}} {
				card := cardDraft(s, n).bytes()
				cardFormat.Call(c, in{"card": card})
				c.Returned(in{"text": cardText(card)})
				cardParse.Call(c, in{"text": cardText(card)})
				c.Returned(in{"card": card})
			}
		})
	}
	pasted := func(name, comment string, paste func(string) string) {
		f.Case("parse/"+name, "Algorithm 24, steps 1 and 2", comment, func(c *suite.Case) {
			card := cardDraft(c, 0).bytes()
			cardParse.Call(c, in{"text": paste(cardText(card))})
			c.Returned(in{"card": card})
		})
	}
	pasted("lower-case", "Small letters become capitals, in the prefix too.", strings.ToLower)
	pasted("no-hyphen", "The hyphen after the prefix may be missing.", func(text string) string { return strings.Replace(text, "-", "", 1) })
	pasted("wrapped", "A mail program has wrapped and indented it.", func(text string) string { return "  " + text[:60] + "\r\n  " + text[60:] + "\r\n" })
	pasted("1024-bytes", "The text is as long as it may be.", func(text string) string { return fmt.Sprintf("%-1024s", text) })
	for _, r := range whiteSpace + invisible {
		pasted(fmt.Sprintf("ignores-%04x", r), "This character is removed wherever it stands.", func(text string) string {
			return strings.Join([]string{"", text[:3], text[3:40], text[40:], ""}, string(r))
		})
	}
}

func refusedCards(f *suite.File) {
	refuse := func(name, step, comment string, class spec.Class, spoil func(card []byte, text string) string) {
		f.Case("parse/"+name, "Algorithm 24, step "+step, comment, func(c *suite.Case) {
			// The two bytes put an I and an S into the text.
			card := edited(cardDraft(c, 0).bytes(), 5, 0x44, 0x80)
			cardParse.Fail(c, class, in{"text": spoil(card, cardText(card))})
		})
	}
	text := func(name, step, comment string, class spec.Class, spoil func(string) string) {
		refuse(name, step, comment, class, func(_ []byte, text string) string { return spoil(text) })
	}
	text("1025-bytes", "1", "The limit applies before white space is removed.", spec.ErrLimit, func(s string) string { return fmt.Sprintf("%-1025s", s) })
	text("bytes-not-characters", "1", "The text has fewer than 1024 characters, and more than 1024 bytes.", spec.ErrLimit, func(s string) string { return s + strings.Repeat("\u3000", 310) })
	text("empty", "3", "There is no text.", spec.ErrMalformed, func(string) string { return "" })
	text("no-prefix", "3", "The prefix is missing.", spec.ErrMalformed, func(s string) string { return s[8:] })
	text("text-before", "3", "Words come before the card.", spec.ErrMalformed, func(s string) string { return "card " + s })
	text("long-s-in-prefix", "3", "Only a to z become capitals. Unicode would turn U+017F into S.", spec.ErrMalformed, func(s string) string { return strings.Replace(s, "S", "\u017f", 1) })
	text("dotless-i", "4", "Only a to z become capitals. Unicode would turn U+0131 into I.", spec.ErrChecksum, func(s string) string { return strings.Replace(s, "I", "\u0131", 1) })
	text("prefix-only", "4", "Nothing follows the prefix.", spec.ErrChecksum, func(s string) string { return s[:8] })
	text("three-bytes", "4", "There are fewer bytes than a checksum has.", spec.ErrChecksum, func(string) string { return asText([]byte{0, 0, 0}) })
	text("padded", "4", "The base32 has its padding.", spec.ErrChecksum, func(s string) string { return s + "====" })
	text("spare-bits", "4", "The last character has a bit set that belongs to no byte.", spec.ErrChecksum, func(s string) string {
		return s[:len(s)-1] + string(base32Alphabet[strings.IndexByte(base32Alphabet, s[len(s)-1])|1])
	})
	for _, r := range "018.\x00\x1f\u180e\u2013" {
		text(fmt.Sprintf("keeps-%04x", r), "4", "This character is neither base32 nor one of those removed.", spec.ErrChecksum, func(s string) string { return s[:40] + string(r) + s[40:] })
	}
	text("last-missing", "4", "The last character is missing.", spec.ErrChecksum, func(s string) string { return s[:len(s)-1] })
	text("cut-short", "5", "The text ends at a whole byte, too soon.", spec.ErrChecksum, func(s string) string { return s[:8+64] })
	text("mistyped", "5", "One character is wrong (G10).", spec.ErrChecksum, func(s string) string {
		return s[:60] + string(base32Alphabet[strings.IndexByte(base32Alphabet, s[60])^1]) + s[61:]
	})
	text("mistyped-version", "5", "The checksum is checked before the version is read.", spec.ErrChecksum, func(s string) string { return s[:8] + "B" + s[9:] })
	refuse("big-endian-checksum", "5", "The checksum's bytes are in the wrong order.", spec.ErrChecksum, func(card []byte, _ string) string {
		return asText(binary.BigEndian.AppendUint32(card, crc32.ChecksumIEEE(card)))
	})
	refuse("another-message", "6", "The checksum is right, and the message is an Acked.", spec.ErrMalformed, func([]byte, string) string { return cardText([]byte{1, 1, 0x25}) })
	refuse("checksum-only", "6", "The checksum is right, for no bytes.", spec.ErrMalformed, func([]byte, string) string { return cardText(nil) })

	for _, fault := range cardDraft(fixed{0, f.Dialect()}, 1).faults() {
		f.Case("inside/"+fault.name, "Algorithm 24, step 6", "The checksum is right. "+fault.comment, func(c *suite.Case) {
			cardParse.Fail(c, fault.class, in{"text": cardText(fault.apply(cardDraft(c, 1)))})
		})
	}
}

func randomCard(c *suite.Case) {
	card := cardDraft(c, c.Between(0, 1)).bytes()
	text := []rune(cardFormat.Call(c, in{"card": card}).Text)
	for range c.Between(0, 9) {
		text = slices.Insert(text, c.Between(0, len(text)), suite.Pick(c, []rune(whiteSpace+invisible)...))
	}
	cardParse.Call(c, in{"text": strings.ToLower(string(text))})
	text[c.Between(0, len(text)-1)] = rune(suite.Pick(c, c.Between(0, 0x7f), c.Between(0x80, 0x2100)))
	_, _ = cardParse.Try(c, in{"text": string(text)})
	_, _ = cardParse.Try(c, in{"text": cardText(spoiled(c, card))})
}
