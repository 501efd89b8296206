package ref

import (
	"bytes"
	"io"
	"slices"

	"github.com/express/express/spec"
)

// CoverCard returns a card for the mailbox that no one can read, so that a
// cover write can take the path of a real one.
//
// Spec: Algorithm 83 (CoverCard). Paper: section 6.1.
func (e express) CoverCard(table spec.Table, rand io.Reader) (*spec.Card, error) {
	dummy, err := e.DummyAddress(table)
	if err != nil {
		return nil, err
	}
	card := &spec.Card{Table: table, Count: 1, Assigned: &dummy}
	if err := random(rand, card.Secret[:]); err != nil {
		return nil, err
	}
	return card, nil
}

// window returns the most bytes of text in a frame.
//
// Spec: section 19.3. Paper: none.
func window(table spec.Table) int {
	return table.Size - spec.SealOverhead - table.Suite.FrameOverhead()
}

// onlyAddress returns the address of a well-formed card's first mailbox.
//
// Spec: section 19.3. Paper: none.
func (e express) onlyAddress(card *spec.Card) spec.Address {
	v, _, err := e.Slot(card, 0)
	return must(v, err)
}

// suits reports whether theirs can be the other side's card: it must name one
// mailbox, in the table of mine and at another address.
//
// Spec: section 19.3. Paper: section 2.3.
func (e express) suits(theirs, mine *spec.Card) bool {
	return theirs.Count == 1 && theirs.Table == mine.Table && e.onlyAddress(theirs) != e.onlyAddress(mine) && framable(theirs)
}

// framable reports whether a frame can carry all that a writer must know of a card.
//
// Spec: section 20.1, section 21.1. Paper: none.
func framable(card *spec.Card) bool { return card.Expires == 0 && !unplaced(card) }

// checkSide is the check with which Speak and Hear begin.
//
// Spec: section 19.3. Paper: none.
func (e express) checkSide(side spec.Side) error {
	if err := wellFormed(side.Mine); err != nil {
		return err
	}
	if side.Theirs != nil {
		if err := wellFormed(side.Theirs); err != nil {
			return err
		}
	}
	if side.Mine.Count > 1 || window(side.Mine.Table) < 1 {
		return spec.ErrLimit.Errorf("a conversation needs a card with one mailbox that has room for a frame")
	}
	if !framable(side.Mine) {
		return spec.ErrMismatch.Errorf("this side's card has a date, or no position")
	}
	if side.Theirs != nil && !e.suits(side.Theirs, side.Mine) {
		return spec.ErrMismatch.Errorf("the other side's card is not for one other mailbox of the same table")
	}
	for _, sealed := range [][]byte{side.Written, side.Seen} {
		if len(sealed) != 0 && len(sealed) != side.Mine.Table.Size {
			return spec.ErrMismatch.Errorf("a sealed frame does not have the mailbox's size")
		}
	}
	return nil
}

// xorOrSame is x ⊕ y, where an empty y stands for zeros.
//
// Spec: section 19.3. Paper: none.
func xorOrSame(x, y []byte) []byte {
	if len(y) == 0 {
		return bytes.Clone(x)
	}
	return xor(x, y)
}

// Speak returns a side's one write of an epoch.
//
// Spec: Algorithm 84 (Speak). Paper: section 2.3, section 6.1.
func (e express) Speak(side spec.Side, rand io.Reader) (spec.Address, []byte, spec.Side, error) {
	if err := e.checkSide(side); err != nil {
		return spec.Address{}, nil, spec.Side{}, err
	}
	// Step 1.
	table := side.Mine.Table
	text := side.Outbox[:min(len(side.Outbox), window(table))]
	frame := must(spec.Encode(&spec.Frame{From: *side.Mine, Lost: side.Lost, Taken: side.Taken, Offset: side.Acked, Text: text}))

	// Step 2 (C5).
	if side.Theirs == nil || (bytes.Equal(frame, side.Said) && !side.Lost) {
		cover, err := e.CoverCard(table, rand)
		if err != nil {
			return spec.Address{}, nil, spec.Side{}, err
		}
		contents, err := e.Seal(cover, 0, nil, rand)
		return e.onlyAddress(cover), contents, side, err
	}

	// Steps 3 and 4. In the paper, a second write destroys an unread first one. Here
	// the contents are the new frame XOR the last, so an unread frame is replaced (C4).
	sealed, err := e.Seal(side.Theirs, 0, frame, rand)
	if err != nil {
		return spec.Address{}, nil, spec.Side{}, err
	}
	contents := xorOrSame(sealed, side.Written)
	if side.Lost {
		contents = sealed
	}
	side.Said, side.Written = frame, sealed
	return e.onlyAddress(side.Theirs), contents, side, nil
}

// Hear takes in a side's one read of an epoch.
//
// Spec: Algorithm 85 (Hear). Paper: section 2.3.
func (e express) Hear(side spec.Side, contents []byte) (spec.Side, error) {
	if err := e.checkSide(side); err != nil {
		return spec.Side{}, err
	}
	// Step 1.
	if len(contents) != side.Mine.Table.Size {
		return spec.Side{}, spec.ErrMismatch.Errorf("the contents do not have the mailbox's size")
	}
	if allZero(contents) {
		return side, nil
	}

	// Step 2.
	for _, sealed := range [][]byte{xorOrSame(contents, side.Seen), bytes.Clone(contents)} {
		if message, err := e.Open(side.Mine, 0, sealed); err == nil {
			return e.hearFrame(side, sealed, message)
		}
	}
	side.Lost = true
	return side, nil
}

// hearFrame is steps 3 to 9 of Hear, given the sealed frame that Open accepted and
// the message in it.
//
// Spec: Algorithm 85 (Hear). Paper: section 2.3.
func (e express) hearFrame(side spec.Side, sealed, message []byte) (spec.Side, error) {
	// Steps 3 to 5.
	decoded, err := side.Mine.Table.Suite.Decode(message)
	if err != nil {
		return spec.Side{}, err
	}
	frame, ok := decoded.(*spec.Frame)
	if !ok {
		return spec.Side{}, spec.ErrMalformed.Errorf("the message is not a frame")
	}
	if !e.suits(&frame.From, side.Mine) || (side.Theirs != nil && !same(side.Theirs, &frame.From)) {
		return spec.Side{}, spec.ErrMismatch.Errorf("the frame is not from the other side")
	}
	newlyAcked := max(frame.Taken, side.Acked) - side.Acked
	if frame.Offset > side.Taken || newlyAcked > uint64(len(side.Outbox)) {
		return spec.Side{}, spec.ErrOrder.Errorf("the frame is ahead of this side's state")
	}

	// Steps 6 to 8.
	side.Theirs, side.Seen, side.Lost = &frame.From, sealed, false
	if frame.Lost {
		side.Said, side.Written = nil, nil
	}
	side.Acked, side.Outbox = side.Acked+newlyAcked, side.Outbox[newlyAcked:]

	// Step 9.
	untaken := frame.Text[min(side.Taken-frame.Offset, uint64(len(frame.Text))):]
	side.Inbox = slices.Concat(side.Inbox, untaken[min(len(side.Inbox), len(untaken)):])
	return side, nil
}
