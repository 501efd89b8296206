// Package paste finds a card or a contact in text as people pass it on: in
// quotes, after a label, in quoted mail, or retyped with look-alike characters.
//
// It only proposes readings. Algorithm 24 and its checksum decide which is right.
package paste

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/express/express/spec"
)

const (
	// MaxText is the most bytes of text that are searched.
	MaxText = 64 << 10
	// maxGuesses bounds the readings tried with a character exchanged. A wrong card
	// passes each with probability 2^-32, and so one of them with at most 2^-20.
	maxGuesses = 1 << 12
	// maxDoubts is the most characters for which every mix of I and L is tried.
	maxDoubts = 10
	// telling is the length from which a run of characters is meant as a card,
	// and is not prose or an abbreviation.
	telling = 25
)

// A kind is a card or a contact.
type kind[T any] struct {
	name, prefix string
	start        *regexp.Regexp // the prefix, and the first character after it
	lengths      []int          // how many characters can follow the prefix
	parse        func(string) (*T, error)
}

var (
	cards    = kind[spec.Card]{"card", "EXPRESS", regexp.MustCompile(`EXPRE[S5][S5]A`), lengths(62, 16, 4, 8), spec.ParseAnyCard}
	contacts = kind[spec.Contact]{"contact", "DIAL", regexp.MustCompile(`D[IL1l]A[IL1l]A`), lengths(61, 4), spec.ParseAnyContact}
)

// lengths returns the lengths, in characters, of a message of base bytes with any of the
// optional fields. A card may have an address, a position and a date, and a contact a lifetime.
func lengths(base int, optional ...int) []int {
	all := []int{base}
	for _, field := range optional {
		for _, without := range all {
			all = append(all, without+field)
		}
	}
	for i, bytes := range all {
		all[i] = (8*bytes + 4) / 5
	}
	return all
}

// Card returns the one card in text.
func Card(text string) (*spec.Card, error) {
	card, err := cards.find(text)
	if errors.Is(err, errNone) {
		if _, other := contacts.find(text); other == nil {
			return nil, spec.ErrMalformed.Errorf("this is a contact, not a card: dial it to get one")
		}
		return nil, spec.ErrMalformed.Errorf("this is not a card: a card starts with EXPRESS-")
	}
	return card, err
}

// Contact returns the one contact in text.
func Contact(text string) (*spec.Contact, error) {
	contact, err := contacts.find(text)
	if errors.Is(err, errNone) {
		if _, other := cards.find(text); other == nil {
			return nil, spec.ErrMalformed.Errorf("this is a card, not a contact: send to it without dialing")
		}
		return nil, spec.ErrMalformed.Errorf("this is not a contact: a contact starts with DIAL-")
	}
	return contact, err
}

var errNone = errors.New("nothing in the text looks like one")

func (k kind[T]) find(text string) (*T, error) {
	if len(text) > MaxText {
		return nil, spec.ErrLimit.Errorf("the text has %d bytes, and a %s is looked for in at most %d", len(text), k.name, MaxText)
	}
	if exact, err := k.parse(text); err == nil {
		return exact, nil
	}
	letters, afterGap := fold(text)
	var found string
	var broken []string // what starts like one and does not check, up to its first gap
	guesses := maxGuesses
	for _, match := range k.start.FindAllStringIndex(letters, -1) {
		at := match[1] - 1
		if body := k.read(letters[at:], &guesses); body == "" {
			run := slices.Index(afterGap[at+1:], true) + 1
			if strings.HasPrefix(letters[at:], "AEA") || strings.HasPrefix(letters[at:], "AEB") { // suites 1 and 2
				broken = append(broken, strings.ToUpper(letters[at:at+run]))
			}
		} else if found != "" && body != found {
			return nil, spec.ErrConflict.Errorf("the text holds two different %ss; give only the one that you mean", k.name)
		} else {
			found = body
		}
	}
	switch {
	case found == "" && broken == nil:
		return nil, errNone
	case found == "":
		return nil, spec.ErrChecksum.Errorf("the %s has a wrong, missing or extra character; copy it again", k.name)
	case slices.ContainsFunc(broken, func(run string) bool { return len(run) >= telling && !strings.HasPrefix(found, run) }):
		return nil, spec.ErrConflict.Errorf("the text holds two different %ss, and one is damaged; give only the one that you mean", k.name)
	}
	return k.parse(k.prefix + found)
}

// read returns the reading of the start of letters whose checksum is right, or "".
// It tries them as they stand, then each mix of I and L, and then each of those
// with one pair of look-alikes exchanged.
func (k kind[T]) read(letters string, guesses *int) string {
	checks := func(body []byte) bool {
		_, err := k.parse(k.prefix + string(body))
		return !errors.Is(err, spec.ErrChecksum)
	}
	guess := func(body []byte) bool {
		*guesses--
		return *guesses >= 0 && checks(body)
	}
	for pass := range 3 {
		for _, length := range k.lengths {
			if len(letters) < length || (pass > 0 && !strings.HasPrefix(letters, "AE")) {
				continue
			}
			body := []byte(strings.NewReplacer("1", "I", "l", "L").Replace(letters[:length]))
			if pass == 0 {
				if checks(body) {
					return string(body)
				}
				continue
			}
			var doubts []int
			for i, letter := range letters[:length] {
				if (letter == '1' || letter == 'l') && len(doubts) < maxDoubts {
					doubts = append(doubts, i)
				}
			}
			for mix := 0; mix < 1<<len(doubts) && *guesses > 0; mix++ {
				for bit, i := range doubts {
					body[i] = "IL"[mix>>bit&1]
				}
				if (pass == 1 && guess(body)) || (pass == 2 && exchangeOne(body, guess)) {
					return string(body)
				}
			}
		}
	}
	return ""
}

// twins are pairs of characters that are both in a card's alphabet, and look alike.
const twins = "S5Z2G6ILUV"

// exchangeOne puts each character's twin in its place in turn, until guess is true.
func exchangeOne(body []byte, guess func([]byte) bool) bool {
	for i, letter := range body {
		if j := strings.IndexByte(twins, letter); j >= 0 {
			if body[i] = twins[j^1]; guess(body) {
				return true
			}
			body[i] = letter
		}
	}
	return false
}

// lookAlikes are digits that no card has, and Cyrillic and Greek capitals. Each
// stands for the Latin letter at the same place in meant.
var lookAlikes = []rune("089" + "\u0410\u0412\u0421\u0415\u041d\u0406\u0408\u041a\u041c\u041e\u0420\u0405\u0422\u0425\u0423\u0417" +
	"\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7")

const meant = "OBG" + "ABCEHIJKMOPSTXY3" + "ABEZHIKMNOPTYX"

// fold returns the characters of text that can be part of a card, as capitals. The
// digit 1 and a small l stay as they are, since each may be an I or an L.
// afterGap[i] says whether something was left out before letters[i], and has a
// last entry, true, for the end.
func fold(text string) (letters string, afterGap []bool) {
	var kept []byte
	gap := false
	for _, r := range norm.NFKD.String(text) {
		if r != 'l' {
			r = unicode.ToUpper(r)
		}
		if i := slices.Index(lookAlikes, r); i >= 0 {
			r = rune(meant[i])
		}
		if r == 'l' || ('A' <= r && r <= 'Z') || ('1' <= r && r <= '7') {
			kept, afterGap, gap = append(kept, byte(r)), append(afterGap, gap), false
		} else {
			gap = true
		}
	}
	return string(kept), append(afterGap, true)
}
