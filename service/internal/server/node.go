package server

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/internal/memory"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/fair"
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
	rows    ClusterTable // nil unless the rows are on other machines
	clock   *epochClock  // nil unless the table is the dialing board

	// A pass over the table uses every core, so one runs at a time. Audits first
	// wait for the auditor, which lets a flush go ahead of them.
	auditor   fair.Pool
	pass      sync.Mutex
	auditTime atomic.Int64 // of the last one

	upkeep
	deferred      atomic.Int64 // writes applied since the last flush
	flushDue      signal
	checkpointDue signal
	storeFailing  atomic.Bool
	draining      atomic.Bool

	link       link
	exchanging sync.Mutex   // at B, held for each exchange
	following  atomic.Int32 // at B, the exchanges that have arrived and not ended
	work       signal       // at A there may be something to send, and at B something that A has asked for

	// mu is held from before a request goes to the machine until its operation
	// is tracked, so that no change to the operation goes unnoticed.
	mu  sync.Mutex
	ops map[spec.ID]*operation // every one that the machine may drop
	admission
}

// An operation is what a node knows of one that is pending in the machine.
type operation struct {
	id      spec.ID
	changed chan struct{} // closed, and replaced, when its reply may differ
	waiters int
	since   time.Time // when a request last began to wait on it
	active  time.Time // when one last stopped

	inLine, place   fair.Claim
	paired, evicted bool
	lease           time.Time // when that of its place ends
	turn            int64     // orders offers, and later audits

	crowded bool // B had its half but no place for it, at the last offer

	registers int // the mailboxes that it would add
	write     bool

	// Of a write:
	key       *spec.WriteRequest
	token     spec.Token
	audited   *spec.Seed // the attempt whose pass over the table is done
	auditedAt time.Time
	rejected  bool
	proofs    int // those that wait for its pass

	queried bool // at B: A has asked for its opening

	// At A:
	due   time.Time // when to call Advance next, if at all
	alone bool      // B lacked its half at the last offer
	ahead int64     // what its source would hold before it, while offers are sorted
}

// wake has the requests that wait on an operation ask again. The caller holds node.mu.
func (op *operation) wake() {
	close(op.changed)
	op.changed = make(chan struct{})
}

var errStopping = spec.ErrUnavailable.Errorf("the server is stopping")

func newNode(s *Server, name string, config spec.Config, stored *store.Table) *node {
	n := &node{
		name: name, spec: config, config: s.config,
		machine: stored.Machine, store: stored,
		log:     s.log.With("table", name),
		auditor: fair.Pool{Limit: 1}, flushDue: newSignal(), checkpointDue: newSignal(), work: newSignal(),
		ops: map[spec.ID]*operation{},
	}
	n.setLimits(s.config, config.Table, memory.Measure().Limit/uint64(len(s.deployment.AllTables())+1))
	n.link.start(n.log, config.Party)
	n.metrics = s.metrics.forTable(n)
	// A replayed log leaves both kinds of work.
	n.deferred.Store(1)
	n.flushDue.raise()
	n.checkpointDue.raise()
	return n
}

// run does the node's own work until ctx ends. Only A uses b.
func (n *node) run(ctx context.Context, b peer) {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { n.watch(ctx) })
	workers.Go(func() { n.flushDeferred(ctx) })
	workers.Go(func() { n.keepCheckpoints(ctx) })
	if n.spec.Party == spec.A {
		workers.Go(func() { n.lead(ctx, b) })
		workers.Go(func() { n.sendPulses(ctx, b) })
	}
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
func (n *node) track(id spec.ID, h *held) (*operation, error) {
	if op := n.ops[id]; op != nil {
		return op, nil
	}
	op := &operation{id: id, changed: make(chan struct{}), turn: n.nextTurn()}
	switch r := h.request.(type) {
	case *spec.ProofRequest: // for a write that is proposed, and so past refusing
		op.write, op.token, op.audited, op.paired = true, r.Token, &r.Challenge.Seed, true
		n.ops[id] = op
		return op, nil
	case *spec.RegisterRequest:
		op.registers = 1
	case *spec.RunRequest:
		op.registers = len(r.Mailboxes)
	case *spec.WriteRequest:
		op.write, op.token, op.key = true, r.Token, r
	}
	if err := n.enter(op, h.from); err != nil {
		n.machine.Drop(id)
		return nil, err
	}
	n.ops[id] = op
	return op, nil
}

// release drops an operation, if the machine still has it, and wakes those that
// wait on it. The caller holds n.mu.
func (n *node) release(id spec.ID) {
	n.machine.Drop(id)
	if op := n.ops[id]; op != nil {
		op.wake()
		n.line.Release(&op.inLine)
		n.places.Release(&op.place)
		delete(n.ops, id)
		n.work.raise() // another may be waiting for its place
	}
}

// decided notes that the log has taken a proposal's entries.
func (n *node) decided(proposal *spec.Proposal, decision *spec.Decision) {
	n.listed.Store(int64(n.machine.Status().Mailboxes))
	n.mu.Lock()
	defer n.mu.Unlock()
	for i, entry := range proposal.Entries {
		if decision.Applied[i] {
			n.firstDenied = time.Time{}
			if op := n.ops[entry.ID]; op == nil || op.write {
				n.deferred.Add(1)
				n.flushDue.raise()
			}
		}
		n.release(entry.ID)
	}
	// The registrations that are left will never fit, and should hear so.
	if n.machine.Full() {
		for id, op := range n.ops {
			if op.registers > 0 {
				n.release(id)
			}
		}
	}
}

// watch acts on the node's deadlines until ctx ends, and logs when it stalls.
func (n *node) watch(ctx context.Context) {
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	var was error
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if n.following.Load() > 0 { // B itself is why no other exchange has come
			n.link.pulse()
		}
		n.link.check()
		n.expireIdle()
		if n.keysLinger() {
			n.checkpointDue.raise()
		}
		stall := n.stall()
		if stall != nil && was == nil {
			n.log.Error("not ready", "reason", stall)
		} else if stall == nil && was != nil {
			n.log.Info("no longer stalled")
		}
		was = stall
	}
}

// expireIdle drops the operations that no request has waited on for too long.
func (n *node) expireIdle() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for id, op := range n.ops {
		if op.waiters == 0 && time.Since(op.active) > n.config.timeout() {
			n.release(id)
			n.metrics.expired.Inc()
		}
	}
	n.forgetOld(n.config.lease())
}

// active reports whether a client is at work on a write, or on any operation.
func (n *node) active(onlyWrites bool) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, op := range n.ops {
		if (op.write || !onlyWrites) && (op.waiters > 0 || time.Since(op.active) < 250*time.Millisecond) {
			return true
		}
	}
	return false
}

func (n *node) suite() spec.SuiteID { return n.spec.Table.Suite }

func (n *node) codec() wire.Codec { return wire.Codec(n.suite()) }

func (n *node) mark() wire.Mark {
	status := n.machine.Status()
	return wire.Mark{Position: status.Position, Head: status.Head}
}

// problem says why the table cannot serve clients, if it cannot.
func (n *node) problem() error {
	switch {
	case n.draining.Load():
		return errStopping
	case n.storeFailing.Load():
		return cmp.Or(n.clusterProblem(), errCannotStore)
	}
	_, refusal := n.link.quiet()
	return cmp.Or(n.explain(refusal), n.clusterProblem(), n.roomInLog(), n.stall())
}

// stall fails if the servers are in step, and yet get nothing done.
func (n *node) stall() error {
	if quiet, refusal := n.link.quiet(); refusal == nil && quiet > stuckExchange+n.slowPasses() {
		return spec.ErrUnavailable.Errorf("the table is stalled: an exchange between the servers does not end")
	}
	if n.starved() {
		return spec.ErrUnavailable.Errorf("the table is stalled: operations wait for room, and none finishes")
	}
	return nil
}

func (n *node) status() deployment.TableStatus {
	machine := n.machine.Status()
	status := deployment.TableStatus{
		Size: n.spec.Table.Size, Mailboxes: machine.Mailboxes, Capacity: n.capacity(),
		Position: machine.Position, Ready: true, Suite: n.suite(), Retired: machine.Retired,
	}
	if err := n.problem(); err != nil {
		status.Ready, status.Problem = false, wire.Printable(err.Error())
	}
	return status
}
