package server

import (
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// An operation needs room at both servers, and each has only so much. If both
// simply filled up in order of arrival, each could end up holding the halves that
// the other had refused, for ever. So admission has two stages (section 16.8):
//
//   - A half waits in the line until it is paired. A's line keeps what it has.
//     B's gives way to the halves that A has offered, and so comes to match A's.
//   - A paired operation has a place at each server. It gets the two in one
//     exchange or not at all, so no place is held while another is awaited.
//
// Whatever depends on a client's next step has a lease, and may be evicted after it.

const (
	// minLine is the least number of halves that a line has room for.
	minLine = 4096
	// maxWanted bounds B's memory of offers, which only A could fill.
	maxWanted = 2 * maxPending
)

var (
	errLineFull = spec.ErrBusy.Errorf("too many operations are waiting; retry")
	errNoPlace  = spec.ErrBusy.Errorf("too many operations are under way; retry")
	errEvicted  = spec.ErrBusy.Errorf("this operation had to make room for another; retry")
)

// admission is the room that a node has for operations. It is guarded by node.mu.
type admission struct {
	line, places room
	heaviest     int64 // the most that one operation weighs among the places

	turns int64 // the last that was given out

	wanted map[spec.ID]time.Time // at B: when A last offered each half that B lacks

	// The first and the last time since the last decision that an operation
	// found no place, or no turn for its audit.
	firstDenied, lastDenied time.Time
}

// A room is a pool that limits both a count and a number of bytes. It does so by
// giving even the smallest claim the weight of its share of the count.
type room struct {
	fair.Pool
	least int64
}

func (r *room) limit(count int, bytes int64) {
	r.least = (bytes + int64(count) - 1) / int64(count)
	r.Limit = r.least * int64(count)
}

// weigh returns the weight of a registration, which counts once for each mailbox. It
// is capped, so that a run fits however few operations the limits allow.
func (r *room) weigh(mailboxes int) int64 {
	return max(r.least, min(int64(mailboxes)*r.least, r.Limit/16))
}

func (r *room) use() float64 { return min(1, float64(r.Used())/float64(r.Limit)) }

// setLimits sets the limits for a table, given its part of the memory.
func (a *admission) setLimits(config Config, table spec.Table, memory uint64) {
	// The line and the places may both be full of writes, and each is held twice.
	// Together they then take an eighth of the memory.
	bytes := int64(min(uint64(config.MaxPendingMiB)<<20, memory/32))
	// However large the mailboxes, one client that stalls must not block the next.
	largest := int64(table.Size + wire.Overhead)
	bytes = max(bytes, 4*largest)
	a.line.limit(config.lineLength(), bytes)
	a.places.limit(config.MaxPending, bytes)
	a.heaviest = max(a.places.least, largest)
	if table.Suite == spec.Suite2 {
		a.heaviest = max(a.heaviest, a.places.weigh(spec.MaxCardMailboxes))
	}
	// One address can make its leases long, by proving its writes at one server only.
	a.places.Spare = max(a.places.Limit/16, a.heaviest)
	// Places are not levelled: an operation that has one gets the time to finish.
	a.line.Levels = true
	a.wanted = map[spec.ID]time.Time{}
}

// enter puts a new operation in the line. The caller holds n.mu.
func (n *node) enter(op *operation, from fair.Source) error {
	if n.draining.Load() {
		return errStopping
	}
	if err := n.roomInLog(); err != nil {
		return err
	}
	evicted := func() {
		op.evicted = true
		n.release(op.id)
		n.metrics.evicted.Inc()
	}
	op.inLine = fair.Claim{Source: from, Weight: n.line.weigh(op.registers), Evicted: evicted}
	op.place = fair.Claim{Source: from, Weight: n.places.weigh(op.registers), Evicted: evicted}
	// A write holds its key from the start, and a read its reply only at the end.
	bytes := int64(n.spec.Table.Size + wire.Overhead)
	if op.key != nil {
		op.inLine.Weight = max(op.inLine.Weight, bytes)
	}
	if op.registers == 0 {
		op.place.Weight = max(op.place.Weight, bytes)
	}

	_, wanted := n.wanted[op.id]
	switch {
	case n.spec.Party == spec.A:
		if n.line.Take(&op.inLine) {
			return nil
		}
	case wanted:
		if n.line.Take(&op.inLine) {
			n.line.Lease(&op.inLine, n.config.lease())
			delete(n.wanted, op.id)
			return nil
		}
	case n.line.TakeWeak(&op.inLine):
		n.line.Weaken(&op.inLine, n.config.lease())
		return nil
	}
	return errLineFull
}

// onOffer is B's answer to an offer: it pairs the operation if that has a place,
// or can get one.
func (n *node) onOffer(offer *spec.Offer) (spec.Message, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	op := n.ops[offer.ID]
	if op == nil {
		reply, err := n.machine.FromPeer(offer) // a board's own operations need no room
		if _, known := n.wanted[offer.ID]; err != nil && (known || len(n.wanted) < maxWanted) {
			n.wanted[offer.ID] = time.Now()
		}
		return reply, err
	}
	if !op.paired && !n.places.Take(&op.place) {
		n.line.Lease(&op.inLine, n.config.lease())
		op.crowded = true
		n.denied()
		return nil, errNoPlace
	}
	reply, err := n.machine.FromPeer(offer)
	if err != nil {
		n.release(op.id)
		return nil, err
	}
	n.pair(op)
	return reply, nil
}

// pair moves an operation out of the line, to the place that it has taken. The
// caller holds n.mu.
func (n *node) pair(op *operation) {
	n.line.Release(&op.inLine)
	n.places.Lease(&op.place, n.config.lease())
	op.paired, op.turn, op.lease = true, n.nextTurn(), time.Now().Add(n.config.lease())
	if op.write { // its reply is now a challenge
		op.wake()
	}
}

// missed records at A why B did not take an offer. The caller holds n.mu.
func (n *node) missed(op *operation, why spec.Class) {
	n.places.Release(&op.place)
	if op.crowded = why == spec.ErrBusy; op.crowded { // B has its half, so it keeps its turn
		n.line.Keep(&op.inLine)
		op.alone = false
		n.denied()
		return
	}
	op.turn = n.nextTurn()
	if !op.alone {
		// Its other half may have to wait out a lease at B, and then be sent again.
		op.alone = true
		n.line.Lease(&op.inLine, 2*n.config.lease())
	}
}

func (a *admission) nextTurn() int64 {
	a.turns++
	return a.turns
}

// waitsForPlace reports whether only a place keeps an operation in the line. B cannot
// say so of one that A has not offered: A may have paired an earlier copy, and then
// the client must hear Pending in order to start again. The caller holds n.mu.
func (n *node) waitsForPlace(op *operation) bool {
	return !op.paired && (op.crowded || (n.spec.Party == spec.A && n.places.Used()+op.place.Weight > n.places.Limit))
}

// denied notes that an operation had to wait for room. The caller holds n.mu.
func (a *admission) denied() {
	if a.lastDenied = time.Now(); a.firstDenied.IsZero() {
		a.firstDenied = a.lastDenied
	}
}

// forgetOld drops what admission remembers for only a lease. The caller holds n.mu.
func (a *admission) forgetOld(lease time.Duration) {
	for id, offered := range a.wanted {
		if time.Since(offered) > lease {
			delete(a.wanted, id)
		}
	}
	if time.Since(a.lastDenied) > 2*lease {
		a.firstDenied = time.Time{}
	}
}

// starved reports whether operations have waited for room, with none finishing, for
// longer than leases and slow passes over the table can explain.
func (n *node) starved() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return !n.firstDenied.IsZero() && n.lastDenied.Sub(n.firstDenied) > 3*n.config.lease()+n.slowPasses()
}
