package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/express/express/service/internal/server"
	"github.com/express/express/spec"
)

// The defaults and limits of [Options].
const (
	DefaultShards = 32
	DefaultLease  = 5 * time.Second
	MinLease      = 500 * time.Millisecond
	MaxLease      = 10 * time.Minute
)

// Options are a server's settings for its cluster. They may differ at each start.
type Options struct {
	Bus
	// Shards is how many each table has, and so the most workers that can help.
	// Zero means [DefaultShards].
	Shards int
	// Lease is how long a worker may be silent before others take its shards.
	// Zero means [DefaultLease].
	Lease time.Duration
}

// Check reports a mistake that shows without connecting.
func (o Options) Check() error {
	if o.Shards < 0 || o.Shards > MaxShards {
		return fmt.Errorf("there are %d shards, and there must be from 1 to %d", o.Shards, MaxShards)
	}
	if o.Lease != 0 && (o.Lease < MinLease || o.Lease > MaxLease) {
		return fmt.Errorf("a lease of %v is not from %v to %v", o.Lease, MinLease, MaxLease)
	}
	return o.Bus.Check()
}

// A Coordinator is one server's side of its cluster. It serves one call of
// service.Open, as the Cluster in its options, and is closed after that server.
type Coordinator struct {
	bus    *connection
	shards int
	lease  time.Duration
	run    string            // random, so that nothing from an earlier start counts
	tables map[string]*table // fixed once it has started

	// call is how it asks a worker.
	call func(ctx context.Context, subject string, question []byte, timeout time.Duration) ([]byte, error)

	starting context.Context // ends the wait for JetStream
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu      sync.Mutex // guards the tables' state too
	workers map[string]*member
	ousted  error // set if another server has taken the cluster
}

// Connect reaches NATS for a server. If ctx ends before the server has opened, that fails.
func Connect(ctx context.Context, options Options) (*Coordinator, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	bus, err := options.connect(ctx, serverRole)
	if err != nil {
		return nil, err
	}
	return newCoordinator(ctx, bus, options), nil
}

func newCoordinator(ctx context.Context, bus *connection, options Options) *Coordinator {
	c := &Coordinator{
		bus: bus, call: bus.call, starting: ctx, run: rand.Text(),
		shards: cmp.Or(options.Shards, DefaultShards), lease: cmp.Or(options.Lease, DefaultLease),
		tables: map[string]*table{}, workers: map[string]*member{},
	}
	c.ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	return c
}

// Table is for the server, which calls it before it loads a table.
func (c *Coordinator) Table(name string, config spec.Table) server.ClusterTable {
	c.tables[name] = newTable(c, name, config)
	return c.tables[name]
}

// Start is for the server, which calls it when its tables are loaded. It fails if the
// cluster belongs to another server.
func (c *Coordinator) Start(id spec.Deployment, party spec.Party) error {
	owner := fmt.Sprintf("server %v of deployment %x", party, id)
	if err := c.awaitStreams(owner); err != nil {
		return err
	}
	subscription, err := c.bus.nats.Subscribe(serverSubjects+"*", func(request *nats.Msg) {
		answer, err := c.answer(strings.TrimPrefix(request.Subject, serverSubjects), request.Data)
		respond(request, answer, err)
	})
	if err != nil {
		return err
	}
	c.running.Go(func() {
		c.keepStreams(owner)
		_ = subscription.Unsubscribe() // it fails only on a closed connection
	})
	c.running.Go(c.watch)
	for _, t := range c.tables {
		c.running.Go(t.publish)
		c.running.Go(t.collectRows)
		c.running.Go(t.mend)
	}
	return nil
}

// Close ends the server's use of the cluster. The workers wait for its next start.
func (c *Coordinator) Close() {
	c.stop()
	c.running.Wait()
	c.bus.nats.Close()
}

// Traffic is for the server's metrics. It returns the bytes of the messages that the
// server has sent and received.
func (c *Coordinator) Traffic() (sent, received uint64) {
	stats := c.bus.nats.Stats()
	return stats.OutBytes, stats.InBytes
}

// watch acts on the time that passes.
func (c *Coordinator) watch() {
	for pause(c.ctx, min(c.lease/8, 250*time.Millisecond)) {
		c.dismissSilent()
		for _, t := range c.tables {
			t.adopt()
		}
	}
}

// answer handles a worker's request.
func (c *Coordinator) answer(verb string, question []byte) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if verb == reportVerb {
		var r report
		if err := json.Unmarshal(question, &r); r.Version != busVersion {
			return nil, fmt.Errorf("the worker speaks version %d on the bus and the server %d; run the same release on both", r.Version, busVersion)
		} else if err != nil {
			return nil, errMessage
		}
		return c.hear(r)
	}
	var e errand
	if json.Unmarshal(question, &e) != nil {
		return nil, errMessage
	}
	switch t := c.tables[e.Table]; {
	case t == nil || e.Run != c.run:
		return nil, errors.New("the server has restarted")
	case verb == baseVerb:
		return t.describe(e), nil
	case verb != linksVerb:
		return nil, errMessage
	case !t.chain.has(e.At):
		return nil, errLost
	default:
		links, _ := t.chain.after(e.At.Index)
		return links, nil
	}
}
