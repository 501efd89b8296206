package dialing

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// maxWaiting is the length of each of a listener's queues: dials that wait for a
// batch, cards that wait to be registered or acknowledged, and calls that wait to be
// announced. A source whose dial finds no room posts it again later.
const maxWaiting = 1024

// ListenOptions say how a journalist takes up dials.
type ListenOptions struct {
	// Accept is the most dials taken up for each epoch, from 1 to
	// [spec.MaxAcknowledged]. The others wait their turn.
	Accept int
	// Pad registers Accept cards for every epoch, with decoys in place of the dials
	// that did not come, so that registrations do not show when someone has dialed.
	// It covers the epochs that the listener missed too. A decoy's mailboxes are
	// freed only if the identity has a lifetime.
	Pad bool
	// Epochs is the number of epochs to post in, or 0 to go on until stopped.
	Epochs int
	// Notify, if set, is given sentences about the run's progress.
	Notify func(string)
	// Budget is the most mailboxes that the identity has at once, decoys
	// included and retired ones not. Further cards wait. If it is 0, the budget is a
	// quarter of the room in the table, and at most [MaxDefaultBudget].
	Budget int
}

// Listen scans every board for dials to the identity. For each, it registers the
// card under a new name in the home, passes that to announce, and acknowledges
// it. After a crash, a call may be announced again. A home that was restored from a
// backup gets back the cards of the boards that the servers still have.
//
// In a locked home, introductions are stored encrypted and announce is never called,
// since the output would say who dialed and when.
//
// Listen fails at its start if a server wants a token that the client lacks. Later,
// a card that cannot be registered is tried again in each epoch.
//
// announce and options.Notify are called from one background goroutine, and no request
// waits for them. An error from announce ends the run, unless options.Pad is set. Ending
// would then show that a dial came, so the call is announced again later instead.
func (id *Identity) Listen(ctx context.Context, client *client.Client, options ListenOptions, announce func(Call) error) error {
	l, err := id.newListener(client, options, announce)
	if err != nil {
		return err
	}
	l.adopt = func(ctx context.Context, h *home.Home, name string, card *spec.Card) error {
		return h.Adopt(ctx, client, name, card)
	}
	return l.listen(ctx)
}

type listener struct {
	*session
	id       *Identity
	options  ListenOptions
	announce func(Call) error
	adopt    func(context.Context, *home.Home, string, *spec.Card) error // for a [found] dial that is Begun
	stop     context.CancelCauseFunc

	locked bool // whether the home is

	// The session's lock guards these.
	state   listenerFile    // apart from its cursor, which is the session's
	taken   map[string]fate // the cards that have a [callFile], by name
	retired map[string]bool // those of them that are retired or have lapsed
	// answers has the cards of state.Unacknowledged as the home last showed them, and nil
	// for one that must not be acknowledged any more.
	answers map[key]*spec.Card

	// Only the goroutine that makes the requests uses spent.
	spent map[string]bool // the cards that count against the budget, by name
}

// A fate is what became of a card.
type fate struct {
	epoch  uint64 // of the board on which it was found
	usable bool   // it is neither a decoy nor someone else's
	lapses int64  // see [callFile]
}

func (id *Identity) newListener(servers servers, options ListenOptions, announce func(Call) error) (*listener, error) {
	s, err := newSession(servers, options.Notify)
	if err != nil {
		return nil, err
	}
	if err := servers.Deployment().Offers(id.Contact.Table); err != nil {
		return nil, fmt.Errorf("the identity %q does not go with the deployment file: %w", id.name, err)
	}
	switch {
	case options.Accept < 1 || options.Accept > spec.MaxAcknowledged:
		return nil, spec.ErrLimit.Errorf("from 1 to %d dials can be accepted in an epoch, not %d", spec.MaxAcknowledged, options.Accept)
	case options.Epochs < 0:
		return nil, spec.ErrLimit.Errorf("the number of epochs is %d, and must not be negative", options.Epochs)
	case options.Budget != 0 && options.Budget < id.Contact.Count:
		return nil, spec.ErrLimit.Errorf("the budget is %d mailboxes, and one card of %q has %d", options.Budget, id.name, id.Contact.Count)
	}
	s.after = uint64(s.settings.Quorum - 1) // D10
	return &listener{session: s, id: id, options: options, announce: announce}, nil
}

func (l *listener) listen(ctx context.Context) error {
	release, err := lock(ctx, l.id.listenerPath(), 0, fmt.Sprintf("another command is listening as %q already", l.id.name))
	if err != nil {
		return err
	}
	defer release()
	seeded, err := l.id.upgrade()
	if err != nil {
		return err
	}
	if err := l.load(); err != nil {
		return err
	}

	ctx = pace.Keep(ctx)
	talking, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	l.stop = stop
	err = l.run(ctx, l, func() error {
		if seeded {
			l.say("The identity %s has a new seed for its mailbox keys. Back up %s now: an older backup cannot recover the dials from here on.", l.id.name, l.id.home.Dir())
		}
		return l.talk(talking)
	})
	if ctx.Err() == nil && talking.Err() != nil {
		err = context.Cause(talking)
	}
	if saved := l.save(); err == nil { // records which calls were announced after the last save
		err = saved
	}
	return err
}

func (l *listener) talk(ctx context.Context) error {
	if err := l.checkTokens(ctx); err != nil {
		return err
	}
	l.say("Listening as %s, in epochs of at least %v.", l.id.name, l.settings.Epoch())
	l.sayBudget()
	if l.id.Contact.Lifetime == 0 {
		l.say("Its cards never expire. An identity that is made with --expires has 'express watch' free them.")
	}
	if l.locked {
		l.say("The home is locked, so dials are not shown here. 'express inbox' lists them.")
	}
	if !l.options.Pad {
		l.say("Without padding, the servers can see in which epochs you take up a dial.")
	}
	for i := 0; i < l.options.Epochs || l.options.Epochs == 0; i++ {
		if err := l.takePart(ctx, l); err != nil {
			return err
		}
	}
	return nil
}

func (l *listener) arrive(now spec.EpochReply) {
	if l.cursor.Next != 0 {
		return
	}
	// No epoch is shorter than the deployment says, which bounds how many have ended
	// since the identity was made.
	since := uint64(max(time.Since(l.id.file.Made), 0)/l.settings.Epoch()) + 1
	l.cursor.Next, l.state.PadFrom = now.Oldest, now.Epoch-min(since, now.Epoch)
}

// backlogged reports whether too many cards are waiting to be registered. Cards that
// wait only to be stored do not count, unless the disk has been failing for so long
// that the state would grow too large to load.
func (l *listener) backlogged() bool {
	return len(l.unregistered()) >= maxWaiting || len(l.state.Due) >= 4*maxWaiting
}

func (l *listener) scan(epoch uint64, rows []spec.Row) error {
	if rows == nil {
		return nil // a lost board has no batch
	}
	var expires int64 // one date for the whole batch, from before any secret is looked at
	if lifetime := l.id.Contact.Lifetime; lifetime != 0 {
		expires = time.Now().Unix() + int64(lifetime)
	}
	intact, dropped := false, 0
	for _, row := range rows {
		if row == (spec.Row{}) {
			continue
		}
		// Every row is hashed, even after a match. Otherwise the time taken would show
		// which row the listener posted.
		intact = sha256.Sum256(row[:]) == l.state.Posted.Row || intact
		dial, err := express.OpenDial(l.id.secret, epoch, row)
		if errors.Is(err, spec.ErrDamaged) {
			continue
		} else if err != nil {
			return err
		}
		if !l.queue(&found{Secret: dial.Secret, Epoch: epoch, Introduction: dial.Introduction}) {
			dropped++
		}
	}
	if intact {
		l.state.Unacknowledged, l.state.Posted.Cards = l.state.Unacknowledged[l.state.Posted.Cards:], 0
	}
	if dropped > 0 && !l.locked {
		l.confide("Epoch %d: %d dials were dropped, because %d are waiting already.", epoch, dropped, maxWaiting)
	}
	return l.batch(epoch, rows, expires)
}

// queue adds a dial to those that wait for a batch, unless the listener has its card
// already. It returns false if the dial was dropped because the queue is full.
func (l *listener) queue(dial *found) bool {
	same := func(other *found) bool { return other.Secret == dial.Secret }
	if slices.ContainsFunc(l.state.Waiting, same) || slices.ContainsFunc(l.state.Due, same) {
		return true
	}
	// A card that was filed from this same board is queued again. In that case the
	// listener's state is older than the card's file, so the board is being scanned a
	// second time, and it must give the same batch as before (D12).
	if earlier, known := l.taken[l.id.mailbox(dial.Secret)]; known && earlier.epoch != dial.Epoch {
		if earlier.usable { // its source missed the answer
			l.owe(dial.Secret)
		}
		return true
	}
	if len(l.state.Waiting) >= maxWaiting {
		return false
	}
	l.state.Waiting = append(l.state.Waiting, dial)
	return true
}

// batch chooses the cards to register for one board, and appends them to Due. They are
// the first dials in Waiting and, when padding, decoys for the places left empty.
func (l *listener) batch(epoch uint64, rows []spec.Row, expires int64) error {
	n, pad := l.options.Accept, l.options.Pad
	if missed := epoch < l.arrived; missed && l.state.Padding > 0 {
		n, pad = l.state.Padding, true // this may be a recovery, which must pad as the last run did
	}
	if pad && epoch < min(l.state.PadFrom, l.arrived) {
		return nil
	}
	decoys, err := express.Decoys(l.id.secret, epoch, rows, n)
	if err != nil {
		return err
	}
	var batch []*found
	ranks := map[*found][32]byte{}
	for j, decoy := range decoys {
		card := &found{Secret: decoy, Epoch: epoch, Decoy: true}
		if j < len(l.state.Waiting) {
			card = l.state.Waiting[j]
		} else if !pad {
			break
		}
		card.Expires = expires
		if ranks[card], err = express.Rank(spec.KeySeed(l.id.file.Seed), l.id.Contact.Card(card.Secret)); err != nil {
			return err
		}
		batch = append(batch, card)
	}
	// Up to here the dials come before the decoys, which would give them away. Sorted
	// by rank, the batch tells a server nothing that its cards do not.
	slices.SortFunc(batch, func(x, y *found) int {
		a, b := ranks[x], ranks[y]
		return bytes.Compare(a[:], b[:])
	})
	l.state.Waiting, l.state.Due = l.state.Waiting[min(n, len(l.state.Waiting)):], append(l.state.Due, batch...)
	return nil
}

// owe adds a filed card to those that wait to be acknowledged, unless it is among them
// already or the list is full.
func (l *listener) owe(secret key) {
	if owed := l.state.Unacknowledged; len(owed) < maxWaiting && !slices.Contains(owed, secret) {
		l.state.Unacknowledged = append(owed, secret)
	}
}

// row acknowledges the first cards that wait for it, and moves them to the front of their
// list. It drops those that have expired, moved or been retired.
func (l *listener) row(uint64) (spec.Row, error) {
	var cards []*spec.Card
	var now, later []key
	for _, secret := range l.state.Unacknowledged {
		switch card, checked := l.answers[secret]; {
		case !checked || len(cards) == spec.MaxAcknowledged:
			later = append(later, secret)
		case card != nil && !card.ExpiredAt(time.Now()):
			cards, now = append(cards, card), append(now, secret)
		}
	}
	l.state.Unacknowledged = append(now, later...)
	row, err := express.Acknowledge(cards, rand.Reader)
	l.state.Posted.Row, l.state.Posted.Cards = sha256.Sum256(row[:]), len(cards)
	return row, err
}

// show passes each unannounced call to announce, oldest first.
func (l *listener) show() error {
	l.mu.Lock()
	calls := slices.Clone(l.state.Unannounced)
	l.mu.Unlock()
	for _, call := range calls {
		if err := l.announce(call); err != nil {
			if !l.options.Pad {
				l.stop(err)
			}
			l.trouble("output", "A dial cannot be shown; 'express identity dials' lists it", err)
			return err
		}
		l.mu.Lock()
		l.state.Unannounced = l.state.Unannounced[1:]
		l.mu.Unlock()
	}
	return nil
}
