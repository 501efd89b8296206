package main

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestATerminalGetsOnlyShortText(t *testing.T) {
	noise := make([]byte, 2000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for message, want := range map[string]string{
		"Page 4.\r\n":                   "Page 4.",
		"\xef\xbb\xbfПривет":            "Привет",
		"\xff\xfeH\x00\xe9\x00\n\x00":   "Hé",
		"caf\xe9 \x1b[2J":               `caf\xe9 \x1b[2J`,
		strings.Repeat("x", maxShown):   strings.Repeat("x", maxShown),
		strings.Repeat("x", maxShown+1): "",
		"PK\x03\x04\x00\x00":            "",
		"%PDF-1.7\n" + strings.ReplaceAll(string(noise), "\x00", ""): "",
	} {
		if got, shown := forTerminal([]byte(message)); shown != (want != "") || (shown && got != want) {
			t.Errorf("%.40q gave %.40q, %v", message, got, shown)
		}
	}
}
