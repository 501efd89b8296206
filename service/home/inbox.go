package home

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/express/express/spec"
)

// An inbox is the file inbox.json: what an owner has made of a card's sweeps.
type inbox struct {
	Version  int    `json:"version"`
	Filed    string `json:"filed"`    // the id of the last sweep that held anything
	Next     int    `json:"next"`     // the mailbox after the last that held anything
	Received int    `json:"received"` // the number of the last document saved
	Shown    int    `json:"shown"`    // the number of the last that Read passed on
	Damaged  int    `json:"damaged"`  // damaged mailboxes that Read has not reported
	Scrapped int    `json:"scrapped"` // files put in scraps/ that Read has not reported

	// The assembly of section 18.3, with each part in its encoding.
	Held     [][]byte `json:"held,omitempty"`
	Finished [][]byte `json:"finished,omitempty"`

	Conversation *conversation `json:"conversation,omitempty"`

	record   *record
	assembly spec.Assembly
}

func (r *record) inboxPath() string { return filepath.Join(r.dir, "inbox.json") }

func (r *record) loadInbox() (*inbox, error) {
	in := &inbox{Version: 1, record: r}
	if err := loadJSON(r.inboxPath(), in); err != nil {
		return nil, err
	}
	if err := in.unpack(); err != nil {
		return nil, fmt.Errorf("%s is not intact: %w", r.inboxPath(), err)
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

func (r *record) messagePath(n int) string {
	return filepath.Join(r.dir, "messages", fmt.Sprintf("%06d.msg", n))
}

// keep saves a document under the next number. It replaces no other, and saves
// none twice if an interrupted call got as far as this.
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
			in.Received = n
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
