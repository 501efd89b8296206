// Package scaling measures what it costs to spread a server over workers.
//
// Server A runs on a cluster and server B on one machine. They do the same writes at the
// same time, so B's processor time is what A's, NATS's and the workers' is compared with.
// That needs no spare core, and so shows on a small machine what more machines would give.
package scaling

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/cmd/express/internal/endtoend"
	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/service"
	"github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

// smaller is how many times fewer mailboxes the table has at first, when only the bytes
// on the bus are wanted.
const smaller = 16

// idleSample is how long a cluster is watched at rest: two rounds of its leases.
const idleSample = cluster.DefaultLease / 2

// Check reports a number of workers that cannot be measured.
func Check(workers []int) error {
	if len(workers) == 0 || slices.Min(workers) < 1 || slices.Max(workers) > cluster.DefaultShards {
		return fmt.Errorf("--workers takes numbers from 1 to %d, such as 4 or 1,2,4,8,16", cluster.DefaultShards)
	}
	return nil
}

// A run is a measurement under way.
type run struct {
	endtoend.Config
	*spread.Pair
	a, b    *spread.Side
	table   spec.Table
	monitor string // NATS's
	boxes   []*box // one for each client

	registered int // the dummy included
}

// A box is a mailbox, and what it should hold.
type box struct {
	spec.Mailbox
	reads uint64
	holds []byte
}

// Run measures a new deployment with each number of workers, and removes it.
func Run(ctx context.Context, c endtoend.Config, workers []int) (_ *Result, err error) {
	if err := errors.Join(c.Check(), Check(workers)); err != nil {
		return nil, err
	}
	workers = slices.Compact(slices.Sorted(slices.Values(workers)))
	most := workers[len(workers)-1]
	// While shards move, two workers have them.
	if err := memory.Check("two servers of this size", 3*uint64(c.Mailboxes)*uint64(c.Size+300)+uint64(most+8)*32<<20); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(c.Dir, "express-bench")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	r := &run{Config: c, registered: 1}
	// Checkpoints are measured apart, since how often they come is the operator's choice.
	settings := map[string]int{"max_mailboxes": spec.MaxMailboxes, "max_table_mib": 1 << 24, "replay_seconds": 86400}
	if r.Pair, err = spread.NewPair(c.Program, dir, []spec.Table{{Suite: c.Suite, Size: c.Size}}, settings); err != nil {
		return nil, err
	}
	defer r.Close()
	r.a, r.b, r.table = r.Sides[spec.A], r.Sides[spec.B], r.Deployment.AllTables()[0]
	if err := r.start(); err != nil {
		return nil, err
	}

	result := &Result{Suite: c.Suite, Size: c.Size, Writes: c.Writes, Shards: cluster.DefaultShards}
	if result.Small, err = r.measure(ctx, max(c.Mailboxes/smaller, 2), most); err != nil {
		return nil, err
	}
	for _, n := range workers {
		row, err := r.measure(ctx, c.Mailboxes, n)
		if err != nil {
			return nil, err
		}
		result.Rows = append(result.Rows, row)
	}
	if result.Checkpoint, err = r.checkpoint(); err != nil {
		return nil, err
	}
	result.Model = result.calculate()
	return result, nil
}

func (r *run) say(format string, args ...any) {
	if r.Progress != nil {
		r.Progress(fmt.Sprintf(format, args...))
	}
}

// start starts both servers and one NATS node, with its counters on loopback.
func (r *run) start() error {
	ports, err := spread.FreePorts(1)
	if err = errors.Join(err, r.a.NewCluster(1)); err != nil {
		return err
	}
	r.monitor = spread.Loopback(ports[0])
	path := filepath.Join(cluster.NodeDir(r.a.Setup.Dir, 0), cluster.NodeConfig)
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return errors.Join(os.WriteFile(path, fmt.Appendf(config, "http: %q\n", r.monitor), 0o600), r.a.StartNodes(),
		r.a.StartServer(r.a.Setup.Flags(cluster.ServerCredentials)...), r.b.StartServer("--threads", "1"))
}

// prepare brings the table and the cluster to these sizes, while the server runs.
func (r *run) prepare(ctx context.Context, mailboxes, workers int) error {
	r.say("Sharing out the shards among %d", workers)
	for len(r.a.Workers) > workers {
		r.a.Workers[0].Kill()
		r.a.Workers = r.a.Workers[1:]
	}
	for len(r.a.Workers) < workers {
		if err := r.a.AddWorker("--threads", "1"); err != nil {
			return err
		}
	}
	if err := errors.Join(r.a.AwaitReady(ctx), r.b.AwaitReady(ctx)); err != nil || r.registered == mailboxes {
		return err
	}
	r.say("Registering")
	n := mailboxes - r.registered
	r.registered = mailboxes
	return r.Client.RegisterIn(ctx, r.table, n, func(batch []spec.Mailbox) {
		for _, mailbox := range batch[:min(len(batch), r.Clients-len(r.boxes))] {
			r.boxes = append(r.boxes, &box{Mailbox: mailbox, holds: make([]byte, r.Size)})
		}
	})
}

// usage is what has been used so far.
type usage struct {
	at                 time.Time
	server, nats, solo time.Duration
	workers            []time.Duration
	bus                int64
}

func (r *run) times() (u usage, err error) {
	of := func(p *spread.Process) time.Duration {
		used, failure := p.Time()
		if failure != nil {
			err = failure
		}
		return used
	}
	u = usage{at: time.Now(), server: of(r.a.Server), nats: of(r.a.Nodes[0]), solo: of(r.b.Server)}
	for _, worker := range r.a.Workers {
		u.workers = append(u.workers, of(worker))
	}
	return u, err
}

func (u usage) spread() time.Duration {
	total := u.server + u.nats
	for _, used := range u.workers {
		total += used
	}
	return total
}

func (r *run) usage(ctx context.Context) (usage, error) {
	u, err := r.times()
	request, failure := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+r.monitor+"/varz", nil)
	if err = errors.Join(err, failure); err != nil {
		return u, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return u, err
	}
	defer func() { _ = response.Body.Close() }()
	var counters struct {
		Delivered int64 `json:"out_bytes"`
	}
	err = json.NewDecoder(response.Body).Decode(&counters)
	u.bus = counters.Delivered
	return u, err
}

// settle waits until no worker lags, and neither a worker nor server B is still at work that
// it had put off.
func (r *run) settle(ctx context.Context) (usage, error) {
	err := r.a.Await(ctx, func(status *service.Status) bool {
		for _, worker := range status.Cluster.Workers {
			if worker.Lag > 0 {
				return false
			}
		}
		return true
	})
	const glance = 300 * time.Millisecond
	for busy := true; busy && err == nil; {
		before, _ := r.times() // the next call fails too
		time.Sleep(glance)
		after, failure := r.times()
		err, busy = errors.Join(failure, ctx.Err()), after.solo-before.solo > glance/50
		for i := range after.workers {
			busy = busy || after.workers[i]-before.workers[i] > glance/50
		}
	}
	if err != nil {
		return usage{}, err
	}
	return r.usage(ctx)
}

// write makes n writes, from all clients at once.
func (r *run) write(ctx context.Context, n int) error {
	var begun atomic.Int64
	clients, ctx := errgroup.WithContext(ctx)
	for _, b := range r.boxes {
		clients.Go(func() (err error) {
			contents := make([]byte, r.Size)
			for err == nil && begun.Add(1) <= int64(n) {
				_, _ = rand.Read(contents) // it never fails
				subtle.XORBytes(b.holds, b.holds, contents)
				err = r.Client.WriteTo(ctx, r.table, b.Address, b.Position, contents, nil)
			}
			return err
		})
	}
	return clients.Wait()
}

func (r *run) readBack(ctx context.Context) error {
	for _, b := range r.boxes {
		b.reads++
		if contents, err := r.Client.Read(ctx, b.Mailbox, b.reads); err != nil {
			return err
		} else if !bytes.Equal(contents, b.holds) {
			return errors.New("a mailbox does not hold what was written to it")
		}
		clear(b.holds)
	}
	return nil
}

func (r *run) measure(ctx context.Context, mailboxes, workers int) (row Row, _ error) {
	if err := r.prepare(ctx, mailboxes, workers); err != nil {
		return row, err
	}
	r.say("Writing")
	// The first writes make the system supply the pages.
	if err := r.write(ctx, min(r.Writes, len(r.boxes))); err != nil {
		return row, err
	}
	idle, err := r.settle(ctx)
	time.Sleep(idleSample)
	before, failure := r.usage(ctx)
	if err = errors.Join(err, failure); err == nil {
		err = r.write(ctx, r.Writes)
	}
	if err != nil {
		return row, err
	}
	after, err := r.settle(ctx)
	if err != nil {
		return row, err
	}

	each := func(d time.Duration) float64 { return d.Seconds() / float64(r.Writes) }
	quiet, elapsed := before.at.Sub(idle.at).Seconds(), after.at.Sub(before.at)
	row = Row{
		Mailboxes: mailboxes, Workers: workers,
		ServerSeconds: each(after.server - before.server), NATSSeconds: each(after.nats - before.nats), OneMachineSeconds: each(after.solo - before.solo),
		IdleBusBytes: float64(before.bus-idle.bus) / quiet, IdleCores: (before.spread() - idle.spread()).Seconds() / quiet,
	}
	row.BusBytes = (float64(after.bus-before.bus) - row.IdleBusBytes*elapsed.Seconds()) / float64(r.Writes)
	row.IdleSeconds = row.IdleCores * each(elapsed)
	net := func(idle, before, after time.Duration) float64 {
		return max(0, each(after-before)-(before-idle).Seconds()/quiet*each(elapsed))
	}
	row.net.server, row.net.nats = net(idle.server, before.server, after.server), net(idle.nats, before.nats, after.nats)
	resident := func(p *spread.Process) int64 {
		n, failure := p.Memory()
		err = errors.Join(err, failure)
		return n
	}
	row.ServerMemory, row.OneMachineMemory = resident(r.a.Server), resident(r.b.Server)
	for i, worker := range r.a.Workers {
		used := each(after.workers[i] - before.workers[i])
		row.WorkersSeconds, row.BusiestSeconds = row.WorkersSeconds+used, max(row.BusiestSeconds, used)
		row.net.workers += net(idle.workers[i], before.workers[i], after.workers[i])
		row.LargestMemory = max(row.LargestMemory, resident(worker))
	}
	row.Ratio = (row.ServerSeconds + row.NATSSeconds + row.WorkersSeconds) / row.OneMachineSeconds
	return row, errors.Join(err, r.readBack(ctx))
}

// checkpoint stops both servers, each of which then writes one.
func (r *run) checkpoint() (c Checkpoint, _ error) {
	r.say("Writing a checkpoint")
	before, err := r.times()
	for _, side := range r.Sides {
		err = errors.Join(err, side.Server.Signal(os.Interrupt))
	}
	for _, side := range r.Sides {
		if err == nil && (!side.Server.Succeeded() || strings.Contains(side.Server.Log(1000), "cannot write a last checkpoint")) {
			err = side.Server.Failure()
		}
	}
	after, failure := r.times()
	return Checkpoint{
		Seconds: (after.spread() - before.spread()).Seconds(), ServerSeconds: (after.server - before.server).Seconds(),
		OneMachineSeconds: (after.solo - before.solo).Seconds(),
	}, errors.Join(err, failure)
}
