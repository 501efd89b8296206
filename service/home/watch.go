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
// A round stores the same number of bytes whatever it finds. Opening them, saving
// documents and calling report are the work of other goroutines, which no round
// waits for.
func (h *Home) Watch(ctx context.Context, connect func(*deployment.Deployment) (Servers, error), names []string, schedule Schedule, report func(Event)) error {
	if err := schedule.check(); err != nil {
		return err
	}
	w := &watcher{home: h, connect: connect, names: slices.Compact(slices.Sorted(slices.Values(names)))}
	if _, err := w.cards(); err != nil && len(names) > 0 {
		return err
	}
	w.events = newReporter(report)
	defer w.events.close(ctx)

	swept := make(chan struct{}, 1)
	var filer sync.WaitGroup
	var unfiled error
	filer.Go(func() {
		for range swept {
			unfiled = w.file()
		}
	})
	err := schedule.run(ctx, time.Now(), nil, func(time.Time) error {
		defer poke(swept)
		return w.round(ctx, schedule)
	})
	close(swept)
	filer.Wait()
	return errors.Join(err, unfiled)
}

// A watcher is the state of [Home.Watch].
type watcher struct {
	home    *Home
	connect func(*deployment.Deployment) (Servers, error)
	names   []string
	events  *reporter
}

// cards returns the records to read, and why there are not more.
func (w *watcher) cards() (records []*record, failures error) {
	if len(w.names) == 0 {
		records, failures = w.home.records()
		return slices.DeleteFunc(records, func(r *record) bool { return !r.Confirmed }), failures
	}
	for _, name := range w.names {
		r, err := w.home.loadConfirmed(name)
		if failures = errors.Join(failures, err); err == nil {
			records = append(records, r)
		}
	}
	return records, failures
}

// round returns a failure if it had any, and has reported each.
func (w *watcher) round(ctx context.Context, schedule Schedule) error {
	records, failure := w.cards()
	_ = w.events.failure("", failure)
	var group errgroup.Group
	group.SetLimit(maxCardsAtOnce)
	for _, r := range records {
		servers, err := w.connect(r.Deployment)
		group.Go(func() error {
			if err == nil && ctx.Err() == nil {
				limited, cancel := schedule.limit(ctx)
				defer cancel()
				err = sweepUnlessBusy(limited, servers, r)
			}
			return w.events.failure(r.name, err)
		})
	}
	return errors.Join(failure, group.Wait())
}

func sweepUnlessBusy(ctx context.Context, servers Servers, r *record) error {
	r, unlock, err := r.acquire(atOnce)
	if errors.Is(err, errLocked) {
		return nil // another command is reading it
	} else if err != nil {
		return err
	}
	defer unlock()
	if err = r.sweep(ctx, servers, false); errors.Is(err, ErrOutOfStep) {
		return fmt.Errorf("%w; see 'express read --help' on --resync", err)
	}
	return err
}

// file opens what the rounds so far have stored.
func (w *watcher) file() (failures error) {
	records, _ := w.cards() // a round has reported any failure
	for _, r := range records {
		if paths, err := listJSON(r.sweepDir()); err == nil && len(paths) == 0 {
			continue
		}
		err := r.withInbox(atOnce, func(in *inbox) error { return in.file(w.events.post) })
		if !errors.Is(err, errLocked) { // whoever has the inbox files them, or the next round does
			failures = errors.Join(failures, w.events.failure(r.name, err))
		}
	}
	return failures
}
