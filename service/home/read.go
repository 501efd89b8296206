package home

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// ErrOutOfStep is reported when a server's count of a mailbox's reads is not the
// home's. One of them was restored from a backup, or another copy of the home
// has read the mailbox.
var ErrOutOfStep = errors.New("the servers have counted other reads of this mailbox than this home has")

// A Message is what a read found.
type Message struct {
	Data []byte
	Path string // where it is saved
}

// ReadOptions say which of a card's mailboxes to read, and how.
type ReadOptions struct {
	Slot int
	// Resync has the read take up the servers' count after [ErrOutOfStep].
	Resync bool
}

// ackTime bounds an acknowledgement, which only saves the servers some disk.
const ackTime = 10 * time.Second

// Read empties a mailbox. If it held a message, Read saves that and passes it to
// deliver; otherwise it reports [spec.ErrEmpty] or [spec.ErrDamaged]. Its traffic
// is the same in all three cases.
//
// Until deliver has returned nil, the next Read of the slot gives the same
// result again, and does not read the mailbox.
func (h *Home) Read(ctx context.Context, client *service.Client, name string, options ReadOptions, deliver func(Message) error) error {
	unlock, err := h.lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	r, err := h.loadConfirmed(name)
	if err != nil {
		return err
	}
	mailbox, err := r.mailbox(options.Slot)
	if err != nil {
		return err
	}
	s := &r.Slots[options.Slot]
	if s.Held == nil {
		if err := r.fetch(ctx, client, mailbox, s, options.Resync); err != nil {
			return err
		}
	}
	// Nothing has looked at the contents yet, so neither this request nor its
	// timing can depend on them. If it fails, the next read does its work.
	acking, cancel := context.WithTimeout(ctx, ackTime)
	defer cancel()
	_ = client.Ack(acking, mailbox, s.Reads)

	data, found := express.Open(r.card, options.Slot, s.Held)
	if found == nil {
		path, err := r.keep(data)
		if err == nil {
			err = deliver(Message{data, path})
		}
		if err != nil {
			return err
		}
	}
	s.Held = nil
	if err := r.save(); err != nil {
		return err
	}
	return found
}

// fetch makes the slot's next read, and stores the contents in it. To resync, it
// searches for the one counter that the servers take: they answer replay below
// it and order above it, and neither changes anything.
func (r *record) fetch(ctx context.Context, client *service.Client, mailbox spec.Mailbox, s *slot, resync bool) error {
	least, most := uint64(0), uint64(math.MaxInt64) // what the servers' count can be
	for {
		contents, err := client.Read(ctx, mailbox, s.Reads+1)
		switch {
		case err == nil:
			s.Reads, s.Held = s.Reads+1, contents
			return r.save()
		case errors.Is(err, spec.ErrReplay):
			least = s.Reads + 1
		case errors.Is(err, spec.ErrOrder) && s.Reads > 0:
			most = s.Reads - 1
		case errors.Is(err, spec.ErrEmpty), errors.Is(err, spec.ErrDamaged):
			// Only Open may say these. A refusal must not pass for an empty mailbox.
			return spec.ErrDiverged.Errorf("%s", err.Error())
		default:
			return err
		}
		if !resync || least > most {
			return fmt.Errorf("%w (%w)", ErrOutOfStep, err)
		}
		// The guess is stored first, so that a crash repeats the read that succeeds.
		s.Reads = least + min(least, (most-least)/2)
		if err := r.save(); err != nil {
			return err
		}
	}
}

// keep saves a message under the next number. It replaces no other message, and
// saves none twice if an earlier call got as far as this.
func (r *record) keep(data []byte) (string, error) {
	dir := filepath.Join(r.dir, "messages")
	if err := files.MakeDir(dir, files.PrivateDir); err != nil {
		return "", err
	}
	for {
		r.Received++
		path := filepath.Join(dir, fmt.Sprintf("%06d.msg", r.Received))
		earlier, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			return path, files.Write(path, data, files.Private)
		}
		if err != nil || bytes.Equal(earlier, data) {
			return path, err
		}
	}
}
