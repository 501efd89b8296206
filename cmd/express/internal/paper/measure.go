package paper

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// The paper's prices, in US dollars: two servers for a day, and the traffic of
// a million messages. This implementation sends less, but is charged the same.
const (
	hostingPerDay     = 24.68
	trafficPerMillion = 0.05
)

// median calls sample at least rounds times, and returns the median result.
func (r *runner) median(ctx context.Context, rounds int, sample func() (float64, error)) (float64, error) {
	samples, err := bench.Repeat(ctx, rounds, r.span, sample)
	if err != nil {
		return 0, err
	}
	return bench.Median(samples), nil
}

// communication counts the bytes of one write. It also times the audit, whose cost
// is the same for every message size and so is measured only here.
func (r *runner) communication(ctx context.Context, d *deployment, variant string, n int) error {
	bytes, err := d.traffic(ctx)
	if err != nil {
		return err
	}
	r.add(serverBytes, variant, n, float64(max(bytes[spec.A], bytes[spec.B]))/1000)
	r.add(clientBytes, variant, n, float64(bytes[local.Client])/1000)
	return r.audit(ctx, n)
}

// audit times, on one core, a server's sums, opening and verdict given the
// leaves, and a client's proof given its keys. These are the same in both suites.
func (r *runner) audit(ctx context.Context, n int) error {
	leaves, addresses := make([]spec.Block, n), make([]spec.Address, n)
	for i := range leaves {
		rand.Read(leaves[i][:15])
		rand.Read(addresses[i][:])
	}
	server, err := r.median(ctx, 3, func() (float64, error) {
		return bench.Time(func() error {
			sums, err := r.impl.Sketch(spec.A, spec.Seed{}, leaves, addresses)
			if err != nil {
				return err
			}
			opening, err := r.impl.Query(sums, spec.ProofShare{}, r.impl.Reduce(spec.Block{3}))
			r.impl.Verify(opening, opening)
			return err
		})
	})
	if err != nil {
		return err
	}
	client, err := r.median(ctx, 3, func() (float64, error) {
		_, write, err := r.impl.BeginWrite(spec.Table{Size: 1}, addresses[0], []byte{0}, rand.Reader)
		if err != nil {
			return 0, err
		}
		return bench.Time(func() error {
			_, err := write.Finish([2]*spec.Challenge{{}, {}}, rand.Reader)
			return err
		})
	})
	if err != nil {
		return err
	}
	r.add(auditTime, "server", n, server*1000)
	r.add(auditTime, "client", n, client*1000)
	return nil
}

// speed measures latency, throughput and the cost that follows from it.
func (r *runner) speed(ctx context.Context, d *deployment, variant string, n int) error {
	seconds, err := r.median(ctx, 3, func() (float64, error) {
		elapsed, _, err := d.apart(func() error { return d.deliver(ctx) })
		return elapsed, err
	})
	if err != nil {
		return err
	}
	r.add(latency, variant, n, seconds)

	const batch = 16 // an even number of equal writes leaves the mailbox empty
	seconds, err = r.median(ctx, 1, func() (float64, error) {
		_, slower, err := d.apart(func() error { return d.write(ctx, batch) })
		return slower / batch, err
	})
	if err != nil {
		return err
	}
	r.add(throughput, variant, n, 1/seconds)
	if d.Table.Size == 1<<10 { // the one size that the paper prices
		r.add(cost, variant, n, dollars(1/seconds))
	}
	return nil
}

// dollars returns the cost of a million messages at the paper's prices, given the
// number of messages a second.
func dollars(perSecond float64) float64 {
	return hostingPerDay*1e6/perSecond/(24*time.Hour).Seconds() + trafficPerMillion
}
