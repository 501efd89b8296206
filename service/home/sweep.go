package home

import (
	"bytes"
	"cmp"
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
	Day      int64    `json:"day,omitempty"` // see [today]

	number uint64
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

// readSweep passes on the sweep in a file, with its contents as they were read. It returns
// how many of its slips are damaged.
func (r *record) readSweep(path string, take func(*sweep) error) (damaged int, _ error) {
	if r.tree.locked() {
		return r.readSlips(path, take)
	}
	var s sweep
	_, err := files.ReadChecked(path, maxFileBytes, &s)
	misfit := func(x []byte) bool { return x != nil && len(x) != r.card.Table.Size }
	if err == nil && (s.ID == "" || len(s.Contents) != r.card.Count || slices.ContainsFunc(s.Contents, misfit)) {
		err = fmt.Errorf("%s: %w: it does not fit the card", path, files.ErrDamaged)
	}
	if err == nil && s.Masked {
		err = s.mask()
	}
	if err != nil {
		return 0, fmt.Errorf("%w; move that file away to go on without what it held", err)
	}
	return 0, take(&s)
}

// writeSweep stores a sweep. Only in a locked home does the stub say which slips are filled.
func (r *record) writeSweep(s *sweep) (stub, error) {
	path := filepath.Join(r.sweepDir(), fmt.Sprintf("%012d%s", s.number, r.sweepSuffix()))
	if r.tree.locked() {
		file, filled, err := r.slips(s)
		if err != nil {
			return stub{}, err
		}
		return stub{path: path, filled: filled}, r.home.store(path, file)
	}
	if err := s.mask(); err != nil {
		return stub{}, err
	}
	return stub{path: path}, r.home.storeJSON(path, s)
}

const unfiledDir = "unfiled"

func (r *record) sweepDir() string { return filepath.Join(r.dir, unfiledDir) }

func (r *record) sweepSuffix() string { return cmp.Or(r.tree.suffix(), ".json") }

// sweepNumber returns the number in the name of a sweep's file, or 0 if it is not one.
func sweepNumber(path string) uint64 {
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	number, err := strconv.ParseUint(name, 10, 63)
	if err != nil {
		return 0
	}
	return number
}

// sweepPaths returns the files of the stored sweeps, oldest first.
func (r *record) sweepPaths() ([]string, error) {
	paths, err := listFiles(r.sweepDir(), r.sweepSuffix())
	return slices.DeleteFunc(paths, func(path string) bool { return sweepNumber(path) == 0 }), err
}

// catchUp returns the highest number among the stored sweeps, or 0.
//
// A record that was restored from a backup does not know of the sweeps stored since, and
// must not write over them, so catchUp counts them in. Only the very next one can instead be
// left from a crash, and then the servers repeat its reads.
func (r *record) catchUp() (last uint64, _ error) {
	paths, err := r.sweepPaths()
	for _, path := range paths {
		last = max(last, sweepNumber(path))
	}
	if last > r.Sweeps+1 {
		r.Sweeps = last
	}
	return last, err
}

// sweep reads every mailbox, and stores what it got even if some reads fail. If the card
// is retiring, each read is the mailbox's last. Of the options, only Resync and Skip count.
// The caller holds the record's lock.
func (r *record) sweep(ctx context.Context, servers Servers, options ReadOptions) error {
	contents := make([][]byte, len(r.Slots))
	counters := make([]uint64, len(r.Slots))
	ends := make([]lastRead, len(r.Slots))
	last, err := r.catchUp()
	if err != nil {
		return err
	}
	width := maxInFlight
	if options.Resync {
		width = 1 // each search saves the record, and starts from the result of the one before
	}
	failure := r.each(width, func(i int, mailbox spec.Mailbox) (err error) {
		if r.Slots[i].Closed {
			return nil
		}
		servers := servers
		if r.Retiring {
			ends[i].Servers, servers = servers, &ends[i]
		}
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
	stored, err := r.writeSweep(&sweep{ID: rand.Text(), Contents: contents, Day: today(), number: r.Sweeps + 1})
	if err != nil {
		return err
	}
	next := *r
	next.Sweeps, next.Slots, next.stubs = r.Sweeps+1, slices.Clone(r.Slots), append(r.stubs, stored)
	for i := range next.Slots {
		if contents[i] != nil {
			next.Slots[i].Reads, next.Slots[i].Closed, next.Gone = counters[i], ends[i].closed, next.Gone || ends[i].gone
		}
	}
	if err := next.save(); err != nil {
		return err // its reads will be made again, so they must be neither filed nor acknowledged
	}
	*r = next
	return failure
}

// acknowledge lets the servers forget the last sweep. If it fails, the next read
// does its work.
func (r *record) acknowledge(ctx context.Context, servers Servers) {
	ctx, cancel := context.WithTimeout(ctx, ackTime)
	defer cancel()
	_ = r.each(maxInFlight, func(i int, mailbox spec.Mailbox) error { return servers.Ack(ctx, mailbox, r.Slots[i].Reads) })
}

// protect acknowledges what a locked home has just stored, so that seized keys cannot fetch it again.
func (r *record) protect(ctx context.Context, servers Servers) {
	if r.tree.locked() && len(r.stubs) > 0 {
		r.acknowledge(ctx, servers)
	}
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
