package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// errNoMailbox is reported for a name that the home does not have.
var errNoMailbox = errors.New("there is no such mailbox")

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

	home      *Home
	name, dir string
	card      *spec.Card
}

// A slot is one of a card's mailboxes.
type slot struct {
	Keys  [2][]byte `json:"keys"`
	Reads uint64    `json:"reads"` // the counter of the last read that was stored
}

var validName = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]{0,62}[A-Za-z0-9_-])?$`)

func (h *Home) mailboxDir(name string) (string, error) {
	if !validName.MatchString(name) || !filepath.IsLocal(name) {
		return "", spec.ErrMalformed.Errorf("%.80q is not a name for a mailbox: use 1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-', starting with a letter or digit", name)
	}
	return filepath.Join(h.dir, "mailboxes", name), nil
}

const recordFile = "mailbox.json"

func (r *record) path() string { return filepath.Join(r.dir, recordFile) }

func (h *Home) load(name string) (*record, error) {
	dir, err := h.mailboxDir(name)
	if err != nil {
		return nil, err
	}
	r := &record{home: h, name: name, dir: dir}
	if _, err := files.ReadChecked(r.path(), maxRecordBytes, r); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w as %q in %s; 'express mailbox list' shows the names", errNoMailbox, name, h.dir)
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
	if r.card, err = spec.ParseCard(r.Card); err != nil {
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
		return nil, fmt.Errorf("the registration of %q %w; run 'express mailbox new' for it again", name, errUnconfirmed)
	}
	return r, err
}

func (r *record) save() error { return r.home.storeJSON(r.path(), r) }

// mailbox returns slot i in the form that a client reads with.
func (r *record) mailbox(i int) (spec.Mailbox, error) {
	address, _, err := express.Slot(r.card, i)
	if err != nil {
		return spec.Mailbox{}, err
	}
	keys := r.Slots[i].Keys
	return spec.Mailbox{
		Table: r.card.Table, Address: address,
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
	dir, err := h.mailboxDir(name)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w as %q in %s", errNoMailbox, name, h.dir)
	}
	return lockFile(ctx, filepath.Join(dir, recordLock), fmt.Sprintf("%q", name))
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
