package home

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxQueued is the most documents that wait for one table.
const maxQueued = 256

// A queueFile is a document that waits for [Home.Cover]. Its name is its place in
// the queue, a hyphen, and the name of its card's ledger.
type queueFile struct {
	Version  int    `json:"version"`
	Card     string `json:"card"`
	Document []byte `json:"document"`
}

func queueSuffix(card *spec.Card) string { return "-" + ledgerName(card) + ".json" }

func tableName(table spec.Table) string { return fmt.Sprintf("%x-%d", table.Deployment, table.Size) }

func (h *Home) queueDir(table spec.Table) string {
	return filepath.Join(h.dir, "queue", tableName(table))
}

// Queue leaves a document for [Home.Cover] to send, each part in place of a cover
// write. It makes no request, and returns how many parts now wait for this card.
// Until they are sent, the home holds the card and the document in the clear.
// Of the options, only Start and Reuse count.
func (h *Home) Queue(ctx context.Context, d *deployment.Deployment, card *spec.Card, document []byte, options SendOptions) (waiting int, _ error) {
	t, err := h.begin(ctx, d, card, document)
	if err != nil {
		return 0, err
	}
	defer t.ledger.unlock()
	paths, err := listJSON(h.queueDir(card.Table))
	if err != nil {
		return 0, err
	}
	if len(paths) >= maxQueued {
		return 0, spec.ErrLimit.Errorf("%d documents are queued already; is 'express cover' running?", len(paths))
	}

	ahead, last, suffix := 0, 0, queueSuffix(card)
	for _, path := range paths {
		number, _, _ := strings.Cut(filepath.Base(path), "-")
		n, _ := strconv.Atoi(number) // 0 for a file that is not ours
		if last = max(last, n); !strings.HasSuffix(path, suffix) {
			continue
		}
		_, earlier, err := loadQueued(path)
		if err != nil {
			return 0, err
		}
		other, err := t.ledger.begin(card, earlier)
		if err != nil {
			return 0, err
		}
		if other.progress == t.progress {
			return 0, errors.New("this document is queued for this card already")
		}
		ahead += other.left()
	}
	if waiting = ahead + t.left(); waiting > card.Count {
		return 0, spec.ErrLimit.Errorf("with what is queued already, this takes %d mailboxes, and the card has %d", waiting, card.Count)
	}
	if err := t.makeRoom(ahead, options); err != nil {
		return 0, err
	}
	text, err := spec.FormatCard(card)
	if err == nil {
		err = t.ledger.save()
	}
	if err != nil {
		return 0, err
	}
	path := filepath.Join(h.queueDir(card.Table), fmt.Sprintf("%09d%s", last+1, suffix))
	return waiting, h.storeJSON(path, queueFile{1, text, document})
}

// unqueue removes a document from the queue, if it is there. The caller holds the
// lock of the card's ledger.
func (h *Home) unqueue(card *spec.Card, document []byte) error {
	paths, err := listJSON(h.queueDir(card.Table))
	for _, path := range paths {
		if !strings.HasSuffix(path, queueSuffix(card)) {
			continue
		}
		// A file that does not load is never sent.
		if _, waiting, err := loadQueued(path); err == nil && bytes.Equal(waiting, document) {
			return files.Remove(path)
		}
	}
	return err
}

func loadQueued(path string) (*spec.Card, []byte, error) {
	var file queueFile
	if err := files.ReadJSON(path, 2*spec.MaxDocument, &file, files.IgnoreUnknown); err != nil {
		return nil, nil, err
	}
	card, err := spec.ParseCard(file.Card)
	if err != nil {
		return nil, nil, fmt.Errorf("%s is not intact: %w", path, err)
	}
	return card, file.Document, nil
}

// A queued transfer has its ledger locked.
type queued struct {
	*transfer
	path string
}

// nextQueued returns the first queued document that can go on now, or nil. It
// tells skipped why it passed over others.
func (h *Home) nextQueued(d *deployment.Deployment, table spec.Table, skipped func(error)) *queued {
	paths, err := listJSON(h.queueDir(table))
	if err != nil {
		skipped(err)
	}
	for _, path := range paths {
		card, document, err := loadQueued(path)
		if err == nil && card.Table != table {
			err = spec.ErrMismatch.Errorf("its card is for another table")
		}
		var t *transfer
		if err == nil {
			t, err = h.begin(atOnce, d, card, document)
		}
		if err == nil {
			if _, gone := os.Stat(path); gone != nil { // sent or withdrawn while it was loading
				t.ledger.unlock()
				continue
			}
			if t.ledger.Pending != nil || t.left() == 0 || t.progress.InDoubt || t.fits(1) {
				return &queued{t, path}
			}
			t.ledger.unlock()
			err = ErrMayBeUnread // the card was used past the queue
		}
		if !errors.Is(err, errLocked) {
			skipped(fmt.Errorf("%s stays in the queue: %w", path, err))
		}
	}
	return nil
}
