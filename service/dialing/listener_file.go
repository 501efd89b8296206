package dialing

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// A listenerFile is the contents of listener.json. A dial moves from Waiting to Due,
// and from there to both Unannounced and Unacknowledged. It makes that last move when
// its card is filed, which means stored in the home together with its [callFile].
type listenerFile struct {
	Cursor cursor `json:"cursor"`
	// Padding is the size of the last run's batches, if that run padded them.
	Padding int `json:"padding"`
	// PadFrom is an epoch before which the identity did not exist.
	PadFrom uint64 `json:"pad_from"`

	Waiting []*found `json:"waiting"` // for a place in a batch
	Due     []*found `json:"due"`     // in a batch, and not yet both registered and filed
	// Unannounced are the calls that the user has not been told of.
	Unannounced []Call `json:"unannounced"`
	// Unacknowledged are the secrets of the filed cards whose acknowledgement has not
	// yet been seen on a board.
	Unacknowledged []key `json:"unacknowledged"`
	// Posted is the last post. It acknowledged the first Posted.Cards of Unacknowledged.
	Posted struct {
		Row   key `json:"row"` // its SHA-256
		Cards int `json:"cards"`
	} `json:"posted"`
}

// A found is the card of a dial or of a decoy, from when its board is scanned until it
// is filed.
type found struct {
	Secret       key    `json:"secret"`
	Epoch        uint64 `json:"epoch"`
	Introduction []byte `json:"introduction"`
	Decoy        bool   `json:"decoy"`
	// Begun marks a card that version 1 was registering, under random keys.
	Begun bool `json:"begun,omitempty"`

	verdict verdict // not stored, since registering the card again gives the same verdict
}

// A verdict is what both servers have said of a card's registration.
type verdict int

const (
	undecided verdict = iota
	confirmed
	refused // an address is someone else's
)

func (l *listener) path() string { return filepath.Join(l.id.dir, "listener.json") }

func (l *listener) load() error {
	file := &l.state
	old, err := load(l.path(), file, "restore the home from a backup, or delete the file to read all boards again")
	if err != nil {
		return err
	}
	if file.Posted.Cards < 0 || file.Posted.Cards > len(file.Unacknowledged) || file.Padding < 0 || file.Padding > spec.MaxAcknowledged ||
		slices.Contains(file.Waiting, nil) || slices.Contains(file.Due, nil) {
		return fmt.Errorf("%s is not intact: its members do not agree", l.path())
	}
	if old && len(file.Waiting) > 0 {
		// Version 1 stored a card's keys first, and then registered it while it was first in line.
		names, _ := l.id.home.List() // a record that does not load is reported when it is needed
		first := file.Waiting[0]
		first.Begun = slices.ContainsFunc(names, func(s home.Summary) bool { return s.Name == l.id.mailbox(first.Secret) })
	}
	l.resume(file.Cursor)

	calls, err := l.id.callFiles()
	l.taken, l.spent = map[string]fate{}, map[string]bool{}
	for _, call := range calls {
		l.taken[call.Mailbox], l.spent[call.Mailbox] = fate{call.Epoch, !call.Decoy}, true
		if call.old && err == nil {
			err = save(l.id.callPath(call.Mailbox), call)
		}
	}
	return err
}

func (l *listener) save() error {
	l.mu.Lock()
	file := l.state
	file.Waiting, file.Due = slices.Clone(file.Waiting), slices.Clone(file.Due)
	file.Cursor = l.cursor
	if caughtUp := l.arrived != 0 && l.cursor.Next >= l.arrived; caughtUp {
		if file.Padding = 0; l.options.Pad {
			file.Padding = l.options.Accept
		}
	}
	l.mu.Unlock()
	return save(l.path(), file)
}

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
	return errors.Join(failure, l.save())
}

// file stores a card and its call. Only then is a dial acknowledged. A decoy takes the
// same steps on the disk, so that the delay before an acknowledgement does not tell a
// dialer which other cards in its batch were real.
func (l *listener) file(ctx context.Context, card *found) error {
	call := Call{Mailbox: l.id.mailbox(card.Secret), Epoch: card.Epoch, Introduction: card.Introduction}
	if card.verdict == confirmed {
		keys, err := l.keys(card)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(ctx, lockTime)
		defer cancel()
		if err := l.id.home.Keep(ctx, l.servers.Deployment(), call.Mailbox, l.id.Contact.Card(card.Secret), keys); err != nil {
			return err
		}
	}
	usable := card.verdict == confirmed && !card.Decoy
	l.mu.Lock()
	// A card that version 1 filed has other keys, so registering it again is refused.
	usable = usable || l.taken[call.Mailbox].usable
	l.mu.Unlock()
	if err := save(l.id.callPath(call.Mailbox), callFile{Call: call, Decoy: !usable}); err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.taken[call.Mailbox] = fate{card.Epoch, usable}
	l.state.Due = slices.DeleteFunc(l.state.Due, func(other *found) bool { return other == card })
	if usable {
		l.owe(card.Secret)
		if len(l.state.Unannounced) < maxWaiting {
			l.state.Unannounced = append(l.state.Unannounced, call)
		}
	}
	l.output.poke()
	return nil
}
