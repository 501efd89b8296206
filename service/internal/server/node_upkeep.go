package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/spec"
)

// upkeep is what a node knows of its table's memory and of its store.
type upkeep struct {
	allowance
	replayEstimate
	listed   atomic.Int64 // the table's mailboxes, the retired ones included
	unmended bool         // the database had a meta page that was damaged beyond repair
}

// explain adds to a problem what only this server knows of its cause.
func (u *upkeep) explain(problem error) error {
	if u.unmended && errors.Is(problem, spec.ErrDiverged) {
		return fmt.Errorf("%w (at its start this server found a damaged meta page, which may have cost it its last change)", problem)
	}
	return problem
}

var errCannotStore = spec.ErrUnavailable.Errorf("the server cannot store its state")

// sync makes all that the machine has done durable. Until a call succeeds,
// nothing that the machine has said since the last may be sent to anyone.
func (n *node) sync() error {
	err := n.store.Sync()
	if was := n.storeFailing.Swap(err != nil); err != nil {
		if !was {
			n.log.Error("cannot store state; refusing requests until that works", "error", err)
		}
		n.metrics.storeFailures.Inc()
		return errCannotStore
	} else if was {
		n.log.Info("storing state works again")
	}
	if err := n.store.KeyFailure(); err != nil {
		n.log.Error("cannot load a mailbox's key", "error", err)
	}
	if n.logLoad() >= 1 {
		n.checkpointDue.raise()
	}
	return nil
}

func (n *node) tableBytes() int64 {
	status := n.machine.Status()
	return int64(status.Mailboxes-status.Retired) * int64(n.spec.Table.Size)
}

// logLoad is the length of the log, as a multiple of that at which a checkpoint
// is due. It is measured by the time to replay it, by its writes if the operator
// has limited those, and by its bytes. Bytes count in proportion to the table, so
// that for their sake checkpoints write at most 8 times as many.
func (n *node) logLoad() float64 {
	writes, bytes := n.store.Logged()
	load := n.replaySeconds() / float64(cmp.Or(n.config.ReplaySeconds, DefaultConfig().ReplaySeconds))
	if n.config.CheckpointWrites > 0 {
		load = max(load, float64(writes)/float64(n.config.CheckpointWrites))
	}
	return max(load, float64(bytes)/float64(max(16<<20, n.tableBytes()/8)))
}

// replaySeconds is about how long a restart would take to repeat the log.
func (n *node) replaySeconds() float64 {
	writes, _ := n.store.Logged()
	return n.seconds(n.machine.Status().Position, writes, n.spec.Table.Size)
}

// roomInLog bounds the log, and so a restart, if checkpoints fail or lag.
func (n *node) roomInLog() error {
	if n.logLoad() >= 2 {
		return spec.ErrBusy.Errorf("the server's checkpoint is overdue; retry")
	}
	return nil
}

// keyLinger is how long old copies of a retired mailbox's key may stay on the disk.
const keyLinger = 5 * time.Minute

// keysLinger reports whether a checkpoint is due for the sake of erasing such copies.
func (n *node) keysLinger() bool {
	since, stale := n.store.StaleKeys()
	return stale && time.Since(since) > keyLinger
}

// keepCheckpoints writes a checkpoint whenever one is due.
func (n *node) keepCheckpoints(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.checkpointDue:
		}
		// A failed attempt can take as long as a good one, so they are spaced out.
		pause := remote.Backoff{Next: 250 * time.Millisecond, Most: 30 * time.Second}
		for (n.logLoad() >= 1 || n.keysLinger()) && ctx.Err() == nil {
			if err := n.checkpoint(); err != nil {
				n.log.Error("cannot write a checkpoint", "error", err)
				pause.Wait(ctx)
			}
		}
	}
}

func (n *node) checkpoint() error {
	start, position := time.Now(), n.machine.Status().Position
	if err := n.store.Checkpoint(); err != nil {
		n.metrics.checkpointFailures.Inc()
		return err
	}
	n.checkpointed.Store(position)
	n.metrics.checkpoints.Observe(time.Since(start).Seconds())
	n.log.Debug("checkpoint written", "took", time.Since(start).Round(time.Millisecond))
	return nil
}

// idleFlush is how long deferred writes wait for others to share their pass, once no
// client is at work on one. A slow pass is worth a longer wait.
func (n *node) idleFlush() time.Duration {
	return min(max(n.flushes.median()/2, 2*time.Millisecond), 20*time.Millisecond)
}

// flushDeferred adds accepted writes to the table, when enough of them have
// gathered or the table is idle. Otherwise the machine would do it in the middle
// of an exchange, and hold up reads.
func (n *node) flushDeferred(ctx context.Context) {
	idle := time.NewTimer(n.idleFlush())
	defer idle.Stop()
	for {
		var now bool
		select {
		case <-ctx.Done():
			return
		case <-n.flushDue:
			now = n.deferred.Load() >= n.flushBatch()
		case <-idle.C:
			now = !n.active(true)
		}
		if now {
			n.flush()
		}
		if n.deferred.Load() > 0 {
			idle.Reset(n.idleFlush())
		}
	}
}

// flushBatch is the number of writes that is worth a pass. Each holds its key until
// then, and in suite 1 also 16 bytes a mailbox, so a table of small mailboxes affords fewer.
func (n *node) flushBatch() int64 {
	each := int64(n.spec.Table.Size)
	if n.suite() == spec.Suite1 {
		each += 16 * n.listed.Load()
	}
	const most = 12 // fewer than the 16 at which the machine would flush by itself
	return min(most, max(n.tableBytes()/16, 16<<20)/each)
}

func (n *node) flush() {
	n.pass.Lock()
	defer n.pass.Unlock()
	start, covered := time.Now(), n.deferred.Load()
	n.machine.Flush()
	if n.deferred.Add(-covered); n.rows != nil {
		n.flushes.add(n.rows.FlushTime())
	} else if covered > 0 {
		n.flushes.add(time.Since(start) / time.Duration(covered))
	}
}
