package dialing

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// store files the cards that have a verdict, and saves the state.
func (l *listener) store(ctx context.Context) error {
	l.mu.Lock()
	decided := slices.DeleteFunc(slices.Clone(l.state.Due), func(card *found) bool { return card.verdict == undecided })
	answered := l.arrived != 0
	l.mu.Unlock()
	var failure error
	if answered {
		failure = l.id.remember(l.servers.Deployment())
	}
	for _, card := range decided {
		if err := l.file(ctx, card); failure == nil {
			failure = err
		}
	}
	return errors.Join(failure, l.findAnswers(), l.findRetired(), l.save())
}

// findAnswers looks up the cards that wait to be acknowledged. Another command may have
// retired one since it was filed.
func (l *listener) findAnswers() (failure error) {
	l.mu.Lock()
	owed := slices.Clone(l.state.Unacknowledged)
	l.mu.Unlock()
	answers := map[key]*spec.Card{}
	for _, secret := range owed {
		switch card, _, err := l.id.home.Card(l.id.mailbox(secret)); {
		case err == nil:
			answers[secret] = card
		case withdrawn(err) || errors.Is(err, home.ErrNoMailbox):
			answers[secret] = nil
		default:
			failure = err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.answers = answers
	return failure
}

// withdrawn reports whether the home says that a card must not be handed out again.
func withdrawn(err error) bool {
	return errors.Is(err, home.ErrRetired) || errors.Is(err, home.ErrMoved)
}

// findRetired notes the cards that have been retired, or have lapsed, since it last looked.
func (l *listener) findRetired() error {
	l.mu.Lock()
	gone := maps.Clone(l.taken)
	maps.DeleteFunc(gone, func(name string, _ fate) bool { return l.retired[name] })
	l.mu.Unlock()
	if len(gone) == 0 {
		return nil
	}
	live, err := l.id.home.Live(l.id.name + "-")
	if err != nil {
		return err
	}
	for _, name := range live {
		delete(gone, name)
	}
	for name, card := range gone {
		lapsed := card.lapses != 0 && time.Now().Unix() >= card.lapses
		if state, err := l.id.home.State(name); lapsed || (err == nil && state == home.StateRetired) {
			l.mu.Lock()
			l.retired[name] = true
			l.mu.Unlock()
		}
	}
	return nil
}

// file stores a card and its call. Only then is a dial acknowledged. A decoy takes the
// same steps on the disk, so that the delay before an acknowledgement does not tell a
// dialer which other cards in its batch were real.
func (l *listener) file(ctx context.Context, card *found) error {
	introduction, err := l.seal(card)
	if err != nil {
		return err
	}
	call := Call{Mailbox: l.id.mailbox(card.Secret), Epoch: card.Epoch, Introduction: introduction}
	if card.verdict == confirmed {
		keys, err := l.keys(card)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(ctx, lockTime)
		defer cancel()
		placed := l.id.Contact.Card(card.Secret)
		placed.Position, placed.Expires = card.position, card.Expires
		if err := l.id.home.Keep(ctx, l.servers.Deployment(), call.Mailbox, placed, keys); withdrawn(err) {
			l.say("A card from epoch %d is not acknowledged: %v.", card.Epoch, err)
		} else if err != nil {
			return err
		}
	}
	usable := card.verdict == confirmed && !card.Decoy
	l.mu.Lock()
	// A card that version 1 filed has other keys, so registering it again is refused.
	usable = usable || l.taken[call.Mailbox].usable
	l.mu.Unlock()
	file := callFile{Call: call, Decoy: !usable}
	if card.verdict == refused {
		file.Lapses = card.Expires
	}
	if err := save(l.id.callPath(call.Mailbox), file); err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.taken[call.Mailbox] = fate{card.Epoch, usable, file.Lapses}
	l.state.Due = slices.DeleteFunc(l.state.Due, func(other *found) bool { return other == card })
	if usable {
		l.owe(card.Secret)
		if len(l.state.Unannounced) < maxWaiting && !l.locked {
			l.state.Unannounced = append(l.state.Unannounced, call)
		}
	}
	l.output.poke()
	return nil
}
