package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxLead is how long before a round the queue is looked at.
const maxLead = 2 * time.Second

// Cover makes one write to the table of this size in each round (section 19.1):
// the next part of a document that [Home.Queue] left, or else a cover write. It
// calls report from another goroutine, and does not wait for it.
func (h *Home) Cover(ctx context.Context, servers Servers, size int, schedule Schedule, report func(Event)) error {
	table, err := servers.Deployment().Table(size)
	if err = errors.Join(err, schedule.check()); err != nil {
		return err
	}
	if size < spec.SealOverhead {
		return spec.ErrLimit.Errorf("a mailbox of %d bytes holds no message, so there is nothing to cover", size)
	}
	own, err := h.openLedger(atOnce, "cover-"+tableName(table), 1)
	if errors.Is(err, errLocked) {
		return fmt.Errorf("another command is sending cover to this table from %s", h.dir)
	} else if err != nil {
		return err
	}
	defer own.unlock()

	c := &coverer{home: h, servers: servers, table: table, own: own, events: newReporter(report)}
	defer c.events.close(ctx)
	defer c.stop()
	c.lookAhead()
	c.ready <- <-c.ready // the schedule starts once the first look is over

	return schedule.run(ctx, time.Now(), func(at time.Time) error {
		if sleepUntil(ctx, at.Add(-min(maxLead, schedule.Every/2))) {
			c.lookAhead()
		}
		return ctx.Err()
	}, func(time.Time) error {
		limited, cancel := schedule.limit(ctx)
		defer cancel()
		return c.events.failure("", c.round(limited))
	})
}

// A coverer is the state of [Home.Cover].
type coverer struct {
	home    *Home
	servers Servers
	table   spec.Table
	own     *ledger // for cover writes, which keep a receipt as real ones do
	events  *reporter
	// doubted is the ledger of a queued part whose outcome is unknown, still locked.
	// The next round inquires as it does after cover, whatever the queue then holds.
	doubted *ledger
	// ready gets the result of a look at the queue, and is nil between looks.
	// Loading a document takes time, so a round never waits for it.
	ready chan *queued
}

func (c *coverer) lookAhead() {
	if c.ready != nil {
		return
	}
	ready := make(chan *queued, 1)
	c.ready = ready
	go func() {
		ready <- c.home.nextQueued(c.servers.Deployment(), c.table, func(err error) { _ = c.events.failure("", err) })
	}()
}

func (c *coverer) stop() {
	if c.doubted != nil {
		c.doubted.unlock()
	}
	if c.ready != nil {
		if q := <-c.ready; q != nil {
			q.ledger.unlock()
		}
	}
}

func (c *coverer) round(ctx context.Context) error {
	var q *queued
	select {
	case q = <-c.ready:
		c.ready = nil
	default:
	}
	if q != nil {
		defer c.release(q.ledger)
	}
	t, err := c.choose(ctx, q)
	if err != nil {
		return err
	}
	err = t.step(ctx, c.servers)

	switch isCover := t.ledger == c.own; {
	case isCover && err == nil:
		c.events.post(newEvent(EventCover, "", "wrote cover"))
	case err == nil:
		c.events.post(newEvent(EventSent, "", "sent part %d of %d of a queued document", t.progress.Sent, len(t.messages)))
	case !isCover && errors.Is(err, spec.ErrAudit):
		// The card's mailbox does not exist, and each try shows that (G10).
		err = errors.Join(fmt.Errorf("a queued document was refused, and is set aside as %s.refused: %w", q.path, err), os.Rename(q.path, q.path+".refused"))
	}
	if q != nil && q.left() == 0 {
		err = errors.Join(err, q.remove())
	}
	return err
}

// release unlocks a queued document's ledger, unless a round must settle it first.
func (c *coverer) release(l *ledger) {
	if l.Pending != nil && c.doubted == nil {
		c.doubted = l
	} else {
		l.unlock()
	}
}

// choose settles the last write, and returns q if that has a part to write now,
// and otherwise a cover write.
func (c *coverer) choose(ctx context.Context, q *queued) (*transfer, error) {
	if err := c.own.settle(ctx, c.servers, c.table, false); err != nil {
		return nil, err
	}
	if c.doubted != nil {
		if err := c.doubted.settle(ctx, c.servers, c.table, false); err != nil {
			return nil, err
		}
		c.doubted.unlock()
		c.doubted = nil
	}
	// Made in every round, so that a real write does not leave sooner.
	card, err := express.CoverCard(c.table, rand.Reader)
	if err != nil {
		return nil, err
	}
	c.own.Unfinished = nil
	cover, err := c.own.begin(card, nil)
	if err != nil || q == nil {
		return cover, err
	}

	if err := q.ledger.settle(ctx, c.servers, c.table, false); err != nil {
		return nil, err
	}
	if p := q.progress; p.InDoubt {
		p.Sent, p.InDoubt = p.Sent+1, false
		c.events.post(newEvent(EventError, "", "it is not known whether part %d of a queued document arrived; it is not sent again", p.Sent))
	}
	if q.left() > 0 && q.fits(1) {
		return q.transfer, nil
	}
	return cover, nil
}

// remove takes a document that has been sent out of the queue.
func (q *queued) remove() error {
	if err := files.Remove(q.path); err != nil {
		return err
	}
	return q.finish()
}
