package dialing

import (
	"crypto/rand"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

const lifetime = 10 * epochTime

func TestALifetimeMustOutlastADial(t *testing.T) {
	d := testDeployment()
	for _, bad := range []time.Duration{-time.Hour, epochTime, (spec.MaxLifetime + 1) * time.Second} {
		if _, err := NewIdentityIn(home.At(t.TempDir()), d, "desk", must(d.Table(160)), 1, bad); !errors.Is(err, spec.ErrLimit) {
			t.Errorf("a lifetime of %v gave %v", bad, err)
		}
	}
}

func TestTheSourcesDateComesFirst(t *testing.T) {
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		inWorld(t, func(w *world) {
			w.become(suite, lifetime)
			stop := w.user().keepListening(ListenOptions{Accept: 3, Pad: true})
			began := time.Now()
			card := must(w.user().dial(w.ctx, w.home(), 1, w.hello()))
			stop()
			kept := must(w.kept(card.Secret))
			if card.Expires != began.Add(lifetime).Unix() || kept.Expires < card.Expires {
				t.Errorf("the source's date is %d and the journalist's %d", card.Expires, kept.Expires)
			}
			sameDate := slices.DeleteFunc(must(w.id.home.List()), func(s home.Summary) bool { return s.Expires.Unix() != kept.Expires })
			if len(sameDate) != 3 {
				t.Errorf("%d cards have the dial's date, and its batch had 3", len(sameDate))
			}
		})
	}
}

func TestADialWithAnotherLifetimeDoesNotOpen(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite1, lifetime)
		defer w.user().keepListening(ListenOptions{Accept: 1})()
		undated := *w.id.Contact
		undated.Lifetime = 0
		if _, err := w.user().dial(w.ctx, w.home(), 0, DialOptions{To: &undated}); !errors.Is(err, ErrUnanswered) {
			t.Error(err)
		}
	})
}

func TestNothingIsPostedForACardAfterItsDate(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite1, lifetime)
		source := w.user()
		source.spoil = func(epoch uint64) bool { return epoch <= 11 }
		options := w.hello()
		options.Epochs = 14
		h := w.home()
		if _, err := source.dial(w.ctx, h, 0, options); !errors.Is(err, ErrUnanswered) || w.dialed() != nil {
			t.Errorf("the run ended with %v, and dialed in %v", err, w.dialed())
		}

		// The same command now makes a new dial. Once that card has expired, it is not acknowledged again.
		defer w.user().keepListening(ListenOptions{Accept: 1})()
		card := must(w.user().dial(w.ctx, h, 0, w.hello()))
		w.pass(10)
		var epoch uint64
		w.locked(func() { epoch = w.epoch() })
		w.add(must(express.SealDial(w.id.Contact, epoch, spec.Dial{Secret: card.Secret}, rand.Reader)))
		if w.pass(3); len(w.acknowledged(card)) != 1 {
			t.Errorf("the card was acknowledged in %v", w.acknowledged(card))
		}
	})
}

// A dialer can have its own card refused. No one retires that card, and yet it must not
// count for ever.
func TestARefusedCardLeavesTheBudgetAtItsDate(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite2, lifetime)
		w.locked(func() { w.table[address(w.card(1), 0)] = [2]spec.MailboxKey{{1}, {1}} })
		w.stranger(1)
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Budget: 3, Epochs: 5}))
		w.stranger(2)
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Budget: 3, Epochs: 3}))
		journalist.wantCalls()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Budget: 3, Epochs: 8}))
		journalist.wantCalls(2)
	})
}
