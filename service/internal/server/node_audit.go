package server

import (
	"context"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/spec"
)

var errNoTurn = spec.ErrBusy.Errorf("too many proofs are waiting to be checked; retry")

// audit runs a write's pass over the table, if this proof is due to start one.
// The caller holds n.mu, which is released meanwhile.
func (n *node) audit(ctx context.Context, proof *spec.ProofRequest) error {
	op := n.ops[proof.ID]
	// With another token or challenge the machine refuses at once. Such a request
	// must not take a turn or keep the write alive.
	if op == nil || !op.write || subtle.ConstantTimeCompare(op.token[:], proof.Token[:]) == 0 || !n.awaitsAudit(op, proof) {
		return nil
	}
	op.waiters++
	op.proofs++
	n.places.Keep(&op.place) // it now waits for this server, and not for its client
	turn := op.turn
	n.mu.Unlock()
	err := n.auditInTurn(ctx, op, turn, proof)
	n.mu.Lock()
	op.waiters--
	op.proofs--

	if errors.Is(err, spec.ErrBusy) && !errors.Is(ctx.Err(), context.Canceled) { // its client is still there
		op.active, op.lease = time.Now(), time.Now().Add(n.config.lease())
		n.denied()
	}
	n.places.Lease(&op.place, time.Until(op.lease))
	return err
}

// awaitsAudit reports whether a proof is for a write's current attempt, and that has
// not been audited. The caller holds n.mu.
func (n *node) awaitsAudit(op *operation, proof *spec.ProofRequest) bool {
	if n.ops[op.id] != op || !op.paired || op.key == nil {
		return false
	}
	challenge := n.machine.Challenge(op.id)
	return challenge != nil && *challenge == proof.Challenge && (op.audited == nil || *op.audited != proof.Challenge.Seed)
}

// auditInTurn waits for the table, and then gives the machine the proof.
// Sources take turns. Within one, both servers go by the order of pairing, so that
// neither audits far ahead of the other.
func (n *node) auditInTurn(ctx context.Context, op *operation, turn int64, proof *spec.ProofRequest) error {
	claim := &fair.Claim{Source: op.place.Source, Weight: 1}
	if !n.auditor.Wait(ctx, claim, turn) {
		return errNoTurn
	}
	defer n.auditor.Release(claim)
	n.mu.Lock()
	due := n.awaitsAudit(op, proof) // a copy of the proof may have had its turn meanwhile
	n.mu.Unlock()
	if !due {
		return nil
	}
	n.keepPace(ctx, op.place.Source)
	if n.rows == nil {
		n.pass.Lock()
		defer n.pass.Unlock()
	}
	if err := n.roomInLog(); err != nil {
		return err
	}
	start := time.Now()
	if _, err := n.machine.FromClient(proof); err != nil {
		return err
	}
	took := time.Since(start)
	n.auditTime.Store(int64(took))
	n.audited(took)
	n.metrics.audits.Observe(took.Seconds())
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	op.audited, op.auditedAt, op.active, op.rejected = &proof.Challenge.Seed, now, now, false
	// The other server may audit every other write that has a place first.
	others := time.Duration(n.places.Used() / op.place.Weight)
	op.lease = now.Add(n.config.lease() + 4*others*took)
	return nil
}

// lastAudit is how long the last audit took.
func (n *node) lastAudit() time.Duration { return time.Duration(n.auditTime.Load()) }

// slowPasses is the time to allow for the passes over the table that may come
// between two steps of an operation.
func (n *node) slowPasses() time.Duration { return 16 * (n.lastAudit() + n.flushes.median()) }

// keepPace holds back the next audit, which is for this source, while it would do harm.
func (n *node) keepPace(ctx context.Context, from fair.Source) {
	for ctx.Err() == nil && (n.aheadOfLog(n.machine.MaxUndecided()) || n.crowdsOut(from)) {
		time.Sleep(min(max(n.lastAudit()/16, 100*time.Microsecond), 10*time.Millisecond))
	}
}

// aheadOfLog reports whether the most audited writes await their decision. One more
// audit would take the leaves of one, which would then be walked twice. A write that is not
// decided within a few passes' time counts no more: it may have no proof at the other server.
func (n *node) aheadOfLog(most int) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.ops) < most || n.suite() == spec.Suite2 { // whose writes hold no leaves
		return false
	}
	ahead, recently := 0, time.Now().Add(-6*n.lastAudit())
	for _, op := range n.ops {
		if !op.rejected && op.auditedAt.After(recently) {
			ahead++
		}
	}
	return ahead >= most
}

// crowdsOut reports whether a busy source should let its audited writes be decided
// before it has another audited, for the sake of a much quieter one's operation.
// Turns at the audit are not enough for that: the operation needs several exchanges,
// and each lasts as long as the work on all the writes that share it.
func (n *node) crowdsOut(busy fair.Source) bool {
	const (
		quieter = 4                      // a quiet source holds at most this fraction of the places that a busy one does
		batch   = 5 * time.Millisecond   // the audits that a busy source may have undecided, if that is more than two
		round   = 500 * time.Millisecond // beyond its passes, the longest that an operation or an audit counts
	)
	n.mu.Lock()
	defer n.mu.Unlock()
	own, recently := n.places.Load(busy), time.Now().Add(-round-n.slowPasses())
	if own == n.places.Used() && n.line.Load(busy) == n.line.Used() { // it is alone
		return false
	}
	undecided, quiet := 0, false
	for _, op := range n.ops {
		switch source := op.place.Source; {
		case source == busy:
			if op.auditedAt.After(recently) {
				undecided++
			}
		case (op.since.After(recently) || op.proofs > 0) && quieter*max(n.places.Load(source), op.place.Weight) <= own:
			if op.proofs > 0 { // it waits behind this very audit
				return false
			}
			quiet = true
		}
	}
	return quiet && undecided >= 2 && time.Duration(undecided)*n.lastAudit() >= batch
}
