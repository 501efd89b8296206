package dialing

import (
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
	Expires      int64  `json:"expires,omitempty"` // the card's date, once it is in a batch
	// Begun marks a card that version 1 was registering, under random keys.
	Begun bool `json:"begun,omitempty"`

	// These are not stored, since registering the card again gives them again.
	verdict  verdict
	position int

	sealed []byte // Introduction as the disk has it, once that is known; see [listener.seal]
}

// A verdict is what both servers have said of a card's registration.
type verdict int

const (
	undecided verdict = iota
	confirmed
	refused // an address is someone else's
)

func (id *Identity) listenerPath() string { return filepath.Join(id.dir, "listener.json") }

func (id *Identity) loadListener(file *listenerFile) (old bool, _ error) {
	old, err := load(id.listenerPath(), file, "restore the home from a backup, or delete the file to read all boards again")
	if err != nil {
		return false, err
	}
	if file.Posted.Cards < 0 || file.Posted.Cards > len(file.Unacknowledged) || file.Padding < 0 || file.Padding > spec.MaxAcknowledged ||
		slices.Contains(file.Waiting, nil) || slices.Contains(file.Due, nil) {
		return false, fmt.Errorf("%s is not intact: its members do not agree", id.listenerPath())
	}
	return old, nil
}

func (l *listener) load() error {
	file := &l.state
	old, err := l.id.loadListener(file)
	if err != nil {
		return err
	}
	if old && len(file.Waiting) > 0 {
		// Version 1 stored a card's keys first, and then registered it while it was first in line.
		names, _ := l.id.home.List() // a record that does not load is reported when it is needed
		first := file.Waiting[0]
		first.Begun = slices.ContainsFunc(names, func(s home.Summary) bool { return s.Name == l.id.mailbox(first.Secret) })
	}
	for _, card := range slices.Concat(file.Waiting, file.Due) {
		card.sealed = append([]byte{}, card.Introduction...)
	}
	if l.locked, err = l.id.home.Locked(); err != nil {
		return err
	}
	l.resume(file.Cursor)

	calls, err := l.id.callFiles()
	l.taken, l.spent, l.retired = map[string]fate{}, map[string]bool{}, map[string]bool{}
	for _, call := range calls {
		l.taken[call.Mailbox], l.spent[call.Mailbox] = fate{call.Epoch, !call.Decoy, call.Lapses}, true
		if call.old && err == nil {
			err = save(l.id.callPath(call.Mailbox), call)
		}
	}
	_ = l.findRetired() // each store looks again, and reports a failure
	return err
}

// seal returns a card's introduction as the disk may hold it, which in a locked home is
// encrypted. Only the goroutine that stores calls it.
func (l *listener) seal(card *found) (_ []byte, err error) {
	if card.sealed == nil {
		card.sealed, err = l.id.home.Seal(card.Introduction)
	}
	return card.sealed, err
}

func (l *listener) save() error {
	l.mu.Lock()
	file := l.state
	originals := slices.Concat(file.Waiting, file.Due)
	copies := make([]*found, len(originals))
	for i, card := range originals {
		copies[i] = new(*card)
	}
	file.Waiting, file.Due = copies[:len(file.Waiting)], copies[len(file.Waiting):]
	file.Cursor = l.cursor
	if caughtUp := l.arrived != 0 && l.cursor.Next >= l.arrived; caughtUp {
		if file.Padding = 0; l.options.Pad {
			file.Padding = l.options.Accept
		}
	}
	l.mu.Unlock()
	for i, card := range originals {
		var err error
		if copies[i].Introduction, err = l.seal(card); err != nil {
			return err
		}
	}
	return save(l.id.listenerPath(), file)
}
