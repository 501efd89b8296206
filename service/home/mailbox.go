package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxCardBytes bounds a card's mailboxes together, which a read holds in memory.
const maxCardBytes = 256 << 20

// ErrExists is reported for a name that is in use.
var ErrExists = errors.New("there is a mailbox with this name already")

// CheckShape reports why a home does not register a card with count mailboxes of
// size bytes, if it does not: nothing could be sent to it, or it is too large to read.
func CheckShape(size, count int) error {
	const overhead = spec.SealOverhead + spec.PartOverhead
	switch {
	case size < spec.SealOverhead:
		return spec.ErrLimit.Errorf("a mailbox of %d bytes holds no message: sealing takes %d", size, spec.SealOverhead)
	case count > 1 && size <= overhead:
		return spec.ErrLimit.Errorf("mailboxes of %d bytes hold no part of a document: its seal and header take %d", size, overhead)
	case count > maxCardBytes/size:
		return spec.ErrLimit.Errorf("%d mailboxes of %d bytes are more than the %d bytes that one card may have", count, size, maxCardBytes)
	}
	return nil
}

// Create registers a fresh card's count mailboxes of size bytes under a name,
// and returns the card. Called again after a failure or a crash, it finishes
// the same registration.
func (h *Home) Create(ctx context.Context, client *client.Client, name string, size, count int) (*spec.Card, error) {
	table, err := client.Deployment().Table(size)
	if err != nil {
		return nil, err
	}
	card := &spec.Card{Table: table, Count: count}
	if _, err := rand.Read(card.Secret[:]); err != nil {
		return nil, err
	}
	return h.register(ctx, client, name, card, func(earlier *record) bool { return !earlier.Confirmed })
}

// Adopt registers the mailboxes of a card that was made elsewhere, and has no
// assigned address. It may be repeated, after success too.
func (h *Home) Adopt(ctx context.Context, client *client.Client, name string, card *spec.Card) error {
	_, err := h.register(ctx, client, name, card, func(earlier *record) bool { return *earlier.card == *card })
	return err
}

// Keep stores a card whose mailboxes both servers have confirmed under these keys,
// one pair for each mailbox. It makes no request, and may be repeated. It reports
// [ErrExists] if the name belongs to another card.
func (h *Home) Keep(ctx context.Context, d *deployment.Deployment, name string, card *spec.Card, keys [][2]spec.MailboxKey) error {
	r, err := h.newRecord(d, name, card)
	if err != nil {
		return err
	}
	if len(keys) != card.Count {
		return spec.ErrMismatch.Errorf("the card has %d mailboxes, and there are keys for %d", card.Count, len(keys))
	}
	for i, pair := range keys {
		r.Slots[i].Keys = [2][]byte{pair[spec.A][:], pair[spec.B][:]}
	}
	if err := makeParent(r.path()); err != nil {
		return err
	}
	unlock, err := h.lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	switch earlier, err := h.load(name); {
	case errors.Is(err, errNoMailbox):
	case err != nil:
		return err
	case *earlier.card != *card:
		return fmt.Errorf("%q: %w", name, ErrExists)
	case earlier.Confirmed:
		return nil
	}
	r.Confirmed = true
	return r.save()
}

// register stores a card with fresh keys and registers it. If the name has a record
// already, resume says whether to go on with that one, or to report [ErrExists].
func (h *Home) register(ctx context.Context, client *client.Client, name string, card *spec.Card, resume func(*record) bool) (*spec.Card, error) {
	fresh, err := h.newRecord(client.Deployment(), name, card)
	if err != nil {
		return nil, err
	}
	if err := files.MakeDir(fresh.dir, files.PrivateDir); err != nil {
		return nil, err
	}
	unlock, err := h.lock(ctx, name)
	if err != nil {
		return nil, err
	}
	defer unlock()

	r, err := h.load(name)
	switch {
	case errors.Is(err, errNoMailbox):
		r = fresh
	case err != nil:
		return nil, err
	case !resume(r):
		return nil, fmt.Errorf("%q: %w", name, ErrExists)
	case r.card.Table == card.Table && r.card.Count == card.Count:
		r.Deployment = client.Deployment()
	default:
		r = fresh // the unfinished card was never shown, so nothing can be in it
	}
	if r.Confirmed {
		return r.card, nil
	}

	// The keys reach the disk before the servers, or a crash would strand them.
	if err := r.save(); err != nil {
		return nil, err
	}
	requests, err := r.requests()
	if err != nil {
		return nil, err
	}
	if _, err := client.Submit(ctx, requests); err != nil {
		return nil, err
	}
	r.Confirmed = true
	return r.card, r.save()
}

func (h *Home) newRecord(d *deployment.Deployment, name string, card *spec.Card) (*record, error) {
	dir, err := h.mailboxDir(name)
	if err != nil {
		return nil, err
	}
	text, err := spec.FormatCard(card)
	if err != nil {
		return nil, err
	}
	if card.Assigned != nil {
		return nil, spec.ErrMismatch.Errorf("a card with an assigned address is registered already")
	}
	if err := CheckShape(card.Table.Size, card.Count); err != nil {
		return nil, err
	}
	r := &record{Deployment: d, Card: text, home: h, name: name, dir: dir, card: card}
	for range card.Count {
		requests, err := express.Register(card.Table, nil, rand.Reader)
		if err != nil {
			return nil, err
		}
		r.Slots = append(r.Slots, slot{Keys: [2][]byte{requests[spec.A].Key[:], requests[spec.B].Key[:]}})
	}
	return r, d.Offers(card.Table)
}

// requests returns the registration of each slot, the same every time.
func (r *record) requests() ([][2]*spec.RegisterRequest, error) {
	requests := make([][2]*spec.RegisterRequest, len(r.Slots))
	for i := range requests {
		mailbox, err := r.mailbox(i)
		if err != nil {
			return nil, err
		}
		for b, key := range mailbox.Keys {
			requests[i][b] = &spec.RegisterRequest{Table: mailbox.Table, Party: spec.Party(b), Chosen: true, Name: mailbox.Address, Key: key}
		}
	}
	return requests, nil
}

// Card returns a mailbox's card, and its deployment as of the registration or the last
// [Home.Move].
func (h *Home) Card(name string) (*spec.Card, *deployment.Deployment, error) {
	r, err := h.loadConfirmed(name)
	if err != nil {
		return nil, nil, err
	}
	return r.card, r.Deployment, nil
}

// A Summary describes a name in a home. It holds no secret.
type Summary struct {
	Name       string `json:"name"`
	Deployment string `json:"deployment"` // the identifier, in hexadecimal
	Size       int    `json:"size"`
	Count      int    `json:"count"`
	Registered bool   `json:"registered"` // false if that did not finish
	Received   int    `json:"received"`   // whole documents so far
	Incomplete int    `json:"incomplete"` // documents that lack parts
}

// List describes the home's mailboxes, in order of name. If some cannot be
// loaded, it returns the others with the error.
func (h *Home) List() (summaries []Summary, _ error) {
	records, failures := h.records()
	for _, r := range records {
		in, err := r.loadInbox()
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		summaries = append(summaries, Summary{
			Name: r.name, Deployment: fmt.Sprintf("%x", r.card.Table.Deployment),
			Size: r.card.Table.Size, Count: r.card.Count, Registered: r.Confirmed,
			Received: in.Received, Incomplete: len(incomplete(r.card, in.assembly.Held)),
		})
	}
	return summaries, failures
}

// names returns the names that have a record, in order.
func (h *Home) names() (names []string, _ error) {
	entries, err := os.ReadDir(filepath.Join(h.dir, "mailboxes"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		dir, err := h.mailboxDir(entry.Name())
		if err != nil || !entry.IsDir() {
			continue
		}
		if _, err := os.Stat(filepath.Join(dir, recordFile)); !errors.Is(err, fs.ErrNotExist) {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

// records loads every name's record that it can, in order of name.
func (h *Home) records() (records []*record, failures error) {
	names, failures := h.names()
	for _, name := range names {
		if r, err := h.load(name); err == nil {
			records = append(records, r)
		} else if !errors.Is(err, errNoMailbox) {
			failures = errors.Join(failures, err)
		}
	}
	return records, failures
}

// Move has every card of d's deployment remember d, as after its servers have moved.
// A deployment's identifier fixes its servers' keys, so this cannot lead to other
// servers. It waits for cards that other commands are reading until ctx ends.
func (h *Home) Move(ctx context.Context, d *deployment.Deployment) (failures error) {
	records, _ := h.records() // whatever reads a damaged one reports it
	for _, r := range records {
		if r.Confirmed && d.Offers(r.card.Table) == nil && !reflect.DeepEqual(r.Deployment, d) {
			failures = errors.Join(failures, h.move(ctx, r.name, d))
		}
	}
	return failures
}

func (h *Home) move(ctx context.Context, name string, d *deployment.Deployment) error {
	r, unlock, err := h.acquire(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	r.Deployment = d
	return r.save()
}
