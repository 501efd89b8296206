package fast

import (
	"bytes"
	"crypto/subtle"
	"io"
	"slices"

	"github.com/express/express/fast/internal/random"
	"github.com/express/express/spec"
)

// frameExtra returns what a mailbox holds beside a frame's text.
func frameExtra(table spec.Table) int { return spec.SealOverhead + table.Suite.FrameOverhead() }

// CoverCard is Algorithm 83.
func (f *Implementation) CoverCard(table spec.Table, rand io.Reader) (*spec.Card, error) {
	card := spec.Card{Table: table, Count: 1, Assigned: new(spec.Address)}
	var err error
	if *card.Assigned, err = f.DummyAddress(table); err != nil {
		return nil, err
	}
	if err := random.Fill(rand, card.Secret[:]); err != nil {
		return nil, err
	}
	return &card, nil
}

// checkPair makes the checks of section 19.3 on the two cards. theirs may be nil.
func (f *Implementation) checkPair(mine, theirs *spec.Card) error {
	own, _, err := f.Slot(mine, 0)
	var other spec.Address
	if err == nil && theirs != nil {
		other, _, err = f.Slot(theirs, 0)
	}
	switch {
	case err != nil:
		return err
	case mine.Count != 1:
		return spec.ErrLimit.Errorf("a conversation takes one mailbox a side, and this side's card has %d", mine.Count)
	case mine.Table.Size <= frameExtra(mine.Table):
		return spec.ErrLimit.Errorf("a conversation needs mailboxes of more than %d bytes, not %d", frameExtra(mine.Table), mine.Table.Size)
	case mine.Expires != 0 || (theirs != nil && theirs.Expires != 0):
		return spec.ErrMismatch.Errorf("a conversation needs cards that have no date")
	case unplaced(mine) || (theirs != nil && unplaced(theirs)):
		return spec.ErrMismatch.Errorf("a conversation needs cards that have a position")
	case theirs == nil:
		return nil
	case theirs.Count != 1:
		return spec.ErrMismatch.Errorf("a conversation takes one mailbox a side, and the other side's card has %d", theirs.Count)
	case theirs.Table.Deployment != mine.Table.Deployment:
		return spec.ErrMismatch.Errorf("the two sides' cards are for different deployments")
	case theirs.Table.Size != mine.Table.Size:
		return spec.ErrMismatch.Errorf("the two sides' mailboxes must have one size, and have %d and %d bytes", mine.Table.Size, theirs.Table.Size)
	case theirs.Table.Suite != mine.Table.Suite:
		return spec.ErrMismatch.Errorf("the two sides' mailboxes must be of one suite, and are of %v and %v", mine.Table.Suite, theirs.Table.Suite)
	case own == other:
		return spec.ErrMismatch.Errorf("the other side's card is this side's own")
	}
	return nil
}

func (f *Implementation) checkSide(side *spec.Side) error {
	if err := f.checkPair(side.Mine, side.Theirs); err != nil {
		return err
	}
	fits := func(sealed []byte) bool { return len(sealed) == 0 || len(sealed) == side.Mine.Table.Size }
	if !fits(side.Written) || !fits(side.Seen) {
		return spec.ErrMismatch.Errorf("the state holds a frame for a mailbox of another size")
	}
	return nil
}

// masked returns a copy of x, XORed with as much of mask as there is.
func masked(x, mask []byte) []byte {
	x = bytes.Clone(x)
	subtle.XORBytes(x, x, mask)
	return x
}

// Speak is Algorithm 84. A frame and cover each cost one Seal.
func (f *Implementation) Speak(side spec.Side, rand io.Reader) (to spec.Address, contents []byte, after spec.Side, err error) {
	if err := f.checkSide(&side); err != nil {
		return to, nil, after, err
	}
	frame := spec.Frame{From: *side.Mine, Lost: side.Lost, Taken: side.Taken, Offset: side.Acked, Text: side.Outbox}
	if window := side.Mine.Table.Size - frameExtra(side.Mine.Table); len(frame.Text) > window {
		frame.Text = frame.Text[:window]
	}
	message, err := spec.Encode(&frame)
	if err != nil {
		return to, nil, after, err
	}

	card, mask := side.Theirs, side.Written
	news := card != nil && (side.Lost || subtle.ConstantTimeCompare(message, side.Said) == 0)
	if !news {
		if card, err = f.CoverCard(side.Mine.Table, rand); err != nil {
			return to, nil, after, err
		}
		message = nil
	}
	if !news || side.Lost {
		mask = nil
	}
	sealed, err := f.Seal(card, 0, message, rand)
	if err != nil {
		return to, nil, after, err
	}
	if news {
		side.Said, side.Written = message, sealed
	}
	to, _, err = f.Slot(card, 0)
	return to, masked(sealed, mask), side, err
}

// Hear is Algorithm 85.
func (f *Implementation) Hear(side spec.Side, contents []byte) (spec.Side, error) {
	if err := f.checkSide(&side); err != nil {
		return spec.Side{}, err
	}
	if size := side.Mine.Table.Size; len(contents) != size {
		return spec.Side{}, spec.ErrMismatch.Errorf("%d bytes were read from a mailbox of %d", len(contents), size)
	}
	if isZero(contents) {
		return side, nil
	}
	sealed := masked(contents, side.Seen)
	message, err := f.Open(side.Mine, 0, sealed)
	if err != nil {
		copy(sealed, contents)
		if message, err = f.Open(side.Mine, 0, sealed); err != nil {
			side.Lost = true
			return side, nil
		}
	}
	frame, err := decodeAs[*spec.Frame](side.Mine.Table.Suite, message, "part of a conversation")
	if err == nil {
		err = f.checkFrame(&side, frame)
	}
	if err != nil {
		return spec.Side{}, err
	}

	side.Theirs, side.Seen, side.Lost = &frame.From, sealed, false
	if frame.Lost {
		side.Said, side.Written = nil, nil
	}
	if frame.Taken > side.Acked {
		side.Outbox, side.Acked = side.Outbox[frame.Taken-side.Acked:], frame.Taken
	}
	if old := side.Taken - frame.Offset; old < uint64(len(frame.Text)) {
		if known := int(old) + len(side.Inbox); known < len(frame.Text) {
			side.Inbox = append(slices.Clip(side.Inbox), frame.Text[known:]...)
		}
	}
	return side, nil
}

// checkFrame is steps 4 and 5 of Hear.
func (f *Implementation) checkFrame(side *spec.Side, frame *spec.Frame) error {
	if err := f.checkPair(side.Mine, &frame.From); err != nil {
		return err
	}
	if side.Theirs != nil {
		known, _ := spec.Encode(side.Theirs) // both were checked above
		claimed, _ := spec.Encode(&frame.From)
		if subtle.ConstantTimeCompare(known, claimed) == 0 {
			return spec.ErrMismatch.Errorf("the frame carries another card than the other side's")
		}
	}
	if frame.Offset > side.Taken || (frame.Taken > side.Acked && frame.Taken-side.Acked > uint64(len(side.Outbox))) {
		return spec.ErrOrder.Errorf("the other side remembers more of the conversation than this one")
	}
	return nil
}
