package home

import (
	"crypto/rand"
	"path/filepath"
	"strings"

	"github.com/express/express/service/internal/files"
)

// A mark ties a ledger that has queued documents to an empty file beside it, which no
// backup can bring back as it was. A copy of a queue does not know what the original has
// sent since, and would send that again, over mailboxes that may be unread.
//
// The mark is replaced after each part, so that an older ledger also fails when it is
// restored among newer files. Rolling back a whole disk keeps the mark, and goes unnoticed.
type mark struct {
	Name     string `json:"name"`
	Identity string `json:"identity"` // see [files.Identity]
}

func (l *ledger) markPath(m mark) string {
	return strings.TrimSuffix(l.path, "json") + filepath.Base(m.Name) + ".mark"
}

// distrustIfRestored holds back the queued documents of a ledger that has lost its mark,
// and takes all its mailboxes as unread.
func (l *ledger) distrustIfRestored() {
	if len(l.Queued) == 0 {
		return
	}
	if identity, err := files.Identity(l.markPath(l.Mark)); err != nil || identity != l.Mark.Identity {
		l.Queued, l.Unread = nil, l.count
	}
}

// saveMarked saves the ledger with a new mark, or with none if nothing is queued. The old
// mark goes last, so that a crash leaves a ledger whose mark exists.
func (l *ledger) saveMarked() (err error) {
	old, fresh := l.Mark, mark{}
	if len(l.Queued) > 0 {
		fresh.Name = rand.Text()
		if err := l.home.store(l.markPath(fresh), nil); err != nil {
			return err
		}
		if fresh.Identity, err = files.Identity(l.markPath(fresh)); err != nil {
			return err
		}
	}
	l.Mark = fresh
	if err := l.save(); err != nil || old.Name == "" {
		return err
	}
	return files.Remove(l.markPath(old))
}

// release unlocks a ledger that may have moved on, and first gives it a new mark if it
// has queued documents.
func (l *ledger) release() error {
	defer l.unlock()
	if len(l.Queued) == 0 {
		return nil
	}
	return l.saveMarked()
}
