package home

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/pace"
)

// maxCardsAtOnce is how many cards a round of [Home.Watch] reads at once.
const maxCardsAtOnce = 4

// Watch reads every mailbox of the named cards in each round, and saves what
// arrives (section 19.2). With no names it reads all that the home has at the
// time, except one that a [Chat] is reading. It asks connect for the servers of
// each card's deployment, from one goroutine at a time.
//
// After its reads, a round retires the cards whose dates are past by the schedule's margin
// (section 21.4), and with no names it registers those from [Home.Request].
//
// In a locked home Watch acknowledges each read, so that seized keys cannot fetch it again.
// It opens nothing there, and reports no arrival.
//
// A round stores the same number of bytes whatever it finds, and then disconnects.
// Opening them, saving documents and calling report are the work of other goroutines,
// which no round waits for.
func (h *Home) Watch(ctx context.Context, connect func(*deployment.Deployment) (Servers, error), names []string, schedule Schedule, report func(Event)) error {
	if err := schedule.check(); err != nil {
		return err
	}
	w, err := h.newWatcher(connect, names, schedule, report)
	if err != nil {
		return err
	}
	defer w.events.close(ctx)

	w.filer = &filer{home: h, events: w.events, wake: make(chan struct{}, 1), backlog: map[string]*record{}}
	unfiled := make(chan error)
	go func() { unfiled <- w.filer.run(w.names) }()
	err = schedule.run(ctx, time.Now(), schedule.rest(), w)
	close(w.filer.wake)
	return errors.Join(err, <-unfiled)
}

// Resync takes up the servers' count of reads for all the cards that [Home.Watch] would
// read, after [ErrOutOfStep]. Treating them all alike does not show which matter to their
// owner. It reads each mailbox once, and leaves the contents for Watch or [Home.Read] to
// open. The time-out is for one card, or 0 for none.
func (h *Home) Resync(ctx context.Context, connect func(*deployment.Deployment) (Servers, error), names []string, timeout time.Duration, report func(Event)) error {
	w, err := h.newWatcher(connect, names, Schedule{Timeout: timeout}, report)
	if err != nil {
		return err
	}
	defer w.events.close(ctx)
	w.options.Resync = true
	return w.talk(pace.Keep(ctx), time.Now())
}

// A watcher is the state of [Home.Watch].
type watcher struct {
	home     *Home
	connect  func(*deployment.Deployment) (Servers, error)
	names    []string
	schedule Schedule
	options  ReadOptions
	events   *reporter
	filer    *filer

	// These are of the last round.
	began time.Time
	swept []*record
	used  []Servers
}

func (h *Home) newWatcher(connect func(*deployment.Deployment) (Servers, error), names []string, schedule Schedule, report func(Event)) (*watcher, error) {
	var failures error
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	for _, name := range names {
		_, err := h.loadConfirmed(name)
		failures = errors.Join(failures, err)
	}
	if failures != nil {
		return nil, failures
	}
	return &watcher{home: h, connect: connect, names: names, schedule: schedule, events: newReporter(report)}, nil
}

// talk sweeps each card, and then retires and registers those that are due. It returns a
// failure if it had any, and has reported each.
func (w *watcher) talk(ctx context.Context, _ time.Time) (failure error) {
	w.began, w.swept, w.used = time.Now(), nil, nil
	names := w.names
	if len(names) == 0 {
		names, failure = w.home.names(recordFile)
		_ = w.events.failure("", failure)
	}
	var group errgroup.Group
	group.SetLimit(maxCardsAtOnce)
	var due []*record
	for _, name := range names {
		r, servers, unlock, err := w.acquire(name)
		if failure = errors.Join(failure, err); r == nil {
			continue
		}
		if !w.options.Resync && (r.Requested || w.retires(r)) {
			unlock()
			due = append(due, r)
			continue
		}
		group.Go(w.task(ctx, r, servers, unlock))
	}
	failure = errors.Join(failure, group.Wait())

	slices.SortFunc(due, byAge)
	for _, earlier := range due {
		r, servers, unlock, err := w.acquire(earlier.name)
		if r != nil {
			err = w.task(ctx, r, servers, unlock)()
		}
		failure = errors.Join(failure, err)
	}
	for _, servers := range w.used {
		disconnect(servers)
	}
	return failure
}

// retires reports whether this round retires a card.
func (w *watcher) retires(r *record) bool {
	// After a restore, only a user's Resync lets a retirement take up the servers' count.
	return r.Retiring || (!w.options.Resync && r.card.ExpiredAt(w.began.Add(-cmp.Or(w.schedule.Margin, DefaultMargin))))
}

// acquire locks a name for this round. It returns no record if the round passes over the
// name, and has reported any failure.
func (w *watcher) acquire(name string) (r *record, servers Servers, unlock func(), err error) {
	if unlock, err = w.home.lock(atOnce, name); err == nil {
		if r, err = w.home.load(name); err == nil && !r.retired && (r.Confirmed || (r.Requested && !w.options.Resync)) {
			if servers, err = w.connect(r.Deployment); err == nil {
				w.used = append(w.used, servers)
				return r, servers, unlock, nil
			}
		}
		unlock()
	}
	if errors.Is(err, errLocked) || (len(w.names) == 0 && errors.Is(err, ErrNoMailbox)) {
		err = nil // another command is reading it, or registering it
	}
	return nil, nil, nil, w.events.failure(name, err)
}

// task returns the function that makes a card's requests, and unlocks it.
func (w *watcher) task(ctx context.Context, r *record, servers Servers, unlock func()) func() error {
	if r.Confirmed {
		w.swept = append(w.swept, r)
	}
	return func() error {
		defer unlock()
		if ctx.Err() != nil {
			return nil
		}
		limited, cancel := w.schedule.limit(ctx)
		defer cancel()
		err := w.visit(limited, servers, r)
		if errors.Is(err, ErrOutOfStep) && !w.options.Resync {
			err = fmt.Errorf("%w; if this home or the servers were restored from a backup, pass --resync", err)
		}
		return w.events.failure(r.name, err)
	}
}

func (w *watcher) visit(ctx context.Context, servers Servers, r *record) error {
	switch {
	case r.Requested:
		with, err := optional[registrar](servers, "Submit and SubmitRun")
		if err == nil {
			err = r.submit(ctx, with)
		}
		if err == nil {
			w.events.post(newEvent(EventNotice, r.name, "registered"))
		}
		return err
	case w.retires(r):
		err := r.retire(ctx, servers, w.options)
		if err == nil {
			w.events.post(r.farewell())
		}
		return err
	}
	err := r.sweep(ctx, servers, w.options)
	r.protect(ctx, servers)
	return err
}

// digest hands the round's records to the filer.
func (w *watcher) digest(_ time.Time, err error) error {
	w.filer.add(Round{Time: w.began.UTC(), Every: w.schedule.Every, Failed: err != nil}, w.swept)
	return err
}
