package home

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/deployment"
)

// maxCardsAtOnce is how many cards a round of [Home.Watch] reads at once.
const maxCardsAtOnce = 4

// Watch reads every mailbox of the named cards in each round, and saves what
// arrives (section 19.2). With no names it reads all that the home has at the
// time, except one that a [Chat] is reading. It asks connect for the servers of
// each card's deployment, from one goroutine at a time.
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

	var filer sync.WaitGroup
	var unfiled error
	filer.Go(func() {
		for records := range w.toFile {
			unfiled = w.file(records)
		}
	})
	err = schedule.run(ctx, time.Now(), schedule.rest(), w)
	close(w.toFile)
	filer.Wait()
	return errors.Join(err, unfiled)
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
	return w.talk(ctx, time.Now())
}

// A watcher is the state of [Home.Watch].
type watcher struct {
	home     *Home
	connect  func(*deployment.Deployment) (Servers, error)
	names    []string
	schedule Schedule
	options  ReadOptions
	events   *reporter

	swept  []*record      // as the last round left them
	toFile chan []*record // the same, while they wait for the filer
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
	return &watcher{home: h, connect: connect, names: names, schedule: schedule, events: newReporter(report), toFile: make(chan []*record, 1)}, nil
}

// talk sweeps each card. It returns a failure if it had any, and has reported each.
func (w *watcher) talk(ctx context.Context, _ time.Time) (failure error) {
	names := w.names
	if len(names) == 0 {
		names, failure = w.home.names()
		_ = w.events.failure("", failure)
	}
	var group errgroup.Group
	group.SetLimit(maxCardsAtOnce)
	var used []Servers
	w.swept = nil
	for _, name := range names {
		r, unlock, err := w.home.acquire(atOnce, name)
		if errors.Is(err, errLocked) || (len(w.names) == 0 && (errors.Is(err, errUnconfirmed) || errors.Is(err, errNoMailbox))) {
			continue // another command is reading it, or registering it
		}
		var servers Servers
		if err == nil {
			if servers, err = w.connect(r.Deployment); err != nil {
				unlock()
			}
		}
		if err != nil {
			failure = errors.Join(failure, w.events.failure(name, err))
			continue
		}
		w.swept, used = append(w.swept, r), append(used, servers)
		group.Go(func() error {
			defer unlock()
			return w.events.failure(name, w.sweep(ctx, servers, r))
		})
	}
	failure = errors.Join(failure, group.Wait())
	for _, servers := range used {
		disconnect(servers)
	}
	return failure
}

func (w *watcher) sweep(ctx context.Context, servers Servers, r *record) error {
	if ctx.Err() != nil {
		return nil
	}
	limited, cancel := w.schedule.limit(ctx)
	defer cancel()
	err := r.sweep(limited, servers, w.options)
	if errors.Is(err, ErrOutOfStep) && !w.options.Resync {
		return fmt.Errorf("%w; if this home or the servers were restored from a backup, pass --resync", err)
	}
	return err
}

// digest hands the records to the filer, in place of any that it has not got to yet.
func (w *watcher) digest(_ time.Time, err error) error {
	select {
	case <-w.toFile:
	default:
	}
	w.toFile <- w.swept
	return err
}

// file opens what the rounds so far have stored.
func (w *watcher) file(records []*record) (failures error) {
	for _, r := range records {
		err := r.withInbox(atOnce, func(in *inbox) error { return in.file(w.events.post) })
		if !errors.Is(err, errLocked) { // whoever has the inbox files them, or the next round does
			failures = errors.Join(failures, w.events.failure(r.name, err))
		}
	}
	return failures
}
