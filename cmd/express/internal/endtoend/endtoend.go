// Package endtoend measures two server processes and their clients on this
// machine, over TLS and with their state on disk.
package endtoend

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// A Config says what [Run] measures.
type Config struct {
	Program string // the express command
	Dir     string // where to make a temporary directory, or "" for the usual place

	Suite           spec.SuiteID
	Mailboxes, Size int
	Rounds          int // of a write and a read, one at a time
	Writes, Clients int // under sustained load
	// Reconnect has each of those writes come on new TLS connections, as cover does.
	Reconnect bool

	Progress func(step string) // may be nil
}

// Check reports the first value that is out of range.
func (c Config) Check() error {
	within := func(name string, n, least, most int) error {
		if n < least || n > most {
			return fmt.Errorf("--%s is %d, and must be from %d to %d", name, n, least, most)
		}
		return nil
	}
	return errors.Join(
		within("size", c.Size, 1, spec.MaxSize), within("rounds", c.Rounds, 1, 10000),
		within("writes", c.Writes, 1, 1000000), within("clients", c.Clients, 1, 256),
		within("mailboxes", c.Mailboxes, 2, spec.MaxMailboxes))
}

// A run is a measurement under way.
type run struct {
	Config
	Result
	failed  context.CancelCauseFunc
	servers [2]*process
	client  *service.Client
	table   spec.Table
	boxes   []*box // one for each client, as far as there are mailboxes
}

// A box is a mailbox, and what it should hold.
type box struct {
	spec.Mailbox
	reads uint64
	holds []byte
}

// Run measures a new deployment, and removes it.
func Run(ctx context.Context, c Config) (_ *Result, err error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	table := uint64(c.Mailboxes) * uint64(c.Size)
	if err := memory.Check("two servers of this size", 2*(table+table/8+200*uint64(c.Mailboxes)+100<<20)); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(c.Dir, "express-bench")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ctx, failed := context.WithCancelCause(ctx)
	defer failed(nil)
	r := &run{Config: c, failed: failed}
	r.Result = Result{Work: Work{
		Suite: c.Suite.Number(), Mailboxes: c.Mailboxes, Size: c.Size, Rounds: c.Rounds, Writes: c.Writes, Clients: c.Clients, Reconnect: c.Reconnect,
	}, TableBytes: int64(table)}

	d, servers, err := deploy(dir, c.Suite, c.Size)
	if err != nil {
		return nil, err
	}
	r.servers, r.table = servers, d.AllTables()[0]
	defer r.kill()
	if r.client, err = service.NewClient(d, service.ClientOptions{}); err != nil {
		return nil, err
	}
	defer r.client.Close()
	for _, step := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"Timing the kernel", r.kernel}, {"Starting the servers", r.start}, {"Registering", r.register},
		{"Writing and reading", r.latency}, {"Writing under load", r.throughput}, {"Killing and restarting", r.restart},
	} {
		if c.Progress != nil {
			c.Progress(step.name)
		}
		if err := step.run(ctx); err != nil {
			return nil, err
		}
	}
	return &r.Result, nil
}

const (
	// kernelBatch is the most writes that a server adds to its table in one pass.
	kernelBatch = 16
	// smallTable is the number of mailboxes below which a pass may leave cores unused.
	smallTable = 1 << 14
)

// kernel measures the writes a second that two servers could make on these cores if they
// did nothing but their passes. Those take turns at all the cores, or on a small
// table run side by side on half of them.
func (r *run) kernel(ctx context.Context) error {
	r.Cores = runtime.GOMAXPROCS(0)
	options := fast.Options{Threads: r.Cores}
	if r.Mailboxes < smallTable {
		options.Threads = max(r.Cores/2, 1)
	}
	rate := func(batch, rounds int) (float64, error) {
		defer debug.FreeOSMemory()
		result, err := bench.Kernel(ctx, bench.Config{Options: options, Suite: r.Suite, Mailboxes: r.Mailboxes, Size: r.Size, Batch: batch, Rounds: rounds})
		if err != nil {
			return 0, err
		}
		r.Kernel, r.Processor = result.Kernel, result.Processor
		sideBySide := float64(r.Cores) / float64(options.Threads)
		return 1e9 * sideBySide / (2 * result.NsPerMailbox * float64(r.Mailboxes)), nil
	}
	var errs [2]error
	r.KernelWritesPerSecond, errs[0] = rate(1, 8)
	r.BatchedWritesPerSecond, errs[1] = rate(kernelBatch, 2)
	return cmp.Or(errs[:]...)
}

func (r *run) start(ctx context.Context) error {
	for _, server := range r.servers {
		if err := server.start(r.Program, r.failed); err != nil {
			return err
		}
	}
	_, err := r.settle(ctx)
	return err
}

func (r *run) kill() {
	for _, server := range r.servers {
		server.kill()
	}
}

// settle waits for all deferred work, and returns B's metrics.
func (r *run) settle(ctx context.Context) (g gauges, err error) {
	for _, server := range r.servers {
		if g, err = server.settle(ctx); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// timed returns the seconds that work takes, with all that it puts off.
func (r *run) timed(ctx context.Context, work func() error) (seconds float64, g gauges, err error) {
	seconds, err = bench.Time(func() (err error) {
		if err = work(); err == nil {
			g, err = r.settle(ctx)
		}
		return err
	})
	return seconds, g, err
}

func (r *run) register(ctx context.Context) (err error) {
	r.RegisterSeconds, _, err = r.timed(ctx, func() error {
		return r.client.RegisterIn(ctx, r.table, r.Mailboxes-1, func(batch []spec.Mailbox) {
			for _, mailbox := range batch[:min(len(batch), r.Clients-len(r.boxes))] {
				r.boxes = append(r.boxes, &box{Mailbox: mailbox, holds: make([]byte, r.Size)})
			}
		})
	})
	return err
}

func (r *run) write(ctx context.Context, b *box) error { return r.writeWith(ctx, r.client, b) }

// writeAlone is write, by a client that has no connection before or afterwards.
func (r *run) writeAlone(ctx context.Context, b *box) error {
	client, err := service.NewClient(r.client.Deployment(), service.ClientOptions{})
	if err != nil {
		return err
	}
	defer client.Close()
	return r.writeWith(ctx, client, b)
}

func (r *run) writeWith(ctx context.Context, client *service.Client, b *box) error {
	contents := make([]byte, r.Size)
	if _, err := rand.Read(contents); err != nil {
		return err
	}
	subtle.XORBytes(b.holds, b.holds, contents)
	return client.WriteTo(ctx, b.Table, b.Address, b.Position, contents, nil)
}

func (r *run) read(ctx context.Context, b *box) error {
	b.reads++
	contents, err := r.client.Read(ctx, b.Mailbox, b.reads)
	if err != nil {
		return err
	}
	if !bytes.Equal(contents, b.holds) {
		return errors.New("a mailbox does not hold what was written to it")
	}
	clear(b.holds)
	return r.client.Ack(ctx, b.Mailbox, b.reads)
}

func (r *run) latency(ctx context.Context) error {
	traffic := func() int64 { sent, received := r.client.Traffic(); return sent + received }
	// A first write makes the system supply the table's pages.
	before := traffic()
	if _, _, err := r.timed(ctx, func() error { return r.write(ctx, r.boxes[0]) }); err != nil {
		return err
	}
	r.WriteBytes = traffic() - before

	var writes, reads []float64
	total, _, err := r.timed(ctx, func() error {
		for range r.Rounds {
			write, writeErr := bench.Time(func() error { return r.write(ctx, r.boxes[0]) })
			read, readErr := bench.Time(func() error { return r.read(ctx, r.boxes[0]) })
			if err := errors.Join(writeErr, readErr); err != nil {
				return err
			}
			writes, reads = append(writes, write), append(reads, read)
		}
		return nil
	})
	if err == nil {
		r.WriteSeconds, r.ReadSeconds, r.RoundSeconds = bench.Median(writes), bench.Median(reads), total/float64(r.Rounds)
	}
	return err
}

func (r *run) throughput(ctx context.Context) error {
	before, err := r.settle(ctx)
	if err != nil {
		return err
	}
	write := r.write
	if r.Reconnect {
		write = r.writeAlone
	}
	spent := r.processorTimes()
	seconds, after, err := r.timed(ctx, func() error {
		var begun atomic.Int64
		clients, ctx := errgroup.WithContext(ctx)
		for _, b := range r.boxes {
			clients.Go(func() (err error) {
				for err == nil && begun.Add(1) <= int64(r.Writes) {
					err = write(ctx, b)
				}
				return err
			})
		}
		return clients.Wait()
	})
	if err != nil {
		return err
	}
	for i, total := range r.processorTimes() {
		r.ProcessorSeconds[i] = (total - spent[i]) / float64(r.Writes)
	}
	r.ExchangesPerWrite = (after("exchanges_total") - before("exchanges_total")) / float64(r.Writes)
	r.Work.Clients = len(r.boxes)
	r.WritesPerSecond = float64(r.Writes) / seconds
	r.KernelShare = r.WritesPerSecond / r.KernelWritesPerSecond
	r.BatchedShare = r.WritesPerSecond / r.BatchedWritesPerSecond
	r.Checkpoints = int(after("checkpoint_seconds_count") - before("checkpoint_seconds_count"))
	r.ReplayedWrites = int(after("log_writes"))
	return nil
}

// processorTimes returns the seconds that A, B and the clients have had so far.
func (r *run) processorTimes() [3]float64 {
	a, b := r.servers[spec.A].command.Process.Pid, r.servers[spec.B].command.Process.Pid
	return [3]float64{processorTime(a), processorTime(b), processorTime(os.Getpid())}
}

func (r *run) restart(ctx context.Context) (err error) {
	noteMemory := func() {
		for _, server := range r.servers {
			r.PeakMemoryBytes = max(r.PeakMemoryBytes, server.peakMemory())
		}
	}
	noteMemory()
	r.kill()
	r.client.Close()
	r.RestartSeconds, err = bench.Time(func() error { return r.start(ctx) })
	for _, b := range r.boxes {
		if err == nil {
			err = r.read(ctx, b)
		}
	}
	noteMemory()
	return err
}
