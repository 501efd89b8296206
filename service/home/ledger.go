package home

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

const (
	// maxUnfinished is how many interrupted documents a ledger can resume.
	maxUnfinished = 32
	// ledgerBytes is the length to which every ledger is padded. A server can time the
	// storing of a receipt, which must take as long for any card as for cover.
	ledgerBytes = 20 << 10
)

// A ledger is a file in sending/: all that a writer's disk holds of one card.
// Its name and its names for documents are keyed digests, so only someone who has
// the card can tell what it is for.
type ledger struct {
	Next       int         `json:"next"` // with Unread, the cursor of section 18.2
	Unread     int         `json:"unread"`
	Pending    *pending    `json:"pending,omitempty"`
	Unfinished []*progress `json:"unfinished,omitempty"`
	// Queued names the documents that cover may send. It holds only while Mark does.
	Queued []string `json:"queued,omitempty"`
	Mark   mark     `json:"mark,omitzero"`

	home   *Home
	path   string
	count  int
	unlock func()
}

// pending is the receipt of a write to the mailbox Next, from just before its
// proof is sent until its outcome is known.
type pending struct {
	Document string `json:"document"`
	ID       []byte `json:"id"`
	Seed     []byte `json:"seed"`
	Position uint64 `json:"position"`
	// These let a command that does not have the card settle the write.
	Table   string `json:"table"`
	Count   int    `json:"count"`
	Expires int64  `json:"expires"` // the card's date, or 0
}

// progress says how far a document has come.
type progress struct {
	Document string `json:"document"`
	ID       []byte `json:"id"`
	Sent     int    `json:"sent"`
	InDoubt  bool   `json:"in_doubt,omitempty"` // the next part may have been written, and no one can tell
	Released bool   `json:"released,omitempty"` // it was in doubt, and keeps its id so that the owner drops a repeat
	Late     bool   `json:"late,omitempty"`     // a part was confirmed only after the card's date
}

// digest names data in a way that says nothing without the card.
func digest(card *spec.Card, label string, data []byte) string {
	mac := hmac.New(sha256.New, card.Secret[:])
	mac.Write([]byte("Express home " + label))
	mac.Write(card.Table.Bytes())
	mac.Write(data)
	return fmt.Sprintf("%x", mac.Sum(nil)[:16])
}

func ledgerName(card *spec.Card) string {
	if card.Table.Suite == spec.Suite2 {
		return digest(card, "suite 2 ledger", []byte{byte(card.Count)})
	}
	return digest(card, "ledger", []byte{byte(card.Count)})
}

// coverLedger names the ledger of a table's cover writes.
func coverLedger(table spec.Table) string { return "cover-" + tableName(table) }

func (h *Home) ledgerDir() string { return h.inTree(sendingDir) }

// openLedger locks and loads the ledger of a card with count mailboxes.
func (h *Home) openLedger(ctx context.Context, name string, count int) (*ledger, error) {
	base := filepath.Join(h.ledgerDir(), name)
	l := &ledger{home: h, path: base + ".json", count: count}
	err := makeParent(base)
	if err == nil {
		l.unlock, err = lockFile(ctx, base+".lock", "this card")
	}
	if err != nil {
		return nil, err
	}
	if _, err = files.ReadChecked(l.path, maxFileBytes, l); err == nil && !l.intact() {
		err = fmt.Errorf("%s: %w: a number is out of range", l.path, files.ErrDamaged)
	}
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		l.distrustIfRestored()
		return l, nil
	}
	l.unlock()
	if errors.Is(err, files.ErrDamaged) {
		err = fmt.Errorf("%w; it says which mailboxes are in use, so delete it only once the recipient has read all that was sent", err)
	}
	return nil, err
}

func (l *ledger) intact() bool {
	bad := func(p *progress) bool { return p == nil || len(p.ID) != len(spec.DocumentID{}) || p.Sent < 0 }
	return l.Next >= 0 && l.Next < l.count && l.Unread >= 0 && l.Unread <= l.count &&
		(l.Pending == nil || (len(l.Pending.ID) == len(spec.ID{}) && len(l.Pending.Seed) == len(spec.Seed{}))) &&
		!slices.ContainsFunc(l.Unfinished, bad)
}

// save stores the ledger. It leaves out the documents that no write has been tried for.
func (l *ledger) save() error {
	stored := *l
	stored.Unfinished = slices.DeleteFunc(slices.Clone(l.Unfinished), func(p *progress) bool {
		return p.Sent == 0 && !p.InDoubt && !p.Released && (l.Pending == nil || l.Pending.Document != p.Document)
	})
	stored.Unfinished = stored.Unfinished[max(0, len(stored.Unfinished)-maxUnfinished):]
	data, err := files.EncodeChecked(&stored)
	if err != nil {
		return err
	}
	return l.home.store(l.path, append(data, bytes.Repeat([]byte(" "), max(0, ledgerBytes-len(data)))...))
}

// warmUp is the last step before [Home.Send] or [Home.Cover] connects, so that a server
// sees both start alike (G20).
//
// It saves l, so that storing a receipt there always replaces a file. It then waits until a
// whole number of pauses has passed since the call began, which hides whether there was a
// document to load.
func (l *ledger) warmUp(ctx context.Context, began time.Time) error {
	err := l.save()
	runtime.GC() // Start skips its own collection if the loading has left little time
	pace.Start(ctx, pace.Next(began, l.home.pause))
	return err
}

func (l *ledger) find(document string) *progress {
	if i := slices.IndexFunc(l.Unfinished, func(p *progress) bool { return p.Document == document }); i >= 0 {
		return l.Unfinished[i]
	}
	return nil
}

// skip moves the cursor past n mailboxes, which may now hold something.
func (l *ledger) skip(n int) {
	l.Next, l.Unread = (l.Next+n)%l.count, min(l.Unread+n, l.count)
}
