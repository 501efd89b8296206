package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// Card returns a mailbox's card, and its deployment as of the registration or the last
// [Home.Move]. It reports [ErrRetired] or [ErrMoved] for a card that may not be given out.
func (h *Home) Card(name string) (*spec.Card, *deployment.Deployment, error) {
	r, err := h.loadConfirmed(name)
	if err == nil {
		err = r.usable()
	}
	if err != nil {
		return nil, nil, err
	}
	return r.card, r.Deployment, nil
}

// Shape is like [Home.Card] for one who only reads the card, which may be retired.
func (h *Home) Shape(name string) (Shape, *deployment.Deployment, error) {
	r, err := h.loadConfirmed(name)
	if err != nil {
		return Shape{}, nil, err
	}
	return Shape{Table: r.card.Table, Count: r.card.Count, Expires: r.card.Expires}, r.Deployment, nil
}

// A State says where a card is in its life.
type State string

// The states of a card.
const (
	StateUnfinished State = "unfinished" // its registration was interrupted
	StateRequested  State = "requested"  // it waits for [Home.Watch] to register it
	StateLive       State = "live"
	StateExpired    State = "expired"  // its date has come, and it is still read
	StateMoved      State = "moved"    // see [ErrMoved]; it is still read
	StateRetiring   State = "retiring" // its retirement has begun
	StateRetired    State = "retired"
)

func (r *record) state() State {
	switch {
	case r.retired:
		return StateRetired
	case r.Retiring:
		return StateRetiring
	case r.Requested:
		return StateRequested
	case !r.Confirmed:
		return StateUnfinished
	case r.Moved:
		return StateMoved
	case r.card.ExpiredAt(time.Now()):
		return StateExpired
	}
	return StateLive
}

// State returns the state of a name's card.
func (h *Home) State(name string) (State, error) {
	r, err := h.load(name)
	if err != nil {
		return "", err
	}
	return r.state(), nil
}

// Live returns the names with this prefix whose cards are not in [StateRetired], in order.
// It loads no file.
func (h *Home) Live(prefix string) ([]string, error) {
	names, err := h.names(recordFile)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, prefix) }), err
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

	Suite   int       `json:"suite"`
	Holds   int       `json:"max_message"`      // the length of the longest document
	Expires time.Time `json:"expires,omitzero"` // zero if the card has no date
	State   State     `json:"state"`
	// Locked says that Received and Incomplete are not known, for want of the home's key.
	Locked bool `json:"locked,omitempty"`
}

// List describes the home's mailboxes, in order of name. If some cannot be
// loaded, it returns the others with the error.
func (h *Home) List() (summaries []Summary, _ error) {
	records, failures := h.records(recordFile, retiredFile)
	for _, r := range records {
		s := Summary{
			Name: r.name, Deployment: fmt.Sprintf("%x", r.card.Table.Deployment),
			Size: r.card.Table.Size, Count: r.card.Count, Registered: r.Confirmed,
			Suite: r.card.Table.Suite.Number(), Holds: Capacity(r.card), State: r.state(),
		}
		if r.card.Expires != 0 {
			s.Expires = time.Unix(r.card.Expires, 0).UTC()
		}
		in, err := r.loadInbox()
		if s.Locked = errors.Is(err, ErrNeedsKey); err == nil {
			s.Received, s.Incomplete = in.Received, len(incomplete(r.card, in.assembly.Held))
		} else if !s.Locked {
			failures = errors.Join(failures, err)
			continue
		}
		summaries = append(summaries, s)
	}
	return summaries, failures
}

// Deployments returns the deployments that the home has cards in, each once. Where cards
// remember one differently, it takes the description with the most tables.
func (h *Home) Deployments() (all []*deployment.Deployment) {
	records, _ := h.records(recordFile, retiredFile) // List reports a damaged one
	for _, r := range records {
		i := slices.IndexFunc(all, func(d *deployment.Deployment) bool { return d.ID() == r.card.Table.Deployment })
		if i < 0 {
			all = append(all, r.Deployment)
		} else if len(r.Deployment.AllTables()) > len(all[i].AllTables()) {
			all[i] = r.Deployment
		}
	}
	return all
}

// names returns the names whose record is in one of these kinds of file, in order.
func (h *Home) names(kinds ...string) (names []string, _ error) {
	t, err := h.tree()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(t.dir, mailboxesDir)
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if name := entry.Name(); entry.IsDir() && isName(name) && hasRecord(filepath.Join(dir, name), kinds...) {
			names = append(names, name)
		}
	}
	return names, nil
}

// records loads the record of each of [Home.names] that it can.
func (h *Home) records(kinds ...string) (records []*record, failures error) {
	names, failures := h.names(kinds...)
	for _, name := range names {
		if r, err := h.load(name); err == nil {
			records = append(records, r)
		} else if !errors.Is(err, ErrNoMailbox) {
			failures = errors.Join(failures, err)
		}
	}
	return records, failures
}

// Move has every card of d's deployment remember d, as after its servers have moved.
// A deployment's identifier fixes its servers' keys, so this cannot lead to other
// servers. It waits for cards that other commands are reading until ctx ends.
func (h *Home) Move(ctx context.Context, d *deployment.Deployment) (failures error) {
	records, _ := h.records(recordFile, retiredFile) // whatever reads a damaged one reports it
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

// FollowKeys sets a client's options so that the home remembers which of d's servers have
// replaced their keys (section 16.9), and the client refuses the older ones. warn is told
// if a new key cannot be stored.
func (h *Home) FollowKeys(d *deployment.Deployment, options *client.Options, warn func(error)) (err error) {
	path := h.path("keys", fmt.Sprintf("%x.json", d.ID()))
	options.OnSuccessors = func(s deployment.Successors) {
		if err := d.Remember(path, s); err != nil {
			warn(err)
		}
	}
	options.Successors, err = d.Recall(path)
	return err
}
