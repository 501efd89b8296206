package home

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// maxLead is how long before a round the queue is looked at.
const maxLead = 5 * time.Second

// Cover is [Home.CoverTable] for the table of this size in suite 1.
func (h *Home) Cover(ctx context.Context, servers Servers, size int, schedule Schedule, report func(Event)) error {
	table, err := servers.Deployment().Table(size)
	if err != nil {
		return err
	}
	return h.CoverTable(ctx, servers, table, schedule, report)
}

// Covering reports whether some process is running [Home.CoverTable] for a table in this home.
func (h *Home) Covering(table spec.Table) bool {
	unlock, err := lockFile(atOnce, filepath.Join(h.ledgerDir(), coverLedger(table)+".lock"), "")
	if err == nil {
		unlock()
	}
	return errors.Is(err, errLocked)
}

// CoverTable makes one write to a table in each round (section 19.1): the next part of a
// document that [Home.Queue] left, or else a cover write. That hides only writes to the same
// table. It calls report from another goroutine, and does not wait for it.
func (h *Home) CoverTable(ctx context.Context, servers Servers, table spec.Table, schedule Schedule, report func(Event)) error {
	began := time.Now()
	_, err := writerFor(servers, table.Suite)
	if err = errors.Join(err, servers.Deployment().Offers(table), schedule.check()); err != nil {
		return err
	}
	if table.Size < spec.SealOverhead {
		return spec.ErrLimit.Errorf("a mailbox of %d bytes holds no message, so there is nothing to cover", table.Size)
	}
	waiting, cancel := context.WithTimeout(ctx, h.pause) // Covering takes the lock for a moment
	defer cancel()
	own, err := h.openLedger(waiting, coverLedger(table), 1)
	if errors.Is(err, errLocked) {
		return fmt.Errorf("another command is sending cover to this table from %s", h.dir)
	} else if err != nil {
		return err
	}
	defer own.unlock()

	c := &coverer{home: h, servers: servers, table: table, schedule: schedule, own: own, events: newReporter(report)}
	defer c.events.close(ctx)
	c.running, c.stop = context.WithCancel(ctx)
	if err = c.start(ctx, began); err == nil {
		err = schedule.run(ctx, time.Now(), schedule.rest(), c)
	}
	if untidy := c.finish(); err == nil && ctx.Err() == nil {
		return untidy
	}
	return err
}

// A coverer is the state of [Home.Cover].
//
// A round takes the same steps for a part as for cover. All that only a part needs is the
// work of a clerk: a goroutine that starts after one round, tidies up, and prepares a part
// for the next. A round never waits for the clerk, and writes cover if no part is ready.
type coverer struct {
	home     *Home
	servers  Servers
	table    spec.Table
	schedule Schedule
	events   *reporter
	running  context.Context // ends when no round is to come
	stop     context.CancelFunc

	own   *ledger // for cover writes, which keep a receipt as real ones do
	cover *write  // the next one
	// doubted are the other ledgers that have a pending write. They stay locked, so that
	// each round inquires as it does after cover, whatever the queue then holds.
	doubted []*ledger

	ready  chan *queued // gets the clerk's result, and is nil while there is no clerk
	untidy error        // the clerks' last failure; read only while there is none
	part   *queued      // what this round took from ready, if anything
	wrote  *write       // the write that this round began, if it got that far
}

// start gets ready for the first round, which alone waits for the queue to load.
func (c *coverer) start(ctx context.Context, began time.Time) error {
	part := c.home.nextQueued(c.servers.Deployment(), c.table, func(err error) {
		if !errors.Is(err, errUnsettled) { // the first round settles it
			_ = c.events.failure("", err)
		}
	})
	c.ready = make(chan *queued, 1)
	c.ready <- part
	c.doubted = c.home.unsettled(c.table)
	if err := c.prepareCover(); err != nil {
		return err
	}
	return c.own.warmUp(ctx, began)
}

func (c *coverer) prepareCover() error {
	card, err := express.CoverCard(c.table, rand.Reader)
	if err != nil {
		return err
	}
	c.own.Unfinished = nil
	t, err := c.own.begin(card, nil)
	if err != nil {
		return err
	}
	w, err := t.next()
	if err == nil {
		c.cover = w
	}
	return err
}

func (c *coverer) talk(ctx context.Context, _ time.Time) error {
	w := c.cover
	c.part, c.wrote = nil, nil
	select {
	case c.part = <-c.ready:
		c.ready = nil
	default:
	}
	if c.part != nil {
		w = c.part.write
	}
	inquiring, cancel := c.schedule.limit(ctx)
	defer cancel()
	if err := settle(inquiring, c.servers, c.table, append(slices.Clip(c.doubted), c.own), false); err != nil || ctx.Err() != nil {
		return err
	}
	writing, cancel := c.schedule.limit(ctx)
	defer cancel()
	if w.card.ExpiredAt(time.Now()) {
		w = c.cover // its date has come since the clerk looked
	}
	c.wrote = w
	return w.deliver(writing, c.servers, false)
}

func (c *coverer) digest(next time.Time, err error) error {
	part, refused := c.part, c.wrote != nil && c.wrote.ledger != c.own && errors.Is(err, spec.ErrAudit) && !errors.Is(err, client.ErrInDoubt)
	switch {
	case err != nil || c.wrote == nil:
	case c.wrote.ledger == c.own:
		c.events.post(newEvent(EventCover, "", "wrote cover"))
	case !part.progress.Late: // the clerk reports one that is
		c.events.post(newEvent(EventSent, "", "sent part %d of %d of a queued document", part.progress.Sent, len(part.messages)))
	}
	err = c.events.failure("", errors.Join(err, c.prepareCover()))

	if part != nil && part.ledger.Pending != nil {
		c.doubted, part = append(c.doubted, part.ledger), nil
	}
	if c.ready == nil {
		var settled []*ledger
		c.doubted = slices.DeleteFunc(c.doubted, func(l *ledger) bool {
			if l.Pending == nil {
				settled = append(settled, l)
			}
			return l.Pending == nil
		})
		c.ready = make(chan *queued, 1)
		go c.clerk(settled, part, refused, next, c.ready)
	}
	return err
}

// clerk tidies up after the ledgers that were settled and after the last round's part, if
// any. It then looks for a part for the next round.
func (c *coverer) clerk(settled []*ledger, last *queued, refused bool, next time.Time, ready chan<- *queued) {
	var err error
	for _, l := range settled {
		err = errors.Join(err, l.release())
	}
	if last != nil {
		err = errors.Join(err, last.tidy(refused))
	}
	if c.events.failure("", err) != nil {
		c.untidy = err
	}
	if next.IsZero() || !pace.Sleep(c.running, next.Add(-min(maxLead, c.schedule.Every/2))) {
		ready <- nil
		return
	}
	ready <- c.home.nextQueued(c.servers.Deployment(), c.table, func(err error) { _ = c.events.failure("", err) })
}

// tidy brings the queue up to date after a round, and unlocks the part's ledger.
func (q *queued) tidy(refused bool) error {
	defer q.ledger.unlock()
	switch {
	case refused:
		// The card's mailbox may not exist, and each try would show that (G10).
		return errors.Join(
			spec.ErrAudit.Errorf("a queued document was refused, and is set aside as %s.refused; if its card is right, queue it again", q.path),
			files.Rename(q.path, q.path+".refused"))
	case q.dated() != nil:
		return q.setAside(q.path)
	case q.left() == 0:
		return q.dequeue(q.path)
	}
	return q.ledger.saveMarked()
}

// finish waits for the clerk and unlocks the ledgers. It returns the clerks' last failure.
func (c *coverer) finish() error {
	c.stop()
	if part := <-c.ready; part != nil {
		part.ledger.unlock()
	}
	for _, l := range c.doubted {
		c.untidy = errors.Join(c.untidy, l.release())
	}
	return c.untidy
}
