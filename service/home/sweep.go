package home

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// ErrOutOfStep is reported when both servers' count of a mailbox's reads is not the
// home's. They or the home were restored from a backup, or another copy of the home has
// read the mailbox. Only this error from [Servers] lets a home try another counter (G18).
var ErrOutOfStep = client.ErrOutOfStep

const (
	// maxInFlight is how many of a card's mailboxes are read at once.
	maxInFlight = 8
	// ackTime bounds the acknowledgements, which only save the servers some disk.
	ackTime = 10 * time.Second
)

// A sweep is a file in unfiled/: one read of each of a card's mailboxes, unopened.
// A mailbox that could not be read is null. Nothing here looks at the contents, so the
// time that a sweep takes does not depend on them.
type sweep struct {
	ID       string   `json:"id"` // random: a number could come again after a restore
	Masked   bool     `json:"masked"`
	Contents [][]byte `json:"contents"`
}

// mask adds a stream of noise to the contents, or takes it off again. The noise is no
// secret. It keeps a disk that compresses from storing empty mailboxes faster.
func (s *sweep) mask() error {
	key := sha256.Sum256([]byte(s.ID))
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return err
	}
	noise := cipher.NewCTR(block, make([]byte, aes.BlockSize))
	for _, contents := range s.Contents {
		noise.XORKeyStream(contents, contents)
	}
	s.Masked = !s.Masked
	return nil
}

// loadSweep returns a sweep of a card with its contents as they were read.
func loadSweep(path string, card *spec.Card) (s sweep, err error) {
	if _, err = files.ReadChecked(path, maxFileBytes, &s); err != nil {
		return s, err
	}
	if s.ID == "" || len(s.Contents) != card.Count || slices.ContainsFunc(s.Contents, func(x []byte) bool { return x != nil && len(x) != card.Table.Size }) {
		return s, fmt.Errorf("%s: %w: it does not fit the card", path, files.ErrDamaged)
	}
	if s.Masked {
		err = s.mask()
	}
	return s, err
}

func (r *record) sweepDir() string { return filepath.Join(r.dir, "unfiled") }

// sweepNumber returns the number in the name of a sweep's file, or 0 if it is not one.
func sweepNumber(path string) uint64 {
	number, err := strconv.ParseUint(strings.TrimSuffix(filepath.Base(path), ".json"), 10, 63)
	if err != nil {
		return 0
	}
	return number
}

// lastSweep returns the highest number among the stored sweeps, or 0.
func (r *record) lastSweep() (last uint64, _ error) {
	paths, err := listJSON(r.sweepDir())
	for _, path := range paths {
		last = max(last, sweepNumber(path))
	}
	return last, err
}

// sweep reads every mailbox, and stores what it got even if some reads fail. Of the
// options, only Resync and Skip count. The caller holds the record's lock.
func (r *record) sweep(ctx context.Context, servers Servers, options ReadOptions) error {
	contents := make([][]byte, len(r.Slots))
	counters := make([]uint64, len(r.Slots))
	// A record that was restored from a backup does not know of the sweeps stored since, and
	// must not write over them. Only the very next one can instead be left from a crash, and
	// then the servers repeat its reads.
	last, err := r.lastSweep()
	if err != nil {
		return err
	}
	if last > r.Sweeps+1 {
		r.Sweeps = last
	}
	width := maxInFlight
	if options.Resync {
		width = 1 // each search saves the record, and starts from the result of the one before
	}
	failure := r.each(width, func(i int, mailbox spec.Mailbox) (err error) {
		var find *search
		if options.Resync {
			find = &search{near: counters[max(i-1, 0)], store: func(reads uint64) error {
				r.Slots[i].Reads, r.Sweeps = reads, max(r.Sweeps, last)
				return r.save()
			}}
		}
		contents[i], counters[i], err = fetch(ctx, servers, mailbox, r.Slots[i].Reads, find)
		if options.Skip && errors.Is(err, spec.ErrDiverged) {
			// These contents will not open, and so are reported as damaged.
			contents[i], counters[i], err = bytes.Repeat([]byte{0xff}, mailbox.Table.Size), r.Slots[i].Reads+1, nil
		}
		return err
	})
	if !slices.ContainsFunc(contents, func(x []byte) bool { return x != nil }) {
		return failure
	}

	// Until the record is saved, the same reads give the same results (G13).
	path := filepath.Join(r.sweepDir(), fmt.Sprintf("%012d.json", r.Sweeps+1))
	s := sweep{ID: rand.Text(), Contents: contents}
	if err := s.mask(); err != nil {
		return err
	}
	if err := r.home.storeJSON(path, s); err != nil {
		return err
	}
	r.Sweeps++
	for i := range r.Slots {
		if contents[i] != nil {
			r.Slots[i].Reads = counters[i]
		}
	}
	if err := r.save(); err != nil {
		r.Sweeps-- // it must not be filed, since its reads will be made again
		return err
	}
	return failure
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
