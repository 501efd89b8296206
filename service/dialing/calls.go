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
// cannot be loaded, it returns the others with the error.
func (id *Identity) Calls() (calls []Call, _ error) {
	all, err := id.callFiles()
	for _, file := range all {
		if !file.Decoy {
			calls = append(calls, file.Call)
		}
	}
	slices.SortStableFunc(calls, func(x, y Call) int { return cmp.Compare(x.Epoch, y.Epoch) })
	return calls, err
}
