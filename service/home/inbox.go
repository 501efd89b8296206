package home

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxDigests bounds an inbox whose owner only watches, and never has documents passed on.
const maxDigests = 1024

// An inbox is the file inbox.json: what an owner has made of a card's sweeps.
type inbox struct {
	Filed    string `json:"filed"`    // the id of the last sweep that held anything
	Next     int    `json:"next"`     // the mailbox after the last that held anything
	Received int    `json:"received"` // the number of the last document saved
	Shown    int    `json:"shown"`    // the number of the last that Read passed on
	Damaged  int    `json:"damaged"`  // damaged mailboxes that Read has not reported
	Scrapped int    `json:"scrapped"` // files put in scraps/ that Read has not reported

	// Digests has the SHA-256 of the newest documents that Read has not passed on, by number.
	Digests map[int][]byte `json:"digests,omitempty"`

	// The assembly of section 18.3, with each part in its encoding.
	Held     [][]byte `json:"held,omitempty"`
	Finished [][]byte `json:"finished,omitempty"`

	Conversation *conversation `json:"conversation,omitempty"`

	record   *record
	assembly spec.Assembly
	checked  bool // whether the file exists, and has a checksum
}

func (r *record) inboxPath() string { return filepath.Join(r.dir, "inbox.json") }

// loadInbox takes every saved document as new if there is no inbox, so that moving a
// damaged one away hides none.
func (r *record) loadInbox() (*inbox, error) {
	in := &inbox{record: r}
	old, err := files.ReadChecked(r.inboxPath(), maxFileBytes, in)
	if errors.Is(err, fs.ErrNotExist) {
		in.Received, err = r.lastMessage()
	} else if err == nil {
		in.checked = !old
		if err = in.unpack(); err != nil {
			err = fmt.Errorf("%s: %w: %w", r.inboxPath(), files.ErrDamaged, err)
		}
	}
	if errors.Is(err, files.ErrDamaged) {
		return nil, fmt.Errorf("%w; move it away to go on. The saved messages then count as new, and unfinished documents and a conversation are lost", err)
	} else if err != nil {
		return nil, err
	}
	if in.Digests == nil {
		in.Digests = map[int][]byte{}
	}
	return in, nil
}

// unpack checks what was loaded, and rebuilds the assembly by gathering its parts.
func (in *inbox) unpack() error {
	card := in.record.card
	if in.Next < 0 || in.Next >= card.Count || in.Shown < 0 || in.Shown > in.Received || in.Damaged < 0 || in.Scrapped < 0 {
		return errors.New("a number is out of range")
	}
	for _, id := range in.Finished {
		if len(id) != len(spec.DocumentID{}) {
			return errors.New("an id has the wrong length")
		}
		in.assembly.Finished = append(in.assembly.Finished, spec.DocumentID(id))
	}
	for _, message := range in.Held {
		gathered, err := express.Gather(card, in.assembly, message)
		if err != nil || gathered.Whole || gathered.Abandoned != nil {
			return errors.New("its parts are not those of unfinished documents")
		}
		in.assembly = gathered.Assembly
	}
	_, err := in.Conversation.side(card)
	return err
}

func (in *inbox) save() error {
	maps.DeleteFunc(in.Digests, func(n int, _ []byte) bool { return n <= max(in.Shown, in.Received-maxDigests) })
	in.Held, in.Finished = nil, nil
	for _, part := range in.assembly.Held {
		message, err := spec.Encode(&part)
		if err != nil {
			return err
		}
		in.Held = append(in.Held, message)
	}
	for _, id := range in.assembly.Finished {
		in.Finished = append(in.Finished, id[:])
	}
	return in.record.home.storeJSON(in.record.inboxPath(), in)
}

// withInbox calls use with the inbox, locked and as it is now.
func (r *record) withInbox(ctx context.Context, use func(*inbox) error) error {
	unlock, err := r.lock(ctx, inboxLock)
	if err != nil {
		return err
	}
	defer unlock()
	in, err := r.loadInbox()
	if err != nil {
		return err
	}
	return use(in)
}

func (r *record) messageDir() string { return filepath.Join(r.dir, "messages") }

// lastMessage returns the highest number among the saved documents, or 0.
func (r *record) lastMessage() (last int, _ error) {
	entries, err := os.ReadDir(r.messageDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	for _, entry := range entries {
		// The limit keeps a stray file from having Read count up to its name.
		if n, err := strconv.Atoi(strings.TrimSuffix(entry.Name(), ".msg")); err == nil && n < 1e6 {
			last = max(last, n)
		}
	}
	return last, nil
}

func (r *record) messagePath(n int) string {
	return filepath.Join(r.messageDir(), fmt.Sprintf("%06d.msg", n))
}

// keep saves a document under the next free number. If a file there already has these
// bytes, an interrupted call saved it, and it is not saved twice.
func (in *inbox) keep(data []byte) (string, error) {
	for n := in.Received + 1; ; n++ {
		path := in.record.messagePath(n)
		earlier, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			earlier, err = data, in.record.home.store(path, data)
		}
		if err != nil {
			return "", err
		}
		if bytes.Equal(earlier, data) {
			sum := sha256.Sum256(data)
			in.Received, in.Digests[n] = n, sum[:]
			return path, nil
		}
	}
}

func (r *record) scrapDir() string { return filepath.Join(r.dir, "scraps") }

// scrap saves bytes that belong to no whole document.
func (in *inbox) scrap(name string, data []byte) (string, error) {
	path := filepath.Join(in.record.scrapDir(), name)
	in.Scrapped++
	return path, in.record.home.store(path, data)
}

// abandon saves the parts of documents that will not be finished, a file for each.
func (in *inbox) abandon(parts []spec.Part) error {
	for _, part := range parts {
		name := fmt.Sprintf("%x-%03d-of-%03d.part", part.ID, part.Index+1, partsOf(in.record.card, part))
		if _, err := in.scrap(name, part.Data); err != nil {
			return err
		}
	}
	return nil
}
