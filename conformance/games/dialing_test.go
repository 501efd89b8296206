package games

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/express/express/conformance/internal/forge"
)

func TestDialing(t *testing.T) {
	stopped := map[string]string{
		"D1/late": "(diverged)", "D1/check": "(diverged)", "D2": "(diverged)", "D3": "(unknown)", "D4": "(unknown)",
		"D5": "(damaged)", "D10": "(early)", "D11/thief": "(unauthorized)", "D11/party": "(unauthorized)", "audit": "(audit)",
	}
	entries := dialingEntries(both())
	for _, e := range entries {
		check(t, e, stopped[strings.TrimPrefix(e.id, "dialing/")])
	}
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
