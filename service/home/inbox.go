package home

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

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

	Marks map[int]bool `json:"marks,omitempty"` // see [Home.Mark]
	Days  []firstOfDay `json:"days,omitempty"`  // oldest first
	Batch []string     `json:"batch,omitempty"` // the ids of the sweeps that [inbox.fileAll] last filed

	// The assembly of section 18.3, with each part in its encoding.
	Held     [][]byte `json:"held,omitempty"`
	Finished [][]byte `json:"finished,omitempty"`

	Conversation *conversation `json:"conversation,omitempty"`

	record   *record
	assembly spec.Assembly
	checked  bool // whether the file exists, and has a checksum
}

// A firstOfDay is the number of the first document that came on a day.
type firstOfDay struct {
	Number int   `json:"number"`
	Day    int64 `json:"day"`
}

const secondsInDay = 24 * 60 * 60

// today counts days from the start of Unix time. A home keeps no finer time of an arrival,
// since a server that knows who wrote when could name the writer from it.
func today() int64 { return time.Now().Unix() / secondsInDay }

// dayOf returns the day on which a document came, or the zero time.
func (in *inbox) dayOf(number int) time.Time {
	for _, first := range slices.Backward(in.Days) {
		if first.Number <= number {
			return time.Unix(first.Day*secondsInDay, 0).UTC()
		}
	}
	return time.Time{}
}

func (r *record) inboxPath() string { return filepath.Join(r.dir, "inbox.json"+r.tree.suffix()) }

// loadInbox takes every saved document as new if there is no inbox, so that moving a
// damaged one away hides none.
func (r *record) loadInbox() (*inbox, error) {
	in := &inbox{record: r}
	var old bool
	data, err := r.tree.loadSecret(r.inboxPath())
	if err == nil {
		old, err = files.DecodeChecked(r.inboxPath(), data, in)
	}
	if errors.Is(err, fs.ErrNotExist) {
		var numbers []int
		numbers, err = r.messageNumbers()
		in.Received = slices.Max(append(numbers, 0))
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
	if in.Marks == nil {
		in.Marks = map[int]bool{}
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
		message, err := in.record.card.Table.Suite.Encode(&part)
		if err != nil {
			return err
		}
		in.Held = append(in.Held, message)
	}
	for _, id := range in.assembly.Finished {
		in.Finished = append(in.Finished, id[:])
	}
	data, err := files.EncodeChecked(in)
	if err != nil {
		return err
	}
	return in.record.storeSecret(in.record.inboxPath(), data)
}

func (r *record) storeSecret(path string, secret []byte) error {
	return r.home.storeSecret(r.tree, path, secret)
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

// messageNumbers returns the numbers of the saved documents, in order.
func (r *record) messageNumbers() (numbers []int, _ error) {
	suffix := ".msg" + r.tree.suffix()
	paths, err := listFiles(r.messageDir(), suffix)
	for _, path := range paths {
		// The limit keeps a stray file from having Read count up to its name.
		if n, err := strconv.Atoi(strings.TrimSuffix(filepath.Base(path), suffix)); err == nil && n > 0 && n < 1e6 && path == r.messagePath(n) {
			numbers = append(numbers, n)
		}
	}
	return numbers, err
}

func (r *record) messagePath(n int) string {
	return filepath.Join(r.messageDir(), fmt.Sprintf("%06d.msg%s", n, r.tree.suffix()))
}

// message returns a saved document, or reports [ErrAltered].
func (in *inbox) message(n int) ([]byte, error) {
	data, err := in.record.tree.loadSecret(in.record.messagePath(n))
	sum := sha256.Sum256(data)
	if errors.Is(err, files.ErrDamaged) || (err == nil && in.Digests[n] != nil && !bytes.Equal(sum[:], in.Digests[n])) {
		return nil, ErrAltered
	}
	return data, err
}

// keep saves a document that came on a day, or on day 0 if that is not known, under the next
// free number. If a file there already has these bytes, an interrupted call saved it, and it
// is not saved twice.
func (in *inbox) keep(data []byte, day int64) (string, error) {
	for n := in.Received + 1; ; n++ {
		path := in.record.messagePath(n)
		earlier, err := in.record.tree.loadSecret(path)
		if errors.Is(err, fs.ErrNotExist) {
			earlier, err = data, in.record.storeSecret(path, data)
		}
		if err != nil && !errors.Is(err, files.ErrDamaged) {
			return "", err
		}
		if err == nil && bytes.Equal(earlier, data) {
			if last := len(in.Days) - 1; day != 0 && (last < 0 || in.Days[last].Day != day) {
				in.Days = append(in.Days, firstOfDay{Number: n, Day: day})
			}
			sum := sha256.Sum256(data)
			in.Received, in.Digests[n] = n, sum[:]
			return path, nil
		}
	}
}

const (
	scrapsDir   = "scraps"
	strayEnding = ".bin" // of a scrap that was no part
)

func (r *record) scrapDir() string { return filepath.Join(r.dir, scrapsDir) }

// strayName names the scrap for a message. In a locked home the card is no secret, so the name
// depends on the home's key too. Otherwise it would confirm a guess at the message.
func (r *record) strayName(message []byte) string {
	label := "scrap"
	if r.tree.locked() {
		label += r.tree.identity.String()
	}
	return digest(r.card, label, message) + strayEnding
}

// scrap saves bytes that belong to no whole document.
func (in *inbox) scrap(name string, data []byte) (string, error) {
	path := filepath.Join(in.record.scrapDir(), name+in.record.tree.suffix())
	in.Scrapped++
	return path, in.record.storeSecret(path, data)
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
