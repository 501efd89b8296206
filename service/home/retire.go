package home

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// DefaultMargin is how long after a card's date [Home.Watch] retires it. No confirmed write
// is lost unless its writer's clock was wrong by more than that (section 21.4).
const DefaultMargin = 24 * time.Hour

// A retirer has the methods of [client.Client] that end a mailbox.
type retirer interface {
	Retire(ctx context.Context, mailbox spec.Mailbox, counter uint64) ([]byte, error)
	AckRetired(ctx context.Context, mailbox spec.Mailbox, counter uint64) error
}

// Retire ends a card (section 21): it reads its mailboxes a last time, and both servers
// free them. Later writes are confirmed and lost, so unless the card's date has passed, this
// revokes it. The home keeps the name and its documents.
//
// After a failure or a crash, Retire, [Home.Read] and [Home.Watch] each go on with it. Once
// it has disconnected, it files the last read as Watch does, and tells report. Of the
// options, Abandon does not count.
func (h *Home) Retire(ctx context.Context, servers Servers, name string, options ReadOptions, report func(Event)) error {
	r, failure := h.talkTo(ctx, servers, name, options, (*record).retire)
	if r == nil {
		return failure
	}
	if r.retired {
		report(r.farewell())
	}
	waiting, cancel := within(ctx, options.Timeout)
	defer cancel()
	return errors.Join(failure, r.putAway(waiting, report))
}

// farewell is the event for a card that has been retired.
func (r *record) farewell() Event {
	if r.Gone {
		return newEvent(EventRetired, r.name, "retired, but the servers no longer had all of its mailboxes: another copy of this home retired it, or they were restored from a backup")
	}
	return newEvent(EventRetired, r.name, "retired")
}

// retire takes a card as far towards its end as it can. The caller holds the record's lock.
func (r *record) retire(ctx context.Context, servers Servers, options ReadOptions) error {
	ender, err := optional[retirer](servers, "Retire and AckRetired")
	if err != nil || r.retired {
		return err
	}
	if !r.Retiring {
		// This finishes any read that may have been sent. One of a mailbox that is gone can
		// never be finished, and only a retirement has both servers say so.
		err := r.sweep(ctx, servers, options)
		if r.protect(ctx, servers); err != nil && !errors.Is(err, spec.ErrUnauthorized) {
			return err
		}
		if err := r.setRetiring(true); err != nil {
			return err
		}
	}

	open := func(s slot) bool { return !s.Closed }
	err = r.sweep(ctx, servers, options)
	if err == nil && slices.ContainsFunc(r.Slots, open) { // another copy's read had to be made first
		err = r.sweep(ctx, servers, options)
	}
	if errors.Is(err, client.ErrNoRetirement) && !slices.ContainsFunc(r.Slots, func(s slot) bool { return s.Closed }) {
		return errors.Join(err, r.setRetiring(false))
	}
	err = cmp.Or(err, r.each(maxInFlight, func(i int, mailbox spec.Mailbox) error {
		if open(r.Slots[i]) {
			return fmt.Errorf("mailbox %d of %d is not retired yet; try again", i+1, len(r.Slots))
		}
		return ender.AckRetired(ctx, mailbox, r.Slots[i].Reads)
	}))
	if err != nil {
		return err
	}
	if err := files.Move(r.path(), filepath.Join(r.dir, retiredFile)); err != nil {
		return err
	}
	r.retired = true
	return nil
}

func (r *record) setRetiring(retiring bool) error {
	r.Retiring = retiring
	return r.save()
}

// A lastRead stands in for the servers of one mailbox that is being retired, and makes
// each read of it a retirement.
type lastRead struct {
	Servers
	closed, gone bool // what the read that succeeded has brought about
}

func (l *lastRead) Read(ctx context.Context, mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	ender, err := optional[retirer](l.Servers, "Retire and AckRetired")
	if err != nil {
		return nil, err
	}
	contents, err := ender.Retire(ctx, mailbox, counter)
	if errors.Is(err, client.ErrReadFirst) {
		return l.Servers.Read(ctx, mailbox, counter)
	}
	if l.gone = errors.Is(err, client.ErrGone); l.gone {
		contents, err = make([]byte, mailbox.Table.Size), nil
	}
	l.closed = err == nil
	return contents, err
}

// byAge orders cards by their dates, and those of one date as a journalist registers a batch:
// by position in suite 2, and by address in suite 1. The servers know that order already.
func byAge(a, b *record) int {
	x, _, _ := express.Slot(a.card, 0) // a card that has loaded has a first mailbox
	y, _, _ := express.Slot(b.card, 0)
	return cmp.Or(cmp.Compare(a.card.Expires, b.card.Expires), cmp.Compare(a.card.Position, b.card.Position), bytes.Compare(x[:], y[:]))
}
