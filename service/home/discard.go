package home

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/express/express/service/internal/files"
)

// Discard forgets a name whose registration did not finish. Its card was never
// confirmed, so nothing can be in its mailboxes.
func (h *Home) Discard(ctx context.Context, name string) error {
	unlock, err := h.lock(ctx, name)
	if err != nil {
		return err
	}
	r, err := h.load(name)
	if err == nil && r.Confirmed {
		err = fmt.Errorf("%q is registered, and is not discarded", name)
	}
	if err == nil {
		err = files.Remove(r.path())
	}
	unlock() // Windows removes no file that is open
	if err != nil {
		return err
	}
	for _, name := range []string{showLock, recordLock, inboxLock} {
		err = errors.Join(err, files.Remove(filepath.Join(r.dir, name)))
	}
	_ = os.Remove(r.dir) // it stays if it has the messages of an earlier card of this name
	return err
}
