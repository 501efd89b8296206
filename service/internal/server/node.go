package server

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A node is one table at one server. The state machine decides everything; the
// node adds what that leaves out: waiting, deadlines, limits and the disk.
type node struct {
	name    string // in routes, file names, logs and metrics
	spec    spec.Config
	config  Config
	machine *fast.Server
	store   *store.Table
	log     *slog.Logger
	metrics *tableMetrics
	clock   *epochClock // nil unless the table is the dialing board

	// A pass over the table uses every core, so one runs at a time. Audits
	// take turn first, which lets a flush or a checkpoint go ahead of them.
	turn      chan struct{}
	pass      sync.Mutex
	lastAudit time.Duration // how long it took; for the holder of turn

	deferred      atomic.Int64 // writes applied since the last flush
	flushDue      signal
	checkpointDue signal
	storeFailing  atomic.Bool
	draining      atomic.Bool

	link       link
	exchanging sync.Mutex // at B, held for each exchange
	work       signal     // at A, there may be something to send

	// mu is held from before a request goes to the machine until its operation
	// is tracked, so that no change to the operation goes unnoticed.
	mu     sync.Mutex
	ops    map[spec.ID]*operation // every one that the machine may drop
	weight int                    // their sum
}

// An operation is what a node knows of one that is pending in the machine.
type operation struct {
	changed chan struct{} // closed, and replaced, when its reply may differ
	waiters int
	active  time.Time // when a request last waited on it
	weight  int       // bytes that it holds; 0 for a registration

	write   bool
	token   spec.Token // of a write
	audited *spec.Seed // the attempt whose pass over the table is done
	waiting time.Time  // since when it has awaited the other server's pass, if it does

	// At A: when to call Advance next, if at all, and since when it has been
	// called in vain.
	due, since time.Time
}

func newNode(s *Server, name string, config spec.Config, stored *store.Table) *node {
	n := &node{
		name: name, spec: config, config: s.config,
		machine: stored.Machine, store: stored,
		log:  s.log.With("table", name),
		turn: make(chan struct{}, 1), flushDue: newSignal(), checkpointDue: newSignal(), work: newSignal(),
		ops: map[spec.ID]*operation{},
	}
	n.link.start(n.log, config.Party)
	n.metrics = s.metrics.forTable(n)
	// A replayed log leaves both kinds of work.
	n.deferred.Store(1)
	n.flushDue.raise()
	n.checkpointDue.raise()
	return n
}

// A signal wakes one goroutine. Raising it twice is raising it once.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// track returns the operation that a request has left pending. It fails, and
// drops the operation, if that is new and there is no room. The caller holds n.mu.
func (n *node) track(id spec.ID, request spec.Message) (*operation, error) {
	if op := n.ops[id]; op != nil {
		return op, nil
	}
	op := &operation{changed: make(chan struct{})}
	var err error
	switch r := request.(type) {
	case *spec.ProofRequest: // for a write that is proposed, and so past refusing
		op.write, op.token, op.audited = true, r.Token, &r.Challenge.Seed
	case *spec.RegisterRequest:
		err = n.room(0)
	default:
		if write, ok := r.(*spec.WriteRequest); ok {
			op.write, op.token = true, write.Token
		}
		op.weight = n.spec.Table.Size + wire.Overhead
		err = n.room(op.weight)
	}
	if err != nil {
		n.machine.Drop(id)
		return nil, err
	}
	n.ops[id] = op
	n.weight += op.weight
	return op, nil
}

// room fails if a new operation of this weight cannot be taken on.
func (n *node) room(weight int) error {
	if n.draining.Load() {
		return spec.ErrUnavailable.Errorf("the server is stopping")
	}
	// However large the mailboxes, one client that stalls must not block the next.
	if weight > 0 && n.weight+weight > max(n.config.MaxPendingMiB<<20, 4*weight) {
		return spec.ErrBusy.Errorf("too many writes and reads are pending; retry")
	}
	return n.roomInLog()
}

// wake has the requests that wait on an operation ask again. The caller holds n.mu.
func (n *node) wake(id spec.ID) {
	if op := n.ops[id]; op != nil {
		close(op.changed)
		op.changed = make(chan struct{})
	}
}

// release drops an operation, if the machine still has it, and wakes those that
// wait on it. The caller holds n.mu.
func (n *node) release(id spec.ID) {
	n.machine.Drop(id)
	if op := n.ops[id]; op != nil {
		n.wake(id)
		n.weight -= op.weight
		delete(n.ops, id)
	}
}

// decided notes that the log has taken a proposal's entries.
func (n *node) decided(proposal *spec.Proposal, decision *spec.Decision) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for i, entry := range proposal.Entries {
		if op := n.ops[entry.ID]; decision.Applied[i] && (op == nil || op.write) {
			n.deferred.Add(1)
			n.flushDue.raise()
		}
		n.release(entry.ID)
	}
	// The registrations that are left will never fit, and should hear so.
	if n.machine.Status().Mailboxes >= n.spec.Capacity {
		for id, op := range n.ops {
			if op.weight == 0 && !op.write {
				n.release(id)
			}
		}
	}
}

// expireIdle drops the operations that no request has waited on for too long.
func (n *node) expireIdle(ctx context.Context) {
	ticker := time.NewTicker(min(n.config.timeout()/4, time.Second))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		n.mu.Lock()
		for id, op := range n.ops {
			if op.waiters == 0 && time.Since(op.active) > n.config.timeout() {
				n.release(id)
				n.metrics.expired.Inc()
			}
		}
		n.mu.Unlock()
	}
}

// active reports whether a client is at work on some operation.
func (n *node) active() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, op := range n.ops {
		if op.waiters > 0 || time.Since(op.active) < 250*time.Millisecond {
			return true
		}
	}
	return false
}

func (n *node) mark() wire.Mark {
	status := n.machine.Status()
	return wire.Mark{Position: status.Position, Head: status.Head}
}

// problem says why the table cannot serve clients, if it cannot.
func (n *node) problem() error {
	switch {
	case n.draining.Load():
		return spec.ErrUnavailable.Errorf("the server is stopping")
	case n.storeFailing.Load():
		return errCannotStore
	}
	if err := n.link.health(); err != nil {
		return err
	}
	return n.roomInLog()
}

func (n *node) status() deployment.TableStatus {
	machine := n.machine.Status()
	status := deployment.TableStatus{
		Size: n.spec.Table.Size, Mailboxes: machine.Mailboxes, Capacity: n.spec.Capacity,
		Position: machine.Position, Ready: true,
	}
	if err := n.problem(); err != nil {
		status.Ready, status.Problem = false, wire.Printable(err.Error())
	}
	return status
}
