package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/express/express/spec"
)

const (
	// streamGrace is how long a question waits for the stream to bring its commit,
	// before the worker asks the server.
	streamGrace = 50 * time.Millisecond
	// idleFlush is how long deferred writes wait for others to share their pass.
	idleFlush = 100 * time.Millisecond
	// backlog is the most questions that wait. Any more are dropped, and asked again.
	backlog = 256
)

// A holder has a worker's shards of one table, for one run of the server. One goroutine
// does all the work on them, in hold.
type holder struct {
	w      *worker
	run    string
	name   string
	table  spec.Table
	layout layout

	questions  chan *nats.Msg
	stream     chan []byte
	loaded     chan *group
	instructed signal
	missed     atomic.Bool // a link came from the server and not from the stream

	mu           sync.Mutex
	instructions instructions
	published    standing
	bytes        uint64

	// These are hold's own.
	group    *group // it has no shards until some are loaded
	waiting  []waitingQuestion
	loading  bool
	lastHead uint64 // in the instructions before the present ones
	helpers  sync.WaitGroup
}

type instructions struct {
	tableOrders
	leased shardSet
}

type waitingQuestion struct {
	*nats.Msg
	since time.Time
}

func newHolder(w *worker, name string, table spec.Table, shards int) *holder {
	return &holder{
		w: w, run: w.run, name: name, table: table, layout: newLayout(shards, table.Size), group: new(group),
		questions: make(chan *nats.Msg, backlog), stream: make(chan []byte, 32), loaded: make(chan *group), instructed: newSignal(),
	}
}

func (h *holder) instruct(next instructions) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.instructions = next
	h.instructed.raise()
}

func (h *holder) latest() instructions {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.instructions
}

// standing returns what to report, and about how much memory the shards take.
func (h *holder) standing() (standing, uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.published, h.bytes
}

func (h *holder) publish() {
	g := h.group
	now := standing{Ready: g.set(), At: g.at, Count: g.count, Audit: g.auditTime, Flush: g.flushTime}
	h.mu.Lock()
	defer h.mu.Unlock()
	if now.Ready != h.published.Ready {
		h.w.bus.log.Info("holding shards", "table", h.name, "shards", slices.Collect(now.Ready.each()))
		h.w.changed.raise()
	}
	h.published, h.bytes = now, uint64(g.rows())*uint64(h.table.Size+mailboxOverhead)
}

// hold applies commits and answers questions until ctx ends.
func (h *holder) hold(ctx context.Context) {
	defer h.helpers.Wait()
	defer func() { h.group.keep(shardSet{}) }()
	overdue, idle := time.NewTimer(time.Hour), time.NewTimer(time.Hour)
	for {
		var err error
		waited := len(h.waiting) > 0
		select {
		case <-ctx.Done():
			return
		case message := <-h.stream:
			err = h.fromStream(ctx, message)
			idle.Reset(idleFlush)
		case question := <-h.questions:
			// Commits go first, so that a worker that cannot keep up slows the server down.
			for n := len(h.stream); n > 0 && err == nil; n-- {
				err = h.fromStream(ctx, <-h.stream)
			}
			h.waiting = append(h.waiting, waitingQuestion{Msg: question, since: time.Now()})
			idle.Reset(idleFlush)
		case <-overdue.C:
			if waited {
				err, waited = h.fromServer(ctx, 0), false
			}
		case <-idle.C:
			h.group.flush()
		case <-h.instructed:
			err = h.obey(ctx)
		case more := <-h.loaded:
			err = h.merge(ctx, more)
			idle.Reset(idleFlush)
		}
		if errors.Is(err, errLost) {
			h.w.bus.log.Warn("loading the shards again", "table", h.name, "reason", err)
			h.group.keep(shardSet{})
		}
		h.publish()
		if h.waiting = slices.DeleteFunc(h.waiting, func(q waitingQuestion) bool { return h.answer(ctx, q) }); !waited && len(h.waiting) > 0 {
			overdue.Reset(streamGrace)
		}
	}
}

// fromStream applies a message's links. It ignores what is damaged or from another run,
// and asks the server for whatever is then missing.
func (h *holder) fromStream(ctx context.Context, message []byte) error {
	for _, l := range parseLinks(message) {
		if len(h.group.shards) == 0 || l.Index <= h.group.at.Index {
			continue
		}
		if err := h.group.apply(l); errors.Is(err, errNotNext) {
			return h.fromServer(ctx, 0)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// fromServer makes up for the stream.
func (h *holder) fromServer(ctx context.Context, goal uint64) error {
	g, before := h.group, h.group.at
	if len(g.shards) == 0 {
		return nil
	}
	var err error
	// It stops after some messages at the most, so that questions get their turn.
	for more, n := true, 0; more && err == nil && (n < 16 || g.at.Index < goal); n++ {
		more, err = h.fetch(ctx, g, ^uint64(0))
	}
	if g.at != before {
		h.missed.Store(true)
	}
	return err
}

// obey drops and loads shards as the instructions say.
func (h *holder) obey(ctx context.Context) error {
	now, behind := h.latest(), h.lastHead
	h.lastHead = now.Head.Index
	if now.Refused && len(h.group.shards) > 0 {
		return errLost
	}
	h.group.keep(now.leased.with(now.Serving))
	h.group.forget(now.tableOrders)
	if wanted := now.leased.without(h.group.set()); !wanted.empty() && !h.loading {
		h.loading = true
		h.helpers.Go(func() {
			g := h.load(ctx, wanted)
			select {
			case h.loaded <- g:
			case <-ctx.Done():
				g.keep(shardSet{})
			}
		})
	}
	if h.group.at.Index < behind && len(h.stream) == 0 {
		return h.fromServer(ctx, behind)
	}
	return nil
}

// merge adds shards that have been loaded, once they and the others are at the same link.
func (h *holder) merge(ctx context.Context, more *group) error {
	h.loading = false
	if len(h.group.shards) == 0 {
		h.group = more
		return nil
	}
	defer more.keep(shardSet{}) // frees them unless they are taken over
	if len(more.shards) == 0 || h.catchUp(ctx, more, h.group.at.Index) != nil {
		return nil // the next instructions have them loaded again
	}
	if err := h.catchUp(ctx, h.group, more.at.Index); err != nil {
		return err
	} else if h.group.at != more.at {
		return errLost
	}
	maps.Copy(h.group.shards, more.shards)
	clear(more.shards)
	return nil
}

// answer replies to a question, unless it has to wait for a commit.
func (h *holder) answer(ctx context.Context, q waitingQuestion) (done bool) {
	var answer []byte
	var err error
	switch verb := q.Subject[strings.LastIndexByte(q.Subject, '.')+1:]; {
	case len(h.group.shards) == 0:
		err = errNoShard
	case verb == sumsVerb:
		answer, err = h.group.sums(q.Data)
	case verb == rowsVerb:
		answer, err = h.group.takenRows(q.Data)
	case verb == partVerb:
		if err = h.startPart(ctx, q.Msg); err == nil {
			return true
		}
	default:
		err = errMessage
	}
	if errors.Is(err, errBehind) && time.Since(q.since) < callTimeout && len(h.waiting) < backlog {
		return false
	}
	respond(q.Msg, answer, err)
	return true
}

// startPart has another goroutine put a part into the object store, and then reply.
func (h *holder) startPart(ctx context.Context, request *nats.Msg) error {
	var q partQuestion
	if _, err := unpack(request.Data, &q); err != nil {
		return err
	}
	c, err := h.group.copyFor(q)
	if err != nil {
		return err
	}
	h.helpers.Go(func() {
		data, err := c.spool.part(q.Part)
		if err == nil {
			err = h.w.bus.putPart(ctx, h.name, partName(q.Serial, int(q.Shard), int(q.Part)), data)
		}
		respond(request, pack(partAnswer{At: c.at, Bytes: c.spool.bytes, Digest: sha256.Sum256(data)}), err)
	})
	return nil
}
