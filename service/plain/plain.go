// Package plain makes text from a stranger safe to show in a terminal.
//
// Control characters could move the cursor, retitle the window or fill the
// clipboard, and format characters could reorder or hide what is around them.
// Each becomes a visible escape such as \x1b or \u202e, as does each byte that
// is not UTF-8. The result is for people: it cannot be turned back.
package plain

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line returns s as one line. Line feeds and tabs are escaped too, so s cannot
// pose as the output that follows it.
func Line(s string) string { return escape(s, "") }

// Text returns s with its tabs and line breaks kept. CRLF becomes a line feed.
func Text(s string) string { return escape(strings.ReplaceAll(s, "\r\n", "\n"), "\n\t") }

// joiners are the format characters that Persian, Indic scripts and emoji
// cannot be spelled without.
const joiners = "\u200c\u200d"

func escape(s, keep string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, n := utf8.DecodeRuneInString(s)
		special := unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) &&
			!strings.ContainsRune(keep, r) && !strings.ContainsRune(joiners, r)
		switch {
		case n == 1 && (special || r == utf8.RuneError):
			fmt.Fprintf(&out, `\x%02x`, s[0])
		case special && r <= 0xffff:
			fmt.Fprintf(&out, `\u%04x`, r)
		case special:
			fmt.Fprintf(&out, `\U%08x`, r)
		default:
			out.WriteString(s[:n])
		}
		s = s[n:]
	}
	return out.String()
}
