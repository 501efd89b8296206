package home

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/express/express/service/internal/files"
)

// A Round describes a round of [Home.Watch].
type Round struct {
	Time   time.Time     `json:"time"`  // when it began
	Every  time.Duration `json:"every"` // the schedule's period
	Failed bool          `json:"failed"`
}

const roundFile = "watch.json"

// LastWatch returns the last round that [Home.Watch] made in the home, in any process. Its
// time is zero if there has been none.
func (h *Home) LastWatch() (round Round, _ error) {
	if _, err := files.ReadChecked(h.path(roundFile), maxRecordBytes, &round); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Round{}, err
	}
	return round, nil
}

// A filer does all of a watcher's work that depends on what was read. No round waits for it.
type filer struct {
	home   *Home
	events *reporter
	wake   chan struct{}

	mu      sync.Mutex // never held during I/O
	round   Round
	backlog map[string]*record // by name, each as its last round left it
}

// add hands over the records that a round has swept.
func (f *filer) add(round Round, records []*record) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.round = round
	for _, r := range records {
		if earlier := f.backlog[r.name]; earlier != nil {
			r.stubs = append(earlier.stubs, r.stubs...)
		}
		f.backlog[r.name] = r
	}
	poke(f.wake)
}

// run works until wake is closed, and returns the failures of its last turn. names are the
// watcher's.
func (f *filer) run(names []string) (failures error) {
	waiting := f.home.retiredUnfiled(names)
	warned := map[string]bool{}
	for range f.wake {
		f.mu.Lock()
		round, backlog := f.round, f.backlog
		f.backlog = map[string]*record{}
		f.mu.Unlock()
		f.home.noteRound(round)

		for name, r := range backlog {
			if earlier := waiting[name]; earlier != nil {
				r.stubs = append(earlier.stubs, r.stubs...)
			}
			waiting[name] = r
		}
		failures = nil
		for _, name := range slices.Sorted(maps.Keys(waiting)) {
			// If another command has the inbox, the next round tries again.
			if err := waiting[name].putAway(atOnce, f.events.post); !errors.Is(err, errLocked) {
				failures = errors.Join(failures, f.events.failure(name, err))
				if waiting[name].swollen() && !warned[name] {
					warned[name] = true
					f.events.post(newEvent(EventNotice, name, "the card has been filled over %d times since the key was last used; "+
						"run 'express inbox' or 'express read' to free the disk, and to see whether a server is damaging its reads", swollenCards))
				}
				delete(waiting, name)
			}
		}
	}
	return failures
}

// noteRound stores a round for [Home.LastWatch]. If that fails, an earlier one stands.
func (h *Home) noteRound(round Round) {
	if makeParent(h.path(roundFile)) != nil {
		return
	}
	if unlock, err := lockFile(atOnce, h.path("watch.lock"), ""); err == nil {
		_ = h.storeJSON(h.path(roundFile), round)
		unlock()
	}
}

// retiredUnfiled returns the retired cards among names, or among all if there are none, whose
// last read a crash has kept from being filed.
func (h *Home) retiredUnfiled(names []string) map[string]*record {
	records := map[string]*record{}
	retired, _ := h.names(retiredFile) // each round reports such a failure
	for _, name := range retired {
		r, err := h.recordAt(name)
		if err != nil || r.tree.locked() || (len(names) > 0 && !slices.Contains(names, name)) {
			continue
		}
		if paths, _ := r.sweepPaths(); len(paths) > 0 {
			if r, err = h.load(name); err == nil {
				records[name] = r
			}
		}
	}
	return records
}

// putAway deals with what a record's sweeps have stored. A locked home opens nothing here,
// even with its key at hand, and has nothing to tell post.
func (r *record) putAway(ctx context.Context, post func(Event)) error {
	if !r.tree.locked() {
		return r.withInbox(ctx, func(in *inbox) error { return in.file(post) })
	}
	unlock, err := r.lock(ctx, inboxLock)
	if err != nil {
		return err
	}
	defer unlock()
	return r.spool()
}
