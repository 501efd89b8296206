package home

import (
	"errors"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

func TestACardWhosePositionHasChangedIsNeverShownAgain(t *testing.T) {
	owner, writer, _ := meet(t, 1)
	owner.deployment.AddTable(spec.Suite2, testSize)
	card := spec.Card{Table: must(owner.deployment.Choose(2, 0)), Count: 2}
	keep := func(position int, expires int64) error {
		card.Position, card.Expires = position, expires
		return owner.Keep(t.Context(), owner.deployment, "dialed", &card, make([][2]spec.MailboxKey, 2))
	}
	if err := keep(0, 0); !errors.Is(err, spec.ErrMismatch) || !errors.Is(writer.queue(&card, nil, SendOptions{}), spec.ErrMismatch) {
		t.Errorf("an unplaced card gave %v", err)
	}
	succeed(t, errors.Join(keep(7, spec.MaxExpires), keep(7, spec.MaxExpires-1)))
	if shown, _, err := owner.Card("dialed"); err != nil || shown.Position != 7 || shown.Expires != spec.MaxExpires {
		t.Errorf("got %+v, %v", shown, err)
	}
	if err := writer.send(&card, nil, SendOptions{}); !errors.Is(err, errors.ErrUnsupported) || len(writer.seen()) > 0 {
		t.Errorf("servers with only the released methods gave %v", err)
	}
	for _, position := range []int{9, 7, 9} {
		kept := keep(position, 0)
		if _, _, err := owner.Card("dialed"); !errors.Is(kept, ErrMoved) || !errors.Is(err, ErrMoved) || must(owner.State("dialed")) != StateMoved {
			t.Errorf("at %d: got %v and %v", position, kept, err)
		}
	}
	owner.plant(&card, 0, split(&card, 1, 5)[0])
	owner.plant(&card, 1, split(&card, 2, 2*testRoom)[0])
	if found := owner.expect("dialed", document(5)); len(found.Incomplete) != 1 {
		t.Errorf("the card's parts gave %+v", found)
	}
}

func TestFitTakesTheSmallestMailboxesThatWillDo(t *testing.T) {
	d := newWorld().deployment
	d.AddTable(spec.Suite2, 60)
	d.AddTable(spec.Suite2, 128<<10)
	most := spec.MaxCardMailboxes*testRoom - envelopeRoom
	for _, c := range []struct{ suite, bytes, size, count int }{
		{0, 1, testSize, 23}, {0, most, testSize, 256}, {0, most + 1, 1024, 50}, {0, 20e6, 128 << 10, 153}, {2, 1, 128 << 10, 1},
	} {
		shape, err := Fit(d, c.suite, c.bytes)
		if err != nil || shape.Table.Size != c.size || shape.Count != c.count {
			t.Errorf("%+v: got %+v, %v", c, shape, err)
		}
		e := spec.Envelope{Files: make([]spec.File, spec.MaxFiles)}
		for i := range e.Files {
			e.Files[i].Name = strings.Repeat("x", 58)
		}
		if need := e.Length() + int64(c.bytes); int64(Capacity(&spec.Card{Table: shape.Table, Count: shape.Count})) < need {
			t.Errorf("%+v: an envelope of %d bytes does not fit", c, need)
		}
	}
	if _, err := Fit(d, 1, 20e6); err == nil || !strings.Contains(err.Error(), "at least 78213 bytes") {
		t.Errorf("got %v", err)
	}
	d.AddTable(spec.Suite1, 78213)
	must(Fit(d, 1, 20e6))
	for _, bytes := range []int{0, -1, spec.MaxDocument} {
		if _, err := Fit(d, 0, bytes); !errors.Is(err, spec.ErrLimit) {
			t.Errorf("%d bytes gave %v", bytes, err)
		}
	}
}
