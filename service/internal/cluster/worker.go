package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/express/express/fast"
	"github.com/express/express/internal/memory"
)

// WorkerOptions are a worker's settings.
type WorkerOptions struct {
	Bus
	// Name begins the worker's name, which anyone can read in the server's status.
	// Empty means "worker". A random ending tells apart workers with one Name.
	Name string
	// Scratch is where a worker keeps a copy of its shards during a checkpoint,
	// encrypted under a key that only its memory has. Empty means the temporary directory.
	Scratch string
	// Express does the arithmetic. If it is nil, that is [fast.Default].
	Express *fast.Implementation
}

// maxName leaves room for the ending.
const maxName = 32

// Check reports a mistake that shows without connecting.
func (o WorkerOptions) Check() error {
	if o.Name != "" && (!workerName.MatchString(o.Name) || len(o.Name) > maxName) {
		return fmt.Errorf("a worker's name has up to %d letters, digits, hyphens and underscores, unlike %.40q", maxName, o.Name)
	}
	return o.Bus.Check()
}

// leavePatience is how long a worker that is told to stop waits for others to take over.
const leavePatience = 2 * time.Minute

// A worker is one process's part of a cluster.
type worker struct {
	bus     *connection
	name    string
	scratch string
	express *fast.Implementation
	leases  *leases
	changed signal // there is something new to report

	// These are for the server's present run.
	run     string
	holders map[string]*holder
	stop    context.CancelFunc
	holding sync.WaitGroup
}

// Work runs a worker until ctx ends. It then goes on until other workers have taken
// over its shards, if there are any. It waits for a server that is not there.
func Work(ctx context.Context, options WorkerOptions) error {
	if err := options.Check(); err != nil {
		return err
	}
	probe, err := newSpool(options.Scratch)
	if err != nil {
		return fmt.Errorf("the scratch directory: %w", err)
	}
	probe.close()
	bus, err := options.connect(ctx, workerRole)
	if err != nil {
		return err
	}
	defer bus.nats.Close()
	w := &worker{
		bus: bus, name: cmp.Or(options.Name, "worker") + "-" + strings.ToLower(rand.Text()[:6]),
		scratch: cmp.Or(options.Scratch, os.TempDir()), express: cmp.Or(options.Express, fast.Default()),
		changed: newSignal(), stop: func() {},
	}
	w.leases = &leases{bus: bus, worker: w.name, changed: w.changed, termsSet: newSignal()}
	bus.log.Info("working", "worker", w.name)

	var leasing sync.WaitGroup
	defer leasing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	leasing.Go(func() { w.leases.keep(ctx) })
	defer w.endRun()
	return w.keepReporting(ctx)
}

// keepReporting is the worker's main loop.
func (w *worker) keepReporting(ctx context.Context) error {
	interval, stopping := 100*time.Millisecond, ctx.Done()
	var trouble complaint
	var leftAt time.Time
	for heard := time.Now(); ; {
		leaving := ctx.Err() != nil
		if leaving && leftAt.IsZero() {
			leftAt, stopping = time.Now(), nil
		}
		o, err := w.report(leaving)
		if denied := w.bus.denied.Load(); denied != nil {
			return *denied
		}
		trouble.note(w.bus.log, "waiting for the server", err)
		needed := false
		if err == nil {
			heard, interval = time.Now(), min(o.Lease/4, time.Second)
			if needed, err = w.obey(o, leaving); err != nil {
				return err
			}
		} else {
			needed = !errors.Is(err, nats.ErrNoResponders) && time.Since(heard) < 2*callTimeout
		}
		if leaving && (!needed || time.Since(leftAt) > leavePatience) {
			return nil
		}
		select {
		case <-stopping:
			w.bus.log.Info("handing over the shards")
		case <-w.changed:
		case <-time.After(interval):
		}
	}
}

// report tells the server how the worker stands, and returns its orders.
func (w *worker) report(leaving bool) (o orders, _ error) {
	r := report{Version: busVersion, Worker: w.name, Run: w.run, Leaving: leaving, Tables: map[string]standing{}}
	var held uint64
	for name, h := range w.holders {
		own, bytes := h.standing()
		r.Tables[name], held = own, held+bytes
	}
	if r.Room = room(held); !leaving {
		r.Leased = w.leases.held()
	}
	data, err := w.bus.call(context.Background(), serverSubjects+reportVerb, toJSON(r), callTimeout)
	if err != nil {
		return o, err
	}
	if json.Unmarshal(data, &o) != nil || o.Shards < 1 || o.Shards > MaxShards || o.Lease < MinLease {
		return o, errMessage
	}
	for _, t := range o.Tables {
		if err := t.Table.Check(); err != nil {
			return o, err
		}
	}
	return o, nil
}

// room returns how many more bytes of shards a worker can take beside those that it holds,
// and still have enough for the writes under way.
func room(held uint64) uint64 {
	measured := memory.Measure()
	free := min(measured.Free, measured.Unmapped)
	return (free - min(free, held/4+writeBytes)) / 5 * 4
}

// obey passes orders on, and reports whether others will yet take some shard from this worker.
func (w *worker) obey(o orders, leaving bool) (needed bool, _ error) {
	if o.Run != w.run {
		w.endRun()
		w.bus.log.Info("the server has started", "shards", o.Shards, "tables", len(o.Tables))
		var ctx context.Context
		ctx, w.stop = context.WithCancel(context.Background())
		w.run, w.holders = o.Run, map[string]*holder{}
		for name, t := range o.Tables {
			h := newHolder(w, name, t.Table, o.Shards)
			subscription, err := w.bus.nats.ChanSubscribe(workerSubjects+w.name+"."+name+".*", h.questions)
			if err != nil {
				return false, err
			}
			w.holders[name] = h
			w.holding.Go(func() { h.follow(ctx) })
			w.holding.Go(func() {
				h.hold(ctx)
				_ = subscription.Unsubscribe() // it fails only on a closed connection
			})
		}
		w.leases.setTerms(o.Shards, o.Lease)
	}
	var leased shardSet
	if !leaving {
		leased = w.leases.held()
	}
	for name, h := range w.holders {
		h.instruct(instructions{tableOrders: o.Tables[name], leased: leased})
		needed = needed || (o.Staying > 0 && !o.Tables[name].Serving.empty())
	}
	return needed, nil
}

// endRun lets go of all shards.
func (w *worker) endRun() {
	w.stop()
	w.holding.Wait()
}
