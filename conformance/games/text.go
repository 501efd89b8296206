package games

import (
	"fmt"
	"strings"
)

// String returns the result as a few lines of a table.
func (r Result) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n", r.ID, r.Adversary)
	for _, p := range r.Plays {
		verdict, against, mark := "loses", p.Against, "ok"
		switch {
		case p.Crashed:
			verdict = "crash"
		case p.Won:
			verdict = "wins"
		}
		if p.Control {
			fmt.Fprintf(&text, "  the control is %s\n", p.Against)
			against = "control"
		}
		if !p.OK() {
			mark = "FAIL"
		}
		fmt.Fprintf(&text, "  %-4s  %-13s  %-5s  %s\n", mark, against, verdict, p.Detail)
	}
	if r.Note != "" {
		fmt.Fprintf(&text, "  %s\n", r.Note)
	}
	return text.String()
}
