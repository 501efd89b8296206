package games

import (
	"os"
	"regexp"
	"testing"

	"github.com/express/express/conformance/internal/forge"
)

func TestDialing(t *testing.T) {
	const chance = "no better than chance in 128 guesses"
	checkBoth(t, dialingEntries(both()), map[string]string{
		"D1/late": "(diverged)", "D1/check": "(diverged)", "D2": "(diverged)", "D3": "(unknown)", "D4": "(unknown)",
		"D5": "(damaged)", "D6/cover": chance, "D6/key": chance, "D7/forge": "ignored the forgery", "D7/link": chance, "D8": chance,
		"D9": " of 24 sources were named", "D10": "(early)",
		"D11/restore": "recovered the tip", "D11/thief": "(unauthorized)", "D11/party": "(unauthorized)",
		"D12/decoys": chance, "D12/away": chance, "D13/board": "found the dial", "D13/card": "registered the card", "audit": "(audit)",
	})
	rules := regexp.MustCompile(`(?m)^\| (D\d+)\. `).FindAllSubmatch(forge.Must(os.ReadFile("../../spec/dialing.md")), -1)
	if len(rules) < 13 {
		t.Fatalf("section 17.8 has %d rules", len(rules))
	}
	for _, rule := range rules {
		if _, err := choose(dialingEntries(both()), []string{"dialing/" + string(rule[1])}); err != nil {
			t.Error(err)
		}
	}
}
