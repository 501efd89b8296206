package dialing

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// become gives the journalist a new identity, in a new home.
func (w *world) become(suite spec.SuiteID, lifetime time.Duration) {
	w.deployment.Suite2Tables = w.deployment.Tables
	w.id = must(NewIdentityIn(w.home(), w.deployment, "desk", must(w.deployment.Choose(suite.Number(), 160)), 3, lifetime))
}

func (w *world) kept(secret key) (*spec.Card, error) {
	card, _, err := w.id.home.Card(w.id.mailbox(secret))
	return card, err
}

func TestASourceKeepsTheFirstPosition(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite2, 0)
		w.stranger(1)
		defer w.user().keepListening(ListenOptions{Accept: 1})()
		w.pass(1)
		// Someone who has stolen the identity answers the dial again, with another position.
		thief := w.meanwhile(func(ctx context.Context) error {
			for sleep(ctx, epochTime) == nil {
				for _, call := range must(w.id.Calls()) {
					card, _, err := w.id.home.Card(call.Mailbox)
					if must(card, err); len(w.acknowledged(card)) > 0 {
						card.Position += 100
						w.add(must(express.Acknowledge([]*spec.Card{card}, rand.Reader)))
					}
				}
			}
			return ctx.Err()
		})
		defer thief()
		options := w.hello()
		options.Epochs = 6
		card := must(w.user().dial(w.ctx, w.home(), 0, options))
		if kept := must(w.kept(card.Secret)); card.Position != 4 || *card != *kept || len(w.acknowledged(card)) < 2 {
			t.Errorf("the source has %+v and the journalist %+v, with answers in %v", card, kept, w.acknowledged(card))
		}
	})
}

// S7.
func TestABatchOfSuite2IsNotInTheOrderOfItsAddresses(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite2, 0)
		w.stranger(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 14, Epochs: 2}))
		sorted := slices.IsSortedFunc(journalist.submitted, func(a, b spec.Address) int { return bytes.Compare(a[:], b[:]) })
		if len(journalist.submitted) != 14 || sorted {
			t.Errorf("the batch was %x", journalist.submitted)
		}
	})
}

// S4.
func TestACardThatMovedIsNotAcknowledgedAgain(t *testing.T) {
	inWorld(t, func(w *world) {
		w.become(spec.Suite2, 0)
		w.stranger(1)
		succeed(t, w.user().listen(w.ctx, ListenOptions{Accept: 1, Epochs: 2}))
		w.pass(1)
		before := w.acknowledged(w.card(1))
		// The servers are restored, and the listener reads the dial's board again.
		w.locked(func() { w.places[address(w.card(1), 0)] = 50 })
		succeed(t, os.Remove(w.id.listenerPath()))
		journalist := w.user()
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
		w.stranger(1)
		succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 3}))
		_, err := w.kept(key{1})
		if after := w.acknowledged(w.card(1)); len(before) != 1 || len(after) != 1 || !errors.Is(err, home.ErrMoved) {
			t.Errorf("it was acknowledged in %v and then in %v, and the home says %v", before, after, err)
		}
	})
}
