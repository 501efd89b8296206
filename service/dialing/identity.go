package dialing

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// ErrExists is reported for the name of an identity that the home has already.
var ErrExists = errors.New("there is an identity with this name already")

// An Identity is a journalist's key for dialing, kept in a home.
type Identity struct {
	// Contact is what sources need. It is public.
	Contact *spec.Contact
	// Deployment is as it was when the identity was made.
	Deployment *service.Deployment

	home   *home.Home
	name   string
	dir    string
	secret *spec.Identity
}

type identityFile struct {
	Version    int                 `json:"version"`
	Deployment *service.Deployment `json:"deployment"`
	Contact    string              `json:"contact"`
	Secret     key                 `json:"secret"`
}

// A name leaves room for the suffix of a mailbox's.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$`)

func identityAt(h *home.Home, name string) (*Identity, error) {
	if !validName.MatchString(name) || !filepath.IsLocal(name) {
		return nil, spec.ErrMalformed.Errorf("%.80q is not a name for an identity: use 1 to 48 of A-Z, a-z, 0-9, '_' and '-', starting with a letter or digit", name)
	}
	return &Identity{home: h, name: name, dir: filepath.Join(root(h), "identities", name)}, nil
}

func (id *Identity) path() string { return filepath.Join(id.dir, "identity.json") }

// NewIdentity makes an identity whose dials each give a card of count mailboxes
// of size bytes. It contacts no server.
func NewIdentity(h *home.Home, d *service.Deployment, name string, size, count int) (*Identity, error) {
	id, err := identityAt(h, name)
	if err != nil {
		return nil, err
	}
	if _, err := d.Board(); err != nil {
		return nil, err
	}
	table, err := d.Table(size)
	if err != nil {
		return nil, err
	}
	id.Deployment, id.secret = d, &spec.Identity{Table: table, Count: count, Secret: randomKey()}
	if id.Contact, err = express.Publish(id.secret); err != nil {
		return nil, err
	}
	if err := home.CheckShape(size, count); err != nil {
		return nil, err
	}
	text, err := spec.FormatContact(id.Contact)
	if err != nil {
		return nil, err
	}

	var earlier identityFile
	release, err := hold(id.path(), &earlier, "another command is making this identity")
	if err != nil {
		return nil, err
	}
	defer release()
	if earlier.Version != 0 {
		return nil, fmt.Errorf("%q: %w", name, ErrExists)
	}
	return id, files.WriteJSON(id.path(), identityFile{1, d, text, id.secret.Secret}, files.Private)
}

// LoadIdentity returns an identity that [NewIdentity] made.
func LoadIdentity(h *home.Home, name string) (*Identity, error) {
	id, err := identityAt(h, name)
	if err != nil {
		return nil, err
	}
	var file identityFile
	if err := files.ReadJSON(id.path(), maxStateBytes, &file, files.IgnoreUnknown); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no identity %q in %s; 'express identity new' makes one", name, h.Dir())
	} else if err != nil {
		return nil, err
	}
	if id.Contact, err = spec.ParseContact(file.Contact); err != nil {
		return nil, fmt.Errorf("%s is not intact: %w", id.path(), err)
	}
	id.Deployment, id.secret = file.Deployment, &spec.Identity{Table: id.Contact.Table, Count: id.Contact.Count, Secret: file.Secret}
	if contact, err := express.Publish(id.secret); err != nil || *contact != *id.Contact || id.Deployment == nil {
		return nil, fmt.Errorf("%s is not intact: its members do not agree with its contact", id.path())
	}
	return id, nil
}

// LoadContact reads a contact from a file, in UTF-8 or UTF-16.
func LoadContact(path string) (*spec.Contact, error) {
	data, err := files.Read(path, 4*spec.MaxCardText)
	if err != nil {
		return nil, err
	}
	contact, err := spec.ParseContact(string(files.Text(data)))
	if err != nil {
		return nil, fmt.Errorf("the contact in %s: %w", path, err)
	}
	return contact, nil
}

// LoadIntroduction reads an introduction from a file, in UTF-8 or UTF-16, without
// the white space that editors leave around it.
func LoadIntroduction(path string) (string, error) {
	data, err := files.Read(path, 4096)
	text := strings.TrimSpace(strings.ReplaceAll(string(files.Text(data)), "\r\n", "\n"))
	if strings.ContainsRune(text, utf8.RuneError) {
		return "", spec.ErrMalformed.Errorf("%s is neither UTF-8 nor UTF-16; save it as UTF-8", path)
	}
	return text, err
}

// A Call is a dial that a journalist has taken up.
type Call struct {
	Mailbox string `json:"mailbox"` // its name in the home
	Epoch   uint64 `json:"epoch"`   // of the board that it was on
	// Introduction is from anyone at all, and need not be text. Show it through
	// package plain.
	Introduction []byte `json:"introduction"`
}

// callFile is written for a decoy too, so that both take as long. A dial whose
// addresses were refused counts as a decoy from then on.
type callFile struct {
	Version int `json:"version"`
	Call
	Decoy bool `json:"decoy"`
}

func (id *Identity) callPath(mailbox string) string {
	return filepath.Join(id.dir, "dials", mailbox+".json")
}

// Calls returns the dials that the identity has taken up, oldest first.
func (id *Identity) Calls() (calls []Call, _ error) {
	entries, err := os.ReadDir(filepath.Join(id.dir, "dials"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		mailbox, ok := strings.CutSuffix(entry.Name(), ".json")
		if !ok {
			continue
		}
		var file callFile
		if err := files.ReadJSON(id.callPath(mailbox), maxStateBytes, &file, files.IgnoreUnknown); err != nil {
			return nil, err
		}
		if !file.Decoy {
			calls = append(calls, file.Call)
		}
	}
	slices.SortStableFunc(calls, func(x, y Call) int { return cmp.Compare(x.Epoch, y.Epoch) })
	return calls, nil
}
