package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// ErrExists is reported for a name that is in use.
var ErrExists = errors.New("there is a mailbox with this name already")

// A registrar has the methods of [client.Client] that register mailboxes.
type registrar interface {
	Submit(ctx context.Context, requests [][2]*spec.RegisterRequest) ([]spec.Mailbox, error)
	SubmitRun(ctx context.Context, requests [2]*spec.RunRequest) ([]spec.Mailbox, error)
}

// Create is [Home.CreateShaped] for count mailboxes of size bytes in suite 1, with no date.
func (h *Home) Create(ctx context.Context, client *client.Client, name string, size, count int) (*spec.Card, error) {
	table, err := client.Deployment().Table(size)
	if err != nil {
		return nil, err
	}
	return h.CreateShaped(ctx, client, name, Shape{Table: table, Count: count})
}

// CreateShaped registers a fresh card under a name, and returns the card. Called again
// after a failure or a crash, it finishes the same registration.
func (h *Home) CreateShaped(ctx context.Context, client *client.Client, name string, shape Shape) (*spec.Card, error) {
	card, err := shape.draw()
	if err != nil {
		return nil, err
	}
	return h.register(ctx, client, name, card, func(earlier *record) bool { return !earlier.Confirmed })
}

func (s Shape) draw() (*spec.Card, error) {
	card := &spec.Card{Table: s.Table, Count: s.Count, Expires: s.Expires}
	_, err := rand.Read(card.Secret[:])
	return card, err
}

// Request leaves a fresh card under a name for [Home.Watch] to register in its next round,
// if that is watching all the home's cards. Request itself contacts no server.
func (h *Home) Request(ctx context.Context, d *deployment.Deployment, name string, shape Shape) error {
	card, err := shape.draw()
	if err != nil {
		return err
	}
	return h.claim(ctx, d, name, card, func(fresh, earlier *record) error {
		if earlier != nil {
			return fmt.Errorf("%q: %w", name, ErrExists)
		}
		fresh.Requested = true
		return fresh.save()
	})
}

// Adopt registers the mailboxes of a card that was made elsewhere, and has no
// assigned address. It may be repeated, after success too.
func (h *Home) Adopt(ctx context.Context, client *client.Client, name string, card *spec.Card) error {
	_, err := h.register(ctx, client, name, card, func(earlier *record) bool { return sameMailboxes(earlier.card, card) })
	return err
}

// sameMailboxes reports whether two cards differ at most in their positions and dates.
func sameMailboxes(a, b *spec.Card) bool {
	return a.Table == b.Table && a.Secret == b.Secret && a.Count == b.Count
}

// Keep stores a card whose mailboxes both servers have confirmed under these keys, one pair
// for each mailbox. In suite 2 the card has the position that they gave. Keep makes no
// request. It reports [ErrExists] if the name belongs to another card.
//
// It may be repeated, and the card then keeps its first date. It reports [ErrRetired] for a
// card that has been retired since. If the position has changed, it stores that, and reports
// [ErrMoved] from then on.
func (h *Home) Keep(ctx context.Context, d *deployment.Deployment, name string, card *spec.Card, keys [][2]spec.MailboxKey) error {
	if len(keys) != card.Count {
		return spec.ErrMismatch.Errorf("the card has %d mailboxes, and there are keys for %d", card.Count, len(keys))
	}
	if err := checkPlaced(card); err != nil {
		return err
	}
	return h.claim(ctx, d, name, card, func(fresh, earlier *record) error {
		switch {
		case earlier != nil && !sameMailboxes(earlier.card, card):
			return fmt.Errorf("%q: %w", name, ErrExists)
		case earlier != nil && earlier.Confirmed && earlier.card.Position == card.Position:
			return earlier.usable()
		case earlier != nil && earlier.Confirmed:
			return earlier.confirm(card.Position)
		}
		for i, pair := range keys {
			fresh.Slots[i].Keys = [2][]byte{pair[spec.A][:], pair[spec.B][:]}
		}
		return fresh.confirm(card.Position)
	})
}

// checkPlaced fails for a card of suite 2 that has no position.
func checkPlaced(card *spec.Card) error {
	if card.Table.Suite == spec.Suite2 && card.Position == 0 {
		return spec.ErrMismatch.Errorf("the card has no table position, so its registration or its dial has not finished")
	}
	return nil
}

// claim locks a name. It calls use with a record for the card, which has fresh keys and is
// not stored, and with the record that the name has already, if any.
func (h *Home) claim(ctx context.Context, d *deployment.Deployment, name string, card *spec.Card, use func(fresh, earlier *record) error) error {
	fresh, err := h.newRecord(d, name, card)
	if err != nil {
		return err
	}
	if err := makeParent(fresh.path()); err != nil {
		return err
	}
	unlock, err := h.lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	earlier, err := h.load(name)
	if err != nil && !errors.Is(err, ErrNoMailbox) {
		return err
	}
	return use(fresh, earlier)
}

// register stores a card with fresh keys and registers it. If the name has a record
// already, resume says whether to go on with that one, or to report [ErrExists].
func (h *Home) register(ctx context.Context, client *client.Client, name string, card *spec.Card, resume func(*record) bool) (registered *spec.Card, _ error) {
	err := h.claim(ctx, client.Deployment(), name, card, func(r, earlier *record) error {
		switch {
		case earlier == nil:
		case !resume(earlier):
			return fmt.Errorf("%q: %w", name, ErrExists)
		case earlier.Confirmed:
			registered = earlier.card
			return earlier.usable()
		case earlier.card.Table == card.Table && earlier.card.Count == card.Count:
			// The unfinished card was never shown, so its date can change. With another shape
			// it is given up, since nothing can be in it.
			r.card.Secret, r.Slots = earlier.card.Secret, earlier.Slots
		}
		// The keys reach the disk before the servers, or a crash would strand them.
		if err := r.save(); err != nil {
			return err
		}
		registered = r.card
		defer client.Disconnect() // these connections keep no beat, so no write or read may use them
		return r.submit(ctx, client)
	})
	if err != nil {
		return nil, err
	}
	return registered, nil
}

func (h *Home) newRecord(d *deployment.Deployment, name string, card *spec.Card) (*record, error) {
	r, err := h.recordAt(name)
	if err != nil {
		return nil, err
	}
	if _, err := spec.FormatCard(card); err != nil {
		return nil, err
	}
	if card.Assigned != nil {
		return nil, spec.ErrMismatch.Errorf("a card with an assigned address is registered already")
	}
	if err := CheckShape(card.Table.Size, card.Count); err != nil {
		return nil, err
	}
	r.Deployment, r.card = d, new(*card)
	for range card.Count {
		requests, err := express.Register(card.Table, nil, rand.Reader)
		if err != nil {
			return nil, err
		}
		r.Slots = append(r.Slots, slot{Keys: [2][]byte{requests[spec.A].Key[:], requests[spec.B].Key[:]}})
	}
	return r, d.Offers(card.Table)
}

// submit registers the mailboxes of a record that is stored, with the same requests every
// time, and stores the result. In suite 2 they are one run.
func (r *record) submit(ctx context.Context, servers registrar) error {
	table := r.card.Table
	list := make([][2]*spec.RegisterRequest, len(r.Slots))
	run := [2]*spec.RunRequest{{Table: table, Party: spec.A}, {Table: table, Party: spec.B}}
	for i := range r.Slots {
		mailbox, err := r.mailbox(i)
		if err != nil {
			return err
		}
		for b, key := range mailbox.Keys {
			list[i][b] = &spec.RegisterRequest{Table: table, Party: spec.Party(b), Chosen: true, Name: mailbox.Address, Key: key}
			run[b].Mailboxes = append(run[b].Mailboxes, spec.RunItem{Address: mailbox.Address, Key: key})
		}
	}
	var mailboxes []spec.Mailbox
	var err error
	if table.Suite == spec.Suite2 {
		mailboxes, err = servers.SubmitRun(ctx, run)
	} else {
		mailboxes, err = servers.Submit(ctx, list)
	}
	if err != nil {
		return err
	}
	return r.confirm(mailboxes[0].Position)
}

// confirm stores that both servers have the card's mailboxes from this position on. If the
// card had another, it is never shown again (S4).
func (r *record) confirm(position int) error {
	if r.card.Position != 0 && r.card.Position != position {
		r.Moved = true
	} else {
		r.card.Position = position
	}
	r.Confirmed, r.Requested = true, false
	if err := r.save(); err != nil {
		return err
	}
	return r.usable()
}
