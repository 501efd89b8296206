package dialing

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/express/express/service"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxWaiting is how many dials may wait to be taken up or acknowledged. A source
// whose dial finds no room posts it again on its next run.
const maxWaiting = 1024

// ListenOptions say how a journalist takes up dials.
type ListenOptions struct {
	// Accept is the most dials taken up in an epoch, from 1 to
	// [spec.MaxAcknowledged]. The others wait their turn.
	Accept int
	// Pad makes up that number with decoys in every epoch, so that registrations
	// do not show when someone has dialed. A decoy's mailboxes stay for good.
	Pad bool
	// Epochs is how many to take part in, or 0 for no end.
	Epochs int
	// Notify, if set, is given sentences about the run's progress.
	Notify func(string)
}

// Listen scans every board for dials to the identity. For each, it registers the
// card under a new name in the home, passes that to announce, and acknowledges
// it. After a crash, a call may be announced again.
func (id *Identity) Listen(ctx context.Context, client *service.Client, options ListenOptions, announce func(Call) error) error {
	s, err := newSession(client, options.Notify)
	if err != nil {
		return err
	}
	if err := client.Deployment().Offers(id.Contact.Table); err != nil {
		return fmt.Errorf("the identity %q does not go with the deployment file: %w", id.name, err)
	}
	return s.listen(ctx, id, options, announce, func(ctx context.Context, name string, card *spec.Card) error {
		err := id.home.Adopt(ctx, client, name, card)
		if taken(err) {
			return errors.Join(err, id.home.Discard(ctx, name))
		}
		return err
	})
}

// taken reports whether a registration failed because an address is someone else's.
func taken(err error) bool {
	return errors.Is(err, spec.ErrDuplicate) || errors.Is(err, spec.ErrConflict)
}

type listenerFile struct {
	Version int       `json:"version"`
	Cursor  cursor    `json:"cursor"`
	Waiting []waiting `json:"waiting"`
	// Unacknowledged are the secrets of the cards that are registered, and not
	// yet on an intact row.
	Unacknowledged []key `json:"unacknowledged"`
	// The last post, which acknowledged the first Posted.Cards of them.
	Posted struct {
		Row   key `json:"row"` // its SHA-256
		Cards int `json:"cards"`
	} `json:"posted"`
}

// A waiting dial has been found, and its card is not registered yet.
type waiting struct {
	Secret       key    `json:"secret"`
	Epoch        uint64 `json:"epoch"`
	Introduction []byte `json:"introduction"`
	Decoy        bool   `json:"decoy"`
}

// A registrar registers a card under a name, and may be called again to resume.
type registrar func(ctx context.Context, name string, card *spec.Card) error

type listener struct {
	*session
	listenerFile
	id       *Identity
	options  ListenOptions
	announce func(Call) error
	register registrar
}

func (s *session) listen(ctx context.Context, id *Identity, options ListenOptions, announce func(Call) error, register registrar) error {
	if options.Accept < 1 || options.Accept > spec.MaxAcknowledged {
		return spec.ErrLimit.Errorf("from 1 to %d dials can be accepted in an epoch, not %d", spec.MaxAcknowledged, options.Accept)
	}
	if options.Epochs < 0 {
		return spec.ErrLimit.Errorf("the number of epochs is %d, and must not be negative", options.Epochs)
	}
	l := &listener{session: s, listenerFile: listenerFile{Version: 1}, id: id, options: options, announce: announce, register: register}
	release, err := hold(l.path(), &l.listenerFile, fmt.Sprintf("another command is listening as %q already", id.name))
	if err != nil {
		return err
	}
	defer release()
	if l.Posted.Cards < 0 || l.Posted.Cards > len(l.Unacknowledged) {
		return fmt.Errorf("%s is not intact: its last post acknowledged cards that it does not have", l.path())
	}
	if err := files.MakeDir(filepath.Dir(id.callPath("")), files.PrivateDir); err != nil {
		return err
	}
	s.resume(&l.Cursor)
	s.say("Listening as %s, in epochs of at least %v.", id.name, s.settings.Epoch())
	if !options.Pad {
		s.say("Without padding, the servers can see in which epochs you take up a dial.")
	}
	for i := 0; i < options.Epochs || options.Epochs == 0; i++ {
		if err := s.takePart(ctx, l); err != nil {
			return err
		}
	}
	return nil
}

func (l *listener) path() string { return filepath.Join(l.id.dir, "listener.json") }

func (l *listener) save() error { return files.WriteJSON(l.path(), l.listenerFile, files.Private) }

// mailbox names a dial's card. The name is keyed, so a dialer cannot choose it.
func (l *listener) mailbox(secret key) string {
	digest := hmac.New(sha256.New, l.id.secret.Secret[:])
	digest.Write(append([]byte("Express dial name"), secret[:]...))
	return fmt.Sprintf("%s-%x", l.id.name, digest.Sum(nil)[:6])
}

func (l *listener) scan(epoch uint64, rows []spec.Row) error {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row spec.Row) bool { return row == spec.Row{} })
	if slices.ContainsFunc(rows, func(row spec.Row) bool { return sha256.Sum256(row[:]) == l.Posted.Row }) {
		l.Unacknowledged, l.Posted.Cards = l.Unacknowledged[l.Posted.Cards:], 0
	}
	dropped := 0
	for _, row := range rows {
		dial, err := express.OpenDial(l.id.secret, epoch, row)
		if errors.Is(err, spec.ErrDamaged) {
			continue
		} else if err != nil {
			return err
		}
		if !l.found(waiting{Secret: dial.Secret, Epoch: epoch, Introduction: dial.Introduction}) {
			dropped++
		}
	}
	if dropped > 0 {
		l.say("Epoch %d: %d dials were dropped, because %d are waiting already.", epoch, dropped, maxWaiting)
	}
	return nil
}

// found queues a dial, unless it is queued already. It reports whether there was room.
func (l *listener) found(dial waiting) bool {
	if slices.Contains(l.Unacknowledged, dial.Secret) || slices.ContainsFunc(l.Waiting, func(w waiting) bool { return w.Secret == dial.Secret }) {
		return true
	}
	if len(l.Waiting)+len(l.Unacknowledged) >= maxWaiting {
		return false
	}
	var earlier callFile
	if err := files.ReadJSON(l.id.callPath(l.mailbox(dial.Secret)), maxStateBytes, &earlier, files.IgnoreUnknown); err != nil {
		l.Waiting = append(l.Waiting, dial)
	} else if !earlier.Decoy { // its source missed the answer
		l.Unacknowledged = append(l.Unacknowledged, dial.Secret)
	}
	return true
}

// prepare takes up this epoch's dials. A decoy goes through every step that a
// dial does, except that no one is told.
func (l *listener) prepare(ctx context.Context) error {
	for l.options.Pad && len(l.Waiting) < l.options.Accept {
		l.Waiting = append(l.Waiting, waiting{Secret: randomKey(), Decoy: true})
	}
	if err := l.save(); err != nil {
		return err
	}
	for range min(len(l.Waiting), l.options.Accept) {
		if err := l.takeUp(ctx, l.Waiting[0]); err != nil {
			return err
		}
		l.Waiting = l.Waiting[1:]
		if err := l.save(); err != nil {
			return err
		}
	}
	return nil
}

func (l *listener) takeUp(ctx context.Context, dial waiting) error {
	call := Call{Mailbox: l.mailbox(dial.Secret), Epoch: dial.Epoch, Introduction: dial.Introduction}
	if err := l.register(ctx, call.Mailbox, l.id.Contact.Card(dial.Secret)); taken(err) {
		l.say("Ignoring a dial from epoch %d: someone else has registered its addresses.", dial.Epoch)
		// A server can say that falsely. Trying the same addresses when the source
		// dials again would show it that they were no decoy's, and who had dialed.
		dial.Decoy = true
	} else if err != nil {
		return err
	}
	if err := files.WriteJSON(l.id.callPath(call.Mailbox), callFile{1, call, dial.Decoy}, files.Private); err != nil || dial.Decoy {
		return err
	}
	l.Unacknowledged = append(l.Unacknowledged, dial.Secret)
	return l.announce(call)
}

func (l *listener) row(uint64) (spec.Row, error) {
	var cards []*spec.Card
	for _, secret := range l.Unacknowledged[:min(len(l.Unacknowledged), spec.MaxAcknowledged)] {
		cards = append(cards, l.id.Contact.Card(secret))
	}
	row, err := express.Acknowledge(cards, rand.Reader)
	l.Posted.Row, l.Posted.Cards = sha256.Sum256(row[:]), len(cards)
	return row, err
}
