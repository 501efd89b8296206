package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// ErrNoMailbox is reported for a name that the home does not have.
var ErrNoMailbox = errors.New("there is no such mailbox")

// Why a card that is registered may not be shown or acknowledged.
var (
	// ErrRetired is reported from the start of a card's retirement on.
	ErrRetired = errors.New("its card is retired, and what is written to it is lost")
	// ErrMoved is reported once a card of suite 2 has been given another position (S4).
	ErrMoved = errors.New("the servers were restored from a backup, and its card no longer works; give those who hold it a new one")
)

// errUnconfirmed is reported for a name whose card not both servers have confirmed.
var errUnconfirmed = errors.New("did not finish")

// maxRecordBytes allows for a deployment and the keys of the longest card.
const maxRecordBytes = 1 << 20

// A record is the file mailbox.json: what an owner needs to read one card.
// Nothing in it depends on what was read.
type record struct {
	Deployment *deployment.Deployment `json:"deployment"`
	Card       string                 `json:"card"`
	Confirmed  bool                   `json:"confirmed"` // both servers have every slot
	Sweeps     uint64                 `json:"sweeps"`    // the number of the last sweep that was stored
	Slots      []slot                 `json:"slots"`

	Requested bool `json:"requested,omitempty"` // it waits for a watcher to register it
	Moved     bool `json:"moved,omitempty"`     // see [ErrMoved]
	Retiring  bool `json:"retiring,omitempty"`  // a retirement may have been sent
	Gone      bool `json:"gone,omitempty"`      // a retirement found one of its mailboxes gone

	home      *Home
	tree      tree
	name, dir string
	card      *spec.Card
	retired   bool   // both servers have forgotten its keys, and its file is the [retiredFile]
	stubs     []stub // of the sweeps that it has stored in a locked home
}

// A slot is one of a card's mailboxes.
type slot struct {
	Keys  [2][]byte `json:"keys"`
	Reads uint64    `json:"reads"` // the counter of the last read that was stored

	Closed bool `json:"closed,omitempty"` // that read retired the mailbox
}

var validName = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]{0,62}[A-Za-z0-9_-])?$`)

// recordAt returns an empty record that knows where a name's files are.
func (h *Home) recordAt(name string) (*record, error) {
	if !isName(name) {
		return nil, spec.ErrMalformed.Errorf("%.80q is not a name for a mailbox: use 1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-', starting with a letter or digit", name)
	}
	t, err := h.tree()
	if err != nil {
		return nil, err
	}
	return &record{home: h, tree: t, name: name, dir: filepath.Join(t.dir, mailboxesDir, name)}, nil
}

func isName(name string) bool { return validName.MatchString(name) && filepath.IsLocal(name) }

// A record's file is renamed when its card has been retired, so that a watcher need not load it.
const (
	recordFile  = "mailbox.json"
	retiredFile = "retired.json"
)

func (r *record) path() string {
	if r.retired {
		return filepath.Join(r.dir, retiredFile)
	}
	return filepath.Join(r.dir, recordFile)
}

// hasRecord reports whether dir has a file with one of these names.
func hasRecord(dir string, kinds ...string) bool {
	return slices.ContainsFunc(kinds, func(kind string) bool { return exists(filepath.Join(dir, kind)) })
}

func (h *Home) load(name string) (*record, error) {
	r, err := h.recordAt(name)
	if err != nil {
		return nil, err
	}
	_, err = files.ReadChecked(r.path(), maxRecordBytes, r)
	if r.retired = errors.Is(err, fs.ErrNotExist); r.retired {
		_, err = files.ReadChecked(r.path(), maxRecordBytes, r)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w as %q in %s; 'express mailbox list' shows the names", ErrNoMailbox, name, h.dir)
	} else if errors.Is(err, files.ErrDamaged) {
		return nil, fmt.Errorf("%w; it holds the mailbox's keys, so restore it from a backup and run 'express read %s --resync'", err, name)
	} else if err != nil {
		return nil, err
	}
	if err := r.check(); err != nil {
		return nil, fmt.Errorf("%s is not intact: %w", r.path(), err)
	}
	return r, nil
}

func (r *record) check() (err error) {
	if r.card, err = spec.ParseAnyCard(r.Card); err != nil {
		return err
	}
	if r.Deployment == nil || len(r.Slots) != r.card.Count || r.card.Assigned != nil {
		return errors.New("its members do not agree with its card")
	}
	for _, s := range r.Slots {
		if len(s.Keys[spec.A]) != len(spec.MailboxKey{}) || len(s.Keys[spec.B]) != len(spec.MailboxKey{}) {
			return errors.New("a key has the wrong length")
		}
	}
	return r.Deployment.Offers(r.card.Table)
}

// loadConfirmed is load for a mailbox that may be used (G10).
func (h *Home) loadConfirmed(name string) (*record, error) {
	r, err := h.load(name)
	if err == nil && !r.Confirmed {
		return nil, r.unconfirmed()
	}
	return r, err
}

func (r *record) unconfirmed() error {
	if r.Requested {
		return fmt.Errorf("the registration of %q %w; 'express watch' does that in its next round", r.name, errUnconfirmed)
	}
	return fmt.Errorf("the registration of %q %w; run 'express mailbox new' for it again", r.name, errUnconfirmed)
}

// usable fails for a registered card that may not be shown or acknowledged.
func (r *record) usable() error {
	switch {
	case r.Retiring || r.retired:
		return fmt.Errorf("%q: %w", r.name, ErrRetired)
	case r.Moved:
		return fmt.Errorf("%q: %w", r.name, ErrMoved)
	}
	return nil
}

func (r *record) save() (err error) {
	if r.Card, err = spec.FormatCard(r.card); err != nil {
		return err
	}
	return r.home.storeJSON(r.path(), r)
}

// mailbox returns slot i in the form that a client reads with.
func (r *record) mailbox(i int) (spec.Mailbox, error) {
	address, _, err := express.Slot(r.card, i)
	if err != nil {
		return spec.Mailbox{}, err
	}
	keys := r.Slots[i].Keys
	return spec.Mailbox{
		Table: r.card.Table, Address: address, Position: r.card.PositionOf(i),
		Keys: [2]spec.MailboxKey{spec.MailboxKey(keys[spec.A]), spec.MailboxKey(keys[spec.B])},
	}, nil
}

// A name has three locks, so that what is done with the contents of a read never
// holds up the next read. Whoever needs several takes them in this order.
const (
	showLock   = "show.lock"  // for passing documents on, each once
	recordLock = "lock"       // for the record, and reading from the servers
	inboxLock  = "inbox.lock" // for the inbox and the files that it accounts for
)

// lock waits until no other process or goroutine is changing the record of a
// name, whose directory must exist.
func (h *Home) lock(ctx context.Context, name string) (unlock func(), err error) {
	r, err := h.recordAt(name)
	if err != nil {
		return nil, err
	}
	if !exists(r.dir) {
		return nil, fmt.Errorf("%w as %q in %s", ErrNoMailbox, name, h.dir)
	}
	return r.lock(ctx, recordLock)
}

func (r *record) lock(ctx context.Context, which string) (unlock func(), err error) {
	return lockFile(ctx, filepath.Join(r.dir, which), fmt.Sprintf("%q", r.name))
}

// acquire takes the lock of a name that may be used, and then loads its record.
func (h *Home) acquire(ctx context.Context, name string) (r *record, unlock func(), err error) {
	if unlock, err = h.lock(ctx, name); err != nil {
		return nil, nil, err
	}
	if r, err = h.loadConfirmed(name); err != nil {
		unlock()
		return nil, nil, err
	}
	return r, unlock, nil
}
