package games

import "testing"

func TestMessaging(t *testing.T) {
	checkBoth(t, messagingEntries(both()), map[string]string{
		"C1": "3 of 3 messages arrived (full)", "C2/splice": "2 loose parts", "C2/repeat": "(replay)",
		"C3": "holds 4 of 8", "C4": `"one\ntwo\n"`, "C5": "of 32 epochs",
	})
}
