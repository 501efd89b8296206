package dialing

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/express/express/service/home"
)

// A Call is a dial that a journalist has taken up: its card is registered and stored.
type Call struct {
	Mailbox string `json:"mailbox"` // its name in the home
	Epoch   uint64 `json:"epoch"`   // of the board that it was on
	// Introduction is from anyone at all, and need not be text. Show it through
	// package plain.
	Introduction []byte `json:"introduction"`
}

// A callFile records a card whose registration is over. Decoy is set for a decoy, and
// also for a dial that was refused because one of its addresses is someone else's.
type callFile struct {
	Call
	Decoy bool `json:"decoy"`
	// Lapses is the date of a refused card, if it has one. No one will retire such a card,
	// so it stops counting against the budget then.
	Lapses int64 `json:"lapses,omitempty"`

	old bool // it has no checksum yet
}

// mailbox returns the name in the home for a dial's card. The name is a MAC under the
// identity's secret, so a dialer cannot choose it.
func (id *Identity) mailbox(secret key) string {
	digest := hmac.New(sha256.New, id.secret.Secret[:])
	digest.Write(append([]byte("Express dial name"), secret[:]...))
	return fmt.Sprintf("%s-%x", id.name, digest.Sum(nil)[:6])
}

func (id *Identity) callPath(mailbox string) string {
	return filepath.Join(id.dir, "dials", mailbox+".json")
}

// callFiles returns the identity's call files that can be loaded, and the errors of
// those that cannot.
func (id *Identity) callFiles() (calls []callFile, failures error) {
	entries, err := os.ReadDir(filepath.Join(id.dir, "dials"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		mailbox, ok := strings.CutSuffix(entry.Name(), ".json")
		if !ok || strings.HasPrefix(mailbox, ".") { // file managers leave such files
			continue
		}
		var file callFile
		const advice = "restore it from a backup, or delete it, which loses its introduction and keeps its mailbox"
		if file.old, err = load(id.callPath(mailbox), &file, advice); err == nil && file.Mailbox != mailbox {
			err = fmt.Errorf("%s is about another mailbox; %s", id.callPath(mailbox), advice)
		}
		if failures = errors.Join(failures, err); err == nil {
			calls = append(calls, file)
		}
	}
	return calls, failures
}

// Calls returns the dials that the identity has taken up, oldest first. If some
// cannot be loaded, it returns the others with the error. A locked home needs its key.
func (id *Identity) Calls() (calls []Call, _ error) {
	all, failures := id.callFiles()
	for _, file := range all {
		if file.Decoy {
			continue
		}
		var err error
		if file.Introduction, err = id.home.Unseal(file.Introduction); errors.Is(err, home.ErrNeedsKey) {
			return nil, err
		} else if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", id.callPath(file.Mailbox), err))
		}
		calls = append(calls, file.Call)
	}
	slices.SortStableFunc(calls, func(x, y Call) int { return cmp.Compare(x.Epoch, y.Epoch) })
	return calls, failures
}

// Decoys returns the names of the mailboxes that the identity registered only as padding.
func (id *Identity) Decoys() (names []string, _ error) {
	all, err := id.callFiles()
	for _, file := range all {
		if file.Decoy {
			names = append(names, file.Mailbox)
		}
	}
	return names, err
}

// Identities returns the names of the home's identities, in order.
func Identities(h *home.Home) []string { return identitiesIn(h.DialingDir()) }

func identitiesIn(dir string) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(dir, "identities")) // there may be none
	for _, entry := range entries {
		if validName.MatchString(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// Reseal replaces each introduction under dir with what change makes of it. It is for
// locking and unlocking a home: dir is a copy of its [home.Home.DialingDir] that nothing
// else uses yet. It fails if the home has dials of its own, whose cards cannot be sealed.
func Reseal(dir string, change func([]byte) ([]byte, error)) error {
	books, _ := fs.Glob(os.DirFS(dir), "source-*.json") // the pattern is valid
	for _, name := range books {
		if file, err := book(filepath.Join(dir, name)).read(); err != nil {
			return err
		} else if len(file.Dials) > 0 {
			return fmt.Errorf("dialing/%s has unfinished dials, which a locked home cannot hold; collect their cards with 'express dial', or delete that file", name)
		}
	}
	for _, name := range identitiesIn(dir) {
		id := &Identity{dir: filepath.Join(dir, "identities", name)}
		calls, err := id.callFiles()
		if err != nil {
			return err
		}
		for _, call := range calls {
			if call.Introduction, err = change(call.Introduction); err != nil {
				return err
			}
			if err := save(id.callPath(call.Mailbox), call); err != nil {
				return err
			}
		}
		if err := id.resealListener(change); err != nil {
			return err
		}
	}
	return nil
}

func (id *Identity) resealListener(change func([]byte) ([]byte, error)) error {
	var file listenerFile
	old, err := id.loadListener(&file)
	if err != nil {
		return err
	} else if old && len(file.Waiting) > 0 { // only a listener can tell whether the first was begun
		return fmt.Errorf("%s has dials under way from the first release; run 'express listen' for one epoch first", id.listenerPath())
	}
	for _, card := range slices.Concat(file.Waiting, file.Due) {
		if card.Introduction, err = change(card.Introduction); err != nil {
			return err
		}
	}
	file.Unannounced = nil // their call files remain
	return save(id.listenerPath(), file)
}
