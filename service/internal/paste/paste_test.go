package paste

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

// A sample is one entry of testdata/cases.json, which the tip page's tests read too.
type sample struct{ Name, Kind, Text, Want, Error string }

func samples(t testing.TB) (all []sample) {
	data, err := os.ReadFile("testdata/cases.json")
	if err == nil {
		err = json.Unmarshal(data, &all)
	}
	if err != nil || len(all) == 0 {
		t.Fatal("no cases:", err)
	}
	return all
}

func found(kind, text string) (string, error) {
	if kind == "contact" {
		contact, err := Contact(text)
		if err != nil {
			return "", err
		}
		return spec.FormatContact(contact)
	}
	card, err := Card(text)
	if err != nil {
		return "", err
	}
	return spec.FormatCard(card)
}

func TestCases(t *testing.T) {
	for _, s := range samples(t) {
		got, err := found(s.Kind, s.Text)
		if got != s.Want || (err != nil && spec.ClassOf(err).Error() != s.Error) {
			t.Errorf("%s: got %q, %v; want %q %s", s.Name, got, err, s.Want, s.Error)
		}
	}
}

// A write to a card that nobody made would expose its address (G10).
func TestNoSlipMakesAnotherCard(t *testing.T) {
	card := samples(t)[0].Want
	for i := range card {
		for _, slip := range []string{"", "1", "S", "Q" + card[i:i+1]} {
			if got, err := found("card", card[:i]+slip+card[i+1:]); err == nil && got != card {
				t.Errorf("%q at %d gave %s", slip, i, got)
			}
		}
	}
}

func TestLongText(t *testing.T) {
	card := samples(t)[0].Want
	decoys := strings.Repeat("EXPRESS AEA 1l1l1l1l1l ", MaxText/23-10)
	if got, err := found("card", decoys+card); got != card {
		t.Errorf("after decoys that use up the guesses: %v", err)
	}
	if _, err := Card(decoys + decoys); spec.ClassOf(err) != spec.ErrLimit {
		t.Errorf("past the limit: %v", err)
	}
}

func TestEveryKindOfCardAndContactIsFoundInText(t *testing.T) {
	for kinds := range 8 {
		table := spec.Table{Size: 1024, Suite: kinds&1 == 1}
		card := &spec.Card{Table: table, Count: 1, Position: 5 * (kinds & 1), Expires: int64(kinds & 2)}
		if kinds&4 != 0 {
			card.Assigned = &spec.Address{1}
		}
		cardText, err := spec.FormatCard(card)
		contactText, failure := spec.FormatContact(&spec.Contact{Table: table, Count: 1, Lifetime: kinds & 2})
		if err != nil || failure != nil {
			t.Fatal(err, failure)
		}
		for kind, text := range map[string]string{"card": cardText, "contact": contactText} {
			if got, err := found(kind, "> Use \""+strings.ToLower(text[:40])+"\n> "+text[40:]+"\" from now on"); got != text {
				t.Errorf("%s: got %q, %v", text, got, err)
			}
			if _, err := found(kind, text[:50]+text[51:]); spec.ClassOf(err) != spec.ErrChecksum {
				t.Errorf("%s with a character missing: %v", text, err)
			}
		}
	}
}
