package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/express/express/spec"
)

// A table is one of the server's tables, whose rows the workers have. It is that
// table's fast.Rows.
type table struct {
	c      *Coordinator
	name   string
	config spec.Table
	layout layout
	stored storedTable

	committed, taken, damaged signal
	auditTime, flushTime      atomic.Int64 // for one write, at the slowest owner

	// The rest is guarded by c.mu.
	chain   chain
	owners  []*member // by shard; nil where no one has it
	count   int       // of mailboxes
	tickets uint64    // the last one given to a take or a copy

	takes    []*take       // those that lack bytes, oldest first
	progress chan struct{} // closed, and replaced, when one is done

	base       base
	candidates []candidate // for the next base
	copied     uint64      // see tableOrders
}

func newTable(c *Coordinator, name string, config spec.Table) *table {
	t := &table{
		c: c, name: name, config: config, owners: make([]*member, c.shards), layout: newLayout(c.shards, config.Size),
		committed: newSignal(), taken: newSignal(), damaged: newSignal(), progress: make(chan struct{}),
	}
	t.chain.start.Digest = sha256.Sum256([]byte(c.run + " " + name))
	return t
}

// commit adds to the chain. The caller holds c.mu.
func (t *table) commit(commit []byte) {
	t.chain.add(commit)
	t.committed.raise()
}

// Append adds a mailbox with a zero row.
func (t *table) Append(address spec.Address) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.count++
	t.commit(frame(appendCommit, address[:]))
}

// Write adds a key's payloads to the first count rows.
func (t *table) Write(key *spec.Key, count int) {
	commit := frame(writeCommit, u32(count), encodeKey(t.config.Suite, *key))
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.commit(commit)
}

// publish sends new links to the stream. It tries each once: a worker that misses one
// asks for it. Links from before the start are in no stream, and are asked for too.
func (t *table) publish() {
	c := t.c
	c.mu.Lock()
	sent := t.chain.seal().Index
	c.mu.Unlock()
	for c.ctx.Err() == nil {
		c.mu.Lock()
		message, last := t.chain.after(max(sent, t.chain.start.Index))
		c.mu.Unlock()
		if sent = last; message == nil {
			select {
			case <-t.committed:
			case <-c.ctx.Done():
			}
			continue
		}
		ctx, cancel := context.WithTimeout(c.ctx, callTimeout)
		_, err := c.bus.js.Publish(ctx, commitSubjects+t.name, message)
		if cancel(); err != nil {
			c.mu.Lock()
			sent = t.chain.seal().Index // by now the workers have asked for these too
			c.mu.Unlock()
		}
	}
}

// ask puts one question to a worker.
func (t *table) ask(ctx context.Context, m *member, verb string, question []byte, timeout time.Duration) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(m.present, cancel)()
	answer, err := t.c.call(ctx, workerSubjects+m.name+"."+t.name+"."+verb, question, timeout)
	if err != nil {
		return nil, fmt.Errorf("worker %s: %w", m.name, err)
	}
	return answer, nil
}

// retryPause is the time between two rounds of questions, if the first left something open.
const retryPause = 20 * time.Millisecond

// timeout is how long a worker may take over one question, with others before it.
func (t *table) timeout() time.Duration {
	return callTimeout + minAudits*time.Duration(t.auditTime.Load()) + maxBatch*t.FlushTime()
}

// FlushTime is how long the slowest worker takes to add one write's payloads.
func (t *table) FlushTime() time.Duration { return time.Duration(t.flushTime.Load()) }

// Problem says why the table cannot take a write, if it cannot.
func (t *table) Problem() error {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	if t.c.ousted != nil {
		return spec.ErrUnavailable.Errorf("another server has taken this server's cluster")
	}
	if n := len(slices.Collect(t.served(nil).each())); n > 0 {
		return spec.ErrUnavailable.Errorf("%d of the table's %d shards have no worker", n, t.c.shards)
	}
	return nil
}

// HasRoomFor reports whether each worker has the memory for its part of so many mailboxes.
func (t *table) HasRoomFor(mailboxes int) bool {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	more := map[*member]uint64{}
	for shard, m := range t.owners {
		if m == nil {
			continue
		}
		rows := t.layout.rows(shard, mailboxes) - t.layout.rows(shard, m.report.Tables[t.name].Count)
		if more[m] += uint64(max(rows, 0)) * uint64(t.config.Size+mailboxOverhead); more[m] > m.report.Room {
			return false
		}
	}
	return true
}
