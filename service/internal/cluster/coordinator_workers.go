package cluster

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/express/express/service/deployment"
)

// maxWorkers is the most that a server hears at once.
const maxWorkers = 2 * MaxShards

// workerName is what may stand in a subject, a key, a metric and a terminal.
var workerName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,40}$`)

// A member is a worker as the server last heard it.
type member struct {
	name    string
	report  report
	heard   time.Time
	present context.Context // ends when it has been silent for a lease
	dismiss context.CancelFunc
}

// hear takes a report, and returns the orders. The caller holds c.mu.
func (c *Coordinator) hear(r report) ([]byte, error) {
	m := c.workers[r.Worker]
	switch {
	case !workerName.MatchString(r.Worker):
		return nil, errMessage
	case m == nil && len(c.workers) >= maxWorkers:
		return nil, fmt.Errorf("the server has %d workers already", maxWorkers)
	case m == nil:
		m = &member{name: r.Worker}
		m.present, m.dismiss = context.WithCancel(c.ctx)
		c.workers[r.Worker] = m
		c.bus.log.Info("a worker has joined", "worker", r.Worker)
	}
	if r.Run != c.run {
		r.Tables = nil
	}
	m.report, m.heard = r, time.Now()

	o := orders{Run: c.run, Shards: c.shards, Lease: c.lease, Tables: map[string]tableOrders{}}
	for _, other := range c.workers {
		if !other.report.Leaving {
			o.Staying++
		}
	}
	for name, t := range c.tables {
		own := r.Tables[name]
		refused := !own.Ready.empty() && !t.chain.has(own.At)
		if refused {
			delete(r.Tables, name)
		}
		t.chooseOwners()
		o.Tables[name] = tableOrders{
			Table: t.config, Head: t.chain.seal(), Serving: t.served(m), Refused: refused && own.At.Index >= t.chain.start.Index,
			Settled: t.settled(), Copied: t.copied,
		}
	}
	return toJSON(o), nil
}

// dismissSilent stops asking the workers whose reports have ceased.
func (c *Coordinator) dismissSilent() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, m := range c.workers {
		if time.Since(m.heard) > c.lease {
			m.dismiss()
			delete(c.workers, name)
			c.bus.log.Info("a worker has gone", "worker", name)
		}
	}
	for _, t := range c.tables {
		t.chooseOwners()
	}
}

// chooseOwners picks whom to ask about each shard. That is the holder of its lease
// once that has loaded it. Until then, anyone who has the shard will do, so a shard
// can move with no pause. The caller holds c.mu.
func (t *table) chooseOwners() {
	const unfit, ready, leased = 0, 1, 2
	fitness := func(m *member, shard int) int {
		switch {
		case m == nil || m.present.Err() != nil || !m.report.Tables[t.name].Ready.has(shard):
			return unfit
		case m.report.Leased.has(shard):
			return leased
		}
		return ready
	}
	for shard, owner := range t.owners {
		best := fitness(owner, shard)
		if best == leased {
			continue
		} else if best == unfit {
			owner = nil
		}
		for _, m := range t.c.workers {
			if f := fitness(m, shard); f > best {
				owner, best = m, f
			}
		}
		t.owners[shard] = owner
	}
	var audit, flush time.Duration
	for _, m := range t.owners {
		if m != nil {
			own := m.report.Tables[t.name]
			audit, flush = max(audit, own.Audit), max(flush, own.Flush)
		}
	}
	t.auditTime.Store(int64(audit))
	t.flushTime.Store(int64(flush))
}

// served returns the shards that m is asked about. With nil, it returns those that no
// one has. The caller holds c.mu.
func (t *table) served(m *member) (shards shardSet) {
	for shard, owner := range t.owners {
		if owner == m {
			shards.add(shard)
		}
	}
	return shards
}

// Status is for the server's status and metrics.
func (c *Coordinator) Status() *deployment.ClusterStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	var unserved shardSet
	for _, t := range c.tables {
		unserved = unserved.with(t.served(nil))
	}
	list := func(s shardSet) []int { return slices.AppendSeq([]int{}, s.each()) }
	status := &deployment.ClusterStatus{Shards: c.shards, Unserved: list(unserved), Workers: []deployment.WorkerStatus{}}
	for _, name := range slices.Sorted(maps.Keys(c.workers)) {
		m := c.workers[name]
		var serving shardSet
		var lag uint64
		for _, t := range c.tables {
			if own := t.served(m); !own.empty() {
				at, _ := t.chain.at(max(m.report.Tables[t.name].At.Index, t.chain.start.Index))
				serving, lag = serving.with(own), lag+t.chain.commits-at.commits
			}
		}
		status.Workers = append(status.Workers, deployment.WorkerStatus{Name: name, Shards: list(serving), Lag: lag})
	}
	return status
}
