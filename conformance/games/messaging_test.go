package games

import (
	"strings"
	"testing"
)

func TestMessaging(t *testing.T) {
	stopped := map[string]string{
		"C1": "3 of 3 messages arrived (full)", "C2/splice": "2 loose parts", "C2/repeat": "(replay)",
		"C3": "holds 4 of 8", "C4": `"one\ntwo\n"`, "C5": "of 32 epochs",
	}
	entries := messagingEntries(both())
	if len(entries) != len(stopped) {
		t.Fatalf("there are %d games", len(entries))
	}
	for _, e := range entries {
		check(t, e, stopped[strings.TrimPrefix(e.id, "messaging/")])
	}
}
