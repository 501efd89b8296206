package dialing

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// ErrExists is reported for the name of an identity that the home has already.
var ErrExists = errors.New("there is an identity with this name already")

// An Identity is a journalist's key for dialing, kept in a home.
type Identity struct {
	// Contact is what sources need. It is public.
	Contact *spec.Contact
	// Deployment is the one that the identity last listened in, or else was made in.
	Deployment *deployment.Deployment

	home   *home.Home
	name   string
	dir    string
	secret *spec.Identity
	file   identityFile // only the holder of the listener's lock changes it
}

type identityFile struct {
	Deployment *deployment.Deployment `json:"deployment"`
	Contact    string                 `json:"contact"`
	Secret     key                    `json:"secret"`
	// Version 1 has neither of these, and gets them from [Identity.upgrade].
	Seed key       `json:"seed"` // of the mailbox keys (D11)
	Made time.Time `json:"made"`
}

// An identity's name is short enough to leave room for the suffix that
// [Identity.mailbox] adds to it.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$`)

func identityAt(h *home.Home, name string) (*Identity, error) {
	if !validName.MatchString(name) || !filepath.IsLocal(name) {
		return nil, spec.ErrMalformed.Errorf("%.80q is not a name for an identity: use 1 to 48 of A-Z, a-z, 0-9, '_' and '-', starting with a letter or digit", name)
	}
	return &Identity{home: h, name: name, dir: filepath.Join(h.DialingDir(), "identities", name)}, nil
}

func (id *Identity) path() string { return filepath.Join(id.dir, "identity.json") }

// NewIdentity makes an identity whose dials each give a card of count mailboxes
// of size bytes, in suite 1 and with no date. It contacts no server.
func NewIdentity(h *home.Home, d *deployment.Deployment, name string, size, count int) (*Identity, error) {
	return NewIdentityIn(h, d, name, spec.Table{Deployment: d.ID(), Size: size}, count, 0)
}

// NewIdentityIn is like [NewIdentity], for a table of either suite. Unless lifetime is 0,
// each card expires that long after its dial, and [home.Home.Watch] then retires it.
func NewIdentityIn(h *home.Home, d *deployment.Deployment, name string, table spec.Table, count int, lifetime time.Duration) (*Identity, error) {
	id, err := identityAt(h, name)
	if err != nil {
		return nil, err
	}
	if _, err := d.Board(); err != nil {
		return nil, err
	}
	if err := d.Offers(table); err != nil {
		return nil, err
	}
	if shortest := DefaultEpochs * d.Dialing.Epoch(); lifetime != 0 && lifetime < max(shortest, time.Second) {
		return nil, spec.ErrLimit.Errorf("a card would expire after %v, and its dial may take %v", lifetime, max(shortest, time.Second))
	} else if lifetime > spec.MaxLifetime*time.Second {
		return nil, spec.ErrLimit.Errorf("a card's lifetime is at most %d days", spec.MaxLifetime/(24*60*60))
	}
	id.Deployment, id.secret = d, &spec.Identity{Table: table, Count: count, Secret: randomKey(), Lifetime: int(lifetime / time.Second)}
	if id.Contact, err = express.Publish(id.secret); err != nil {
		return nil, err
	}
	if err := home.CheckShape(table.Size, count); err != nil {
		return nil, err
	}
	text, err := spec.FormatContact(id.Contact)
	if err != nil {
		return nil, err
	}

	release, err := lock(context.Background(), id.path(), 0, "another command is making this identity")
	if err != nil {
		return nil, err
	}
	defer release()
	if _, err := os.Lstat(id.path()); err == nil {
		return nil, fmt.Errorf("%q: %w", name, ErrExists)
	}
	id.file = identityFile{Deployment: d, Contact: text, Secret: id.secret.Secret, Seed: randomKey(), Made: time.Now().UTC()}
	return id, save(id.path(), id.file)
}

// LoadIdentity returns an identity that [NewIdentity] made.
func LoadIdentity(h *home.Home, name string) (*Identity, error) {
	id, err := identityAt(h, name)
	if err != nil {
		return nil, spec.ErrMalformed.Errorf("%.40q is not the name of an identity; give the name that it was made with, not its contact or a file", name)
	}
	if id.file, err = id.read(); err != nil {
		return nil, err
	}
	if id.Contact, err = spec.ParseAnyContact(id.file.Contact); err != nil {
		return nil, fmt.Errorf("%s is not intact: %w", id.path(), err)
	}
	id.Deployment, id.secret = id.file.Deployment, &spec.Identity{Table: id.Contact.Table, Count: id.Contact.Count, Secret: id.file.Secret, Lifetime: id.Contact.Lifetime}
	if contact, err := express.Publish(id.secret); err != nil || *contact != *id.Contact || id.Deployment == nil {
		return nil, fmt.Errorf("%s is not intact: its members do not agree with its contact", id.path())
	}
	return id, nil
}

func (id *Identity) read() (file identityFile, _ error) {
	old, err := load(id.path(), &file, "restore it from a backup")
	if err != nil || old || file != (identityFile{}) {
		return file, err
	}
	if others := slices.DeleteFunc(Identities(id.home), func(name string) bool { return name == id.name }); len(others) > 0 {
		return file, fmt.Errorf("there is no identity %q in %s, which has: %s", id.name, id.home.Dir(), strings.Join(others, ", "))
	}
	return file, fmt.Errorf("there is no identity %q in %s; 'express identity new' makes one", id.name, id.home.Dir())
}

// upgrade gives an identity of version 1 its seed and its checksum, and reports
// whether it did. It reads the file again, since another process may have upgraded it.
func (id *Identity) upgrade() (seeded bool, err error) {
	if id.file, err = id.read(); err != nil || id.file.Seed != (key{}) {
		return false, err
	}
	id.file.Seed, id.file.Made = randomKey(), time.Now().UTC()
	return true, save(id.path(), id.file)
}

// remember stores d in the identity's file, if it differs from the deployment there.
// It is called only once d's servers have answered.
func (id *Identity) remember(d *deployment.Deployment) error {
	if reflect.DeepEqual(d, id.file.Deployment) {
		return nil
	}
	file := id.file
	file.Deployment = d
	if err := save(id.path(), file); err != nil {
		return err
	}
	id.file.Deployment = d
	return nil
}
