package home

import (
	"errors"

	"github.com/express/express/spec"
)

// A conversation is the stored form of a [spec.Side], with the text that has been
// taken and not yet shown. A nil one has not begun.
type conversation struct {
	Theirs  string `json:"theirs,omitempty"`
	Acked   uint64 `json:"acked"`
	Outbox  []byte `json:"outbox,omitempty"`
	Taken   uint64 `json:"taken"`
	Inbox   []byte `json:"inbox,omitempty"`
	Said    []byte `json:"said,omitempty"`
	Written []byte `json:"written,omitempty"`
	Seen    []byte `json:"seen,omitempty"`
	Lost    bool   `json:"lost,omitempty"`

	Unshown []byte `json:"unshown,omitempty"`
}

// side returns the state of the conversation in the mailbox of mine.
func (c *conversation) side(mine *spec.Card) (side spec.Side, err error) {
	if c == nil {
		return spec.Side{Mine: mine}, nil
	}
	side = spec.Side{
		Mine: mine, Acked: c.Acked, Outbox: c.Outbox, Taken: c.Taken, Inbox: c.Inbox,
		Said: c.Said, Written: c.Written, Seen: c.Seen, Lost: c.Lost,
	}
	if c.Theirs != "" {
		side.Theirs, err = spec.ParseAnyCard(c.Theirs)
	}
	return side, errors.Join(err, checkSide(side))
}

// checkSide reports why a side can neither speak nor hear, if it cannot.
func checkSide(side spec.Side) error {
	_, err := express.Hear(side, make([]byte, side.Mine.Table.Size))
	return err
}

// with returns the conversation in a new state.
func (c *conversation) with(side spec.Side) *conversation {
	next := &conversation{
		Acked: side.Acked, Outbox: side.Outbox, Taken: side.Taken, Inbox: side.Inbox,
		Said: side.Said, Written: side.Written, Seen: side.Seen, Lost: side.Lost,
	}
	if side.Theirs != nil {
		next.Theirs, _ = spec.FormatCard(side.Theirs) // it has passed checkSide
	}
	if c != nil {
		next.Unshown = c.Unshown
	}
	return next
}

// waiting reports whether there is text that no one has seen.
func (c *conversation) waiting() bool { return c != nil && len(c.Inbox)+len(c.Unshown) > 0 }
