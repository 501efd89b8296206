package home

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/spec"
)

// ErrOutOfStep is reported when a server's count of a mailbox's reads is not the
// home's. One of them was restored from a backup, or another copy of the home
// has read the mailbox.
var ErrOutOfStep = errors.New("the servers have counted other reads of this mailbox than this home has")

const (
	// maxInFlight is how many of a card's mailboxes are read at once.
	maxInFlight = 8
	// ackTime bounds the acknowledgements, which only save the servers some disk.
	ackTime = 10 * time.Second
)

// A sweep is a file in unfiled/: one read of each of a card's mailboxes, as it
// came. A mailbox that could not be read is null. Nothing here looks at the
// contents, so the time that a sweep takes does not depend on them.
type sweep struct {
	Version  int      `json:"version"`
	ID       string   `json:"id"` // random: a number could come again after a restore
	Contents [][]byte `json:"contents"`
}

func (r *record) sweepDir() string { return filepath.Join(r.dir, "unfiled") }

// sweep reads every mailbox, and stores what it got even if some reads fail. The
// caller holds the record's lock.
func (r *record) sweep(ctx context.Context, servers Servers, resync bool) error {
	contents := make([][]byte, len(r.Slots))
	counters := make([]uint64, len(r.Slots))
	width := maxInFlight
	if resync {
		width = 1 // each search saves the record
	}
	failure := r.each(width, func(i int, mailbox spec.Mailbox) (err error) {
		var guess func(uint64) error
		if resync {
			guess = func(reads uint64) error {
				r.Slots[i].Reads = reads
				return r.save()
			}
		}
		contents[i], counters[i], err = fetch(ctx, servers, mailbox, r.Slots[i].Reads, guess)
		return err
	})
	if !slices.ContainsFunc(contents, func(x []byte) bool { return x != nil }) {
		return failure
	}

	// Until the record is saved, the same reads give the same results (G13).
	path := filepath.Join(r.sweepDir(), fmt.Sprintf("%012d.json", r.Sweeps+1))
	if err := r.home.storeJSON(path, sweep{1, rand.Text(), contents}); err != nil {
		return err
	}
	r.Sweeps++
	for i := range r.Slots {
		if contents[i] != nil {
			r.Slots[i].Reads = counters[i]
		}
	}
	return cmp.Or(r.save(), failure)
}

// acknowledge lets the servers forget the last sweep. If it fails, the next read
// does its work.
func (r *record) acknowledge(ctx context.Context, servers Servers) {
	ctx, cancel := context.WithTimeout(ctx, ackTime)
	defer cancel()
	_ = r.each(maxInFlight, func(i int, mailbox spec.Mailbox) error { return servers.Ack(ctx, mailbox, r.Slots[i].Reads) })
}

// each calls do for every mailbox in order, width at a time, and returns the
// first failure.
func (r *record) each(width int, do func(int, spec.Mailbox) error) error {
	var group errgroup.Group
	group.SetLimit(width)
	for i := range r.Slots {
		group.Go(func() error {
			mailbox, err := r.mailbox(i)
			if err != nil {
				return err
			}
			return do(i, mailbox)
		})
	}
	return group.Wait()
}

// fetch makes the read that follows reads, and returns its contents and counter.
//
// If guess is set, fetch searches for the one counter that the servers take: they
// answer replay below it and order above it, and neither changes anything. It
// passes each new value of reads to guess first, to be stored, so that a crash
// repeats the read that succeeds.
func fetch(ctx context.Context, servers Servers, mailbox spec.Mailbox, reads uint64, guess func(uint64) error) ([]byte, uint64, error) {
	least, most := uint64(0), uint64(math.MaxInt64) // what the servers' count can be
	for {
		contents, err := servers.Read(ctx, mailbox, reads+1)
		switch {
		case err == nil:
			return contents, reads + 1, nil
		case errors.Is(err, spec.ErrReplay):
			least = reads + 1
		case errors.Is(err, spec.ErrOrder) && reads > 0:
			most = reads - 1
		case errors.Is(err, spec.ErrEmpty), errors.Is(err, spec.ErrDamaged):
			// Only Open may say these. A refusal must not pass for an empty mailbox.
			return nil, 0, spec.ErrDiverged.Errorf("%s", err.Error())
		default:
			return nil, 0, err
		}
		if guess == nil || least > most {
			return nil, 0, fmt.Errorf("%w (%w)", ErrOutOfStep, err)
		}
		reads = least + min(least, (most-least)/2)
		if err := guess(reads); err != nil {
			return nil, 0, err
		}
	}
}
