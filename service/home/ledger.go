package home

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// maxUnfinished is how many interrupted documents a ledger can resume.
const maxUnfinished = 32

// A ledger is a file in sending/: all that a writer's disk holds of one card.
// Its name and its names for documents are keyed digests, so only someone who has
// the card can tell what it is for.
type ledger struct {
	Version    int         `json:"version"`
	Next       int         `json:"next"` // with Unread, the cursor of section 18.2
	Unread     int         `json:"unread"`
	Pending    *pending    `json:"pending,omitempty"`
	Unfinished []*progress `json:"unfinished,omitempty"`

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
}

// progress says how far a document has come.
type progress struct {
	Document string `json:"document"`
	ID       []byte `json:"id"`
	Sent     int    `json:"sent"`
	InDoubt  bool   `json:"in_doubt,omitempty"` // the next part may have been written, and no one can tell
}

// digest names data in a way that says nothing without the card.
func digest(card *spec.Card, label string, data []byte) string {
	mac := hmac.New(sha256.New, card.Secret[:])
	mac.Write([]byte("Express home " + label))
	mac.Write(card.Table.Bytes())
	mac.Write(data)
	return fmt.Sprintf("%x", mac.Sum(nil)[:16])
}

func ledgerName(card *spec.Card) string { return digest(card, "ledger", []byte{byte(card.Count)}) }

// openLedger locks and loads the ledger of a card with count mailboxes.
func (h *Home) openLedger(ctx context.Context, name string, count int) (*ledger, error) {
	base := filepath.Join(h.dir, "sending", name)
	l := &ledger{Version: 1, home: h, path: base + ".json", count: count}
	err := makeParent(base)
	if err == nil {
		l.unlock, err = lockFile(ctx, base+".lock", "this card")
	}
	if err != nil {
		return nil, err
	}
	if err = loadJSON(l.path, l); err == nil && !l.intact() {
		err = fmt.Errorf("%s is not intact", l.path)
	}
	if err != nil {
		l.unlock()
		return nil, fmt.Errorf("%w; once the recipient has read all that was sent, delete that file", err)
	}
	return l, nil
}

func (l *ledger) intact() bool {
	bad := func(p *progress) bool { return p == nil || len(p.ID) != len(spec.DocumentID{}) || p.Sent < 0 }
	return l.Next >= 0 && l.Next < l.count && l.Unread >= 0 && l.Unread <= l.count &&
		(l.Pending == nil || (len(l.Pending.ID) == len(spec.ID{}) && len(l.Pending.Seed) == len(spec.Seed{}))) &&
		!slices.ContainsFunc(l.Unfinished, bad)
}

// save leaves out documents of which nothing can have arrived.
func (l *ledger) save() error {
	stored := *l
	stored.Unfinished = slices.DeleteFunc(slices.Clone(l.Unfinished), func(p *progress) bool {
		return p.Sent == 0 && !p.InDoubt && (l.Pending == nil || l.Pending.Document != p.Document)
	})
	stored.Unfinished = stored.Unfinished[max(0, len(stored.Unfinished)-maxUnfinished):]
	return l.home.storeJSON(l.path, &stored)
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

// conclude records the outcome of the pending write: nil, [client.ErrInDoubt]
// for good, or a failure.
func (l *ledger) conclude(outcome error) error {
	unknown := errors.Is(outcome, client.ErrInDoubt)
	if outcome == nil || unknown {
		l.skip(1)
	}
	if p := l.find(l.Pending.Document); p != nil {
		if p.InDoubt = unknown; outcome == nil {
			p.Sent++
		}
	}
	l.Pending = nil
	return l.save()
}

// settle finds out what became of the pending write, if there is one. It fails
// if the servers may yet say, unless force is set.
func (l *ledger) settle(ctx context.Context, servers Servers, table spec.Table, force bool) error {
	if l.Pending == nil {
		return nil
	}
	p := l.Pending
	outcome := servers.Inquire(ctx, client.Receipt{Table: table, ID: spec.ID(p.ID), Seed: spec.Seed(p.Seed), Position: p.Position})
	final := errors.Is(outcome, spec.ErrExpired) || errors.Is(outcome, spec.ErrDiverged) || (force && ctx.Err() == nil)
	if errors.Is(outcome, client.ErrInDoubt) && !final {
		return outcome
	}
	return l.conclude(outcome)
}
