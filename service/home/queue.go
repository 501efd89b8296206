package home

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// maxQueued is the most documents that wait for one table.
const maxQueued = 256

// A queueFile is a document that waits for [Home.Cover]. Its name is its place in
// the queue, a hyphen, and the name of its card's ledger.
type queueFile struct {
	Card     string `json:"card"`
	Document []byte `json:"document"`

	card *spec.Card
	old  bool // of version 1, which its ledger does not name
}

func queueSuffix(card *spec.Card) string { return "-" + ledgerName(card) + ".json" }

func tableName(table spec.Table) string {
	return fmt.Sprintf("%x-%s", table.Deployment, wire.TableName(table))
}

func (h *Home) queueDir(table spec.Table) string {
	return h.path(queuesDir, tableName(table))
}

// queued returns the files in a table's queue, in order.
func (h *Home) queued(table spec.Table) ([]string, error) {
	if !exists(h.queueDir(table)) { // as in a locked home, where queue/ is no directory
		return nil, nil
	}
	return listJSON(h.queueDir(table))
}

// HasQueue reports whether any document waits for a table.
func (h *Home) HasQueue(table spec.Table) bool {
	paths, _ := h.queued(table) // the table's cover reports such a failure
	return len(paths) > 0
}

// Queue leaves a document for [Home.Cover] to send, each part in place of a cover
// write. It makes no request, and returns how many parts now wait for this card.
// Until they are sent, the home holds the card and the document in the clear, so a locked
// home refuses. Of the options, only Start and Reuse count.
//
// Cover holds a document back if its mailboxes may be unread: because the card was also
// used directly, because the queue was restored from a backup, or because no one can
// tell whether a part arrived. Queueing the same document again releases it, if Reuse agrees.
func (h *Home) Queue(ctx context.Context, d *deployment.Deployment, card *spec.Card, document []byte, options SendOptions) (waiting int, _ error) {
	if locked, err := h.Locked(); locked || err != nil {
		return 0, cmp.Or(err, errors.New("a locked home has no queue, since cover could not read it unattended; send at once, or queue from another home"))
	}
	t, err := h.begin(ctx, d, card, document)
	if err != nil {
		return 0, err
	}
	l := t.ledger
	defer l.unlock()
	if err := t.dated(); err != nil {
		return 0, err
	}
	paths, err := listJSON(h.queueDir(card.Table))
	if err != nil {
		return 0, err
	}
	others, ahead, path, err := t.company(paths)
	if err != nil {
		return 0, err
	}
	waiting = ahead + t.left()
	switch {
	case path == "" && len(paths) >= maxQueued:
		return 0, spec.ErrLimit.Errorf("%d documents are queued already; is 'express cover' running?", len(paths))
	case waiting > card.Count:
		return 0, spec.ErrLimit.Errorf("with what is queued already, this takes %d mailboxes, and the card has %d", waiting, card.Count)
	case path != "" && !t.progress.InDoubt && slices.Contains(l.Queued, t.progress.Document) && (waiting == 0 || t.fits(waiting)):
		return 0, errors.New("this document is queued for this card already")
	case path == "":
		path = filepath.Join(h.queueDir(card.Table), fmt.Sprintf("%09d%s", lastPlace(paths)+1, queueSuffix(card)))
	}
	options.Reuse = askOnce(options.Reuse, func() {})
	if p := t.progress; p.InDoubt {
		warning := fmt.Errorf("part %d of this document may have arrived already: %w", p.Sent+1, ErrMayBeUnread)
		if !options.Reuse(warning) {
			return 0, warning
		}
		p.InDoubt, p.Released, options.Start = false, true, 0
	}
	if err := t.makeRoom(ahead, options); err != nil {
		return 0, err
	}
	l.Queued = others
	return waiting, t.enqueue(path, document)
}

// lastPlace returns the highest place in the queue among these files, or 0.
func lastPlace(paths []string) (last int) {
	for _, path := range paths {
		number, _, _ := strings.Cut(filepath.Base(path), "-")
		n, _ := strconv.Atoi(number) // 0 for a file that is not ours
		last = max(last, n)
	}
	return last
}

// company looks through a queue for the transfer's card. It returns the names of the
// other documents that cover may send, how many parts they have left, and the path of
// this document if it is there.
func (t *transfer) company(paths []string) (others []string, parts int, own string, _ error) {
	for _, path := range paths {
		if !strings.HasSuffix(path, queueSuffix(t.card)) {
			continue
		}
		file, err := loadQueued(path)
		if err != nil {
			return nil, 0, "", err
		}
		other, err := t.ledger.begin(t.card, file.Document)
		if err != nil {
			return nil, 0, "", err
		}
		if name := other.progress.Document; other.progress == t.progress {
			own = path
		} else if file.old || slices.Contains(t.ledger.Queued, name) {
			others, parts = append(others, name), parts+other.left()
		}
	}
	return others, parts, own, nil
}

// enqueue lets cover send the transfer's document, and stores that at path.
func (t *transfer) enqueue(path string, document []byte) error {
	l := t.ledger
	text, err := spec.FormatCard(t.card)
	if err != nil {
		return err
	}
	if !slices.Contains(l.Queued, t.progress.Document) {
		l.Queued = append(l.Queued, t.progress.Document)
	}
	if err := l.saveMarked(); err != nil {
		return err
	}
	return l.home.storeJSON(path, queueFile{Card: text, Document: document})
}

// unqueue removes a document from the queue, if it is there. The caller holds the
// lock of the card's ledger.
func (h *Home) unqueue(card *spec.Card, document []byte) error {
	paths, err := h.queued(card.Table)
	for _, path := range paths {
		if !strings.HasSuffix(path, queueSuffix(card)) {
			continue
		}
		// A file that does not load is never sent.
		if file, err := loadQueued(path); err == nil && bytes.Equal(file.Document, document) {
			return files.Remove(path)
		}
	}
	return err
}

func loadQueued(path string) (file queueFile, err error) {
	if file.old, err = files.ReadChecked(path, 2*spec.MaxDocument, &file); err == nil {
		if file.card, err = spec.ParseAnyCard(file.Card); err != nil {
			err = fmt.Errorf("%s: %w: %w", path, files.ErrDamaged, err)
		}
	}
	if errors.Is(err, files.ErrDamaged) {
		err = fmt.Errorf("%w; delete it, and queue its document again", err)
	}
	return file, err
}

// The reasons for which cover holds a queued document back.
var (
	errUnsettled   = errors.New("an interrupted write to its card is not settled; run that send again, or restart cover")
	errPartInDoubt = errors.New("the servers do not agree, or can no longer say, whether its last part arrived")
	errRestored    = errors.New("the queue was copied or restored from a backup, so it may have been sent already")
)

// A queued write is the next part of a document in the queue. Its ledger is locked.
type queued struct {
	*write
	path string
}

// nextQueued returns the next part of the first queued document that can go on now, or
// nil. It tells skipped why it passed over others.
func (h *Home) nextQueued(d *deployment.Deployment, table spec.Table, skipped func(error)) *queued {
	paths, err := h.queued(table)
	if err != nil {
		skipped(err)
	}
	for _, path := range paths {
		w, err := h.nextPart(d, table, path)
		if w != nil {
			return &queued{w, path}
		}
		if errors.Is(err, errRestored) || errors.Is(err, errPartInDoubt) || errors.Is(err, ErrMayBeUnread) {
			err = fmt.Errorf("%w. Once the recipient has read what was sent, release it by running its 'express send --queue' again with --reuse, or withdraw it by deleting that file", err)
		}
		if errors.Is(err, ErrCardExpired) || errors.Is(err, ErrLate) {
			skipped(err)
		} else if err != nil && !errors.Is(err, errLocked) && !errors.Is(err, os.ErrNotExist) { // or it has just been sent
			skipped(fmt.Errorf("%s stays in the queue: %w", path, err))
		}
	}
	return nil
}

// nextPart returns the next write of the document at path, with its ledger locked. If
// no part is left, it takes the document out of the queue and returns nil.
func (h *Home) nextPart(d *deployment.Deployment, table spec.Table, path string) (w *write, _ error) {
	file, err := loadQueued(path)
	if err != nil {
		return nil, err
	}
	if file.card.Table != table {
		return nil, spec.ErrMismatch.Errorf("its card is for another table")
	}
	t, err := h.begin(atOnce, d, file.card, file.Document)
	if err != nil {
		return nil, err
	}
	l, p := t.ledger, t.progress
	defer func() {
		if w == nil {
			l.unlock()
		}
	}()
	if _, err = os.Stat(path); err == nil && file.old { // it may have gone while it was loading
		err = t.enqueue(path, file.Document)
	}
	switch {
	case err != nil:
		return nil, err
	case l.Pending != nil:
		return nil, errUnsettled
	case t.dated() != nil:
		return nil, t.setAside(path)
	case p.InDoubt:
		return nil, errPartInDoubt
	case t.left() == 0:
		return nil, t.dequeue(path)
	case !slices.Contains(l.Queued, p.Document):
		return nil, errRestored
	case !t.fits(1):
		return nil, ErrMayBeUnread
	}
	next, err := t.next()
	if err != nil {
		return nil, err
	}
	return next, nil
}

// setAside takes a document out of the queue because of its card's date, and says so.
func (t *transfer) setAside(path string) error {
	reason := fmt.Errorf("a queued document is set aside as %s.expired: %w", path, t.dated())
	if err := files.Rename(path, path+".expired"); err != nil {
		return errors.Join(reason, err)
	}
	return errors.Join(reason, t.finish())
}

// dequeue takes a document that has been sent out of the queue.
func (t *transfer) dequeue(path string) error {
	if err := files.Remove(path); err != nil {
		return err
	}
	return t.finish()
}
