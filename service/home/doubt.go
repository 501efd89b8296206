package home

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// unsettled locks and returns the ledgers that have a pending write to a table, apart
// from those that are in use.
//
// A server can leave any write in doubt. If a later command asked about it only when it
// had the same card, or only for cover, the inquiry would show where that write went. So
// every command that writes asks about them all.
func (h *Home) unsettled(table spec.Table) (ledgers []*ledger) {
	paths, _ := listJSON(h.ledgerDir()) // what does not load is reported when its card is used
	for _, path := range paths {
		var glance ledger
		if _, err := files.ReadChecked(path, maxFileBytes, &glance); err != nil || glance.Pending == nil || glance.Pending.Table != tableName(table) {
			continue
		}
		if l, err := h.openLedger(atOnce, strings.TrimSuffix(filepath.Base(path), ".json"), glance.Pending.Count); err == nil {
			ledgers = append(ledgers, l)
		}
	}
	return ledgers
}

// settle finds out what became of the ledgers' pending writes, oldest first. It fails at
// one about which the servers may yet say, unless force is set.
func settle(ctx context.Context, servers Servers, table spec.Table, ledgers []*ledger, force bool) error {
	ledgers = slices.DeleteFunc(slices.Clone(ledgers), func(l *ledger) bool { return l.Pending == nil })
	slices.SortFunc(ledgers, func(a, b *ledger) int {
		return cmp.Or(cmp.Compare(a.Pending.Position, b.Pending.Position), slices.Compare(a.Pending.ID, b.Pending.ID))
	})
	for _, l := range ledgers {
		p := l.Pending
		outcome := servers.Inquire(ctx, client.Receipt{Table: table, ID: spec.ID(p.ID), Seed: spec.Seed(p.Seed), Position: p.Position})
		disconnect(servers)
		final := errors.Is(outcome, spec.ErrExpired) || errors.Is(outcome, spec.ErrDiverged) || (force && ctx.Err() == nil)
		if errors.Is(outcome, client.ErrInDoubt) && !final {
			return outcome
		}
		if err := l.conclude(outcome); err != nil {
			return err
		}
	}
	return nil
}

// conclude records the outcome of the pending write: nil, [client.ErrInDoubt] for good,
// or a failure. If that cannot be stored, the write stays pending, here as on the disk.
func (l *ledger) conclude(outcome error) error {
	p := cmp.Or(l.find(l.Pending.Document), &progress{})
	ledgerBefore, progressBefore := *l, *p
	l.apply(outcome)
	err := l.save()
	if err != nil {
		*l, *p = ledgerBefore, progressBefore
	}
	return err
}

// apply is conclude in memory.
func (l *ledger) apply(outcome error) {
	p := cmp.Or(l.find(l.Pending.Document), &progress{})
	if p.InDoubt = errors.Is(outcome, client.ErrInDoubt); outcome == nil {
		p.Sent++
		p.Late = (&spec.Card{Expires: l.Pending.Expires}).ExpiredAt(time.Now()) // R4
	}
	if outcome == nil || p.InDoubt {
		l.skip(1)
	}
	l.Pending = nil
}
