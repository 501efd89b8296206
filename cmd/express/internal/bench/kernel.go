package bench

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/fast"
	"github.com/express/express/fast/workload"
	"github.com/express/express/spec"
)

// The limits of a [Config].
const (
	MaxBatch  = 64
	MaxRounds = 10000
)

// A Config says what [Kernel] measures.
type Config struct {
	fast.Options
	Suite     spec.SuiteID
	Mailboxes int
	Size      int
	Batch     int  // the writes that share one pass over the table
	Rejected  bool // whether the writes fail their audit
	Rounds    int  // the batches to time; 0 for three seconds' worth, and at least 3
}

// Check reports the first value that is out of range.
func (c Config) Check() error {
	for _, v := range []struct {
		name      string
		n, lo, hi int
	}{
		{"mailboxes", c.Mailboxes, 1, spec.MaxMailboxes}, {"size", c.Size, 1, spec.MaxSize},
		{"threads", c.Threads, 0, fast.MaxThreads}, {"batch", c.Batch, 1, MaxBatch}, {"rounds", c.Rounds, 0, MaxRounds},
	} {
		if v.n < v.lo || v.n > v.hi {
			return fmt.Errorf("--%s is %d, and must be from %d to %d", v.name, v.n, v.lo, v.hi)
		}
	}
	_, err := fast.New(c.Options)
	return err
}

// A Result is what [Kernel] measured. Other load on a machine only ever adds
// time, so a figure is that of its fastest sample unless it says otherwise. The
// "limit" is the time of raw AES on as many blocks as a write needs at one mailbox.
type Result struct {
	Kernel    string       `json:"kernel"`
	Processor string       `json:"processor"`
	Suite     spec.SuiteID `json:"suite"`
	Mailboxes int          `json:"mailboxes"`
	Size      int          `json:"size"`
	Threads   int          `json:"threads"`
	Batch     int          `json:"batch"`
	Rejected  bool         `json:"rejected"`
	Rounds    int          `json:"rounds"`

	// Wall-clock time for one write at one mailbox, and its two parts.
	NsPerMailbox        float64 `json:"ns_per_mailbox"`
	AuditNsPerMailbox   float64 `json:"audit_ns_per_mailbox"`
	PayloadNsPerMailbox float64 `json:"payload_ns_per_mailbox"`
	MedianNsPerMailbox  float64 `json:"median_ns_per_mailbox"` // the whole, in the median round

	AESKernel         string  `json:"aes_kernel"`
	AESNsPerBlock     float64 `json:"aes_ns_per_block"` // on one core
	LimitBlocks       float64 `json:"limit_blocks"`     // 128, or 3 in suite 2, and size/16 more for an accepted write
	LimitNsPerMailbox float64 `json:"limit_ns_per_mailbox"`
	// AESSpeedup is how much faster raw AES is on all the threads than on one.
	// It falls short of their number where they share a core or a clock budget.
	AESSpeedup float64 `json:"aes_speedup"`
	// Ratio is NsPerMailbox over the limit, which is shared among the threads.
	Ratio float64 `json:"ratio"`
	// MedianRatio is Ratio, computed from the median round and the median AES sample.
	MedianRatio float64 `json:"median_ratio"`

	AppendNs        float64 `json:"append_ns"` // adding a mailbox between two writes; a median
	ClientNs        float64 `json:"client_ns"` // all that a client computes for a write
	ClientAESBlocks float64 `json:"client_aes_blocks"`
}

// A run is a measurement under way. Its samples are in seconds.
type run struct {
	Config
	impl  *fast.Implementation
	table *workload.Table
	count int // the mailboxes so far

	aes, aesTogether, appends, audits, writes []float64
}

// Kernel measures one server's whole cost for a write, with samples of raw AES
// in between.
func Kernel(ctx context.Context, c Config) (*Result, error) {
	results, err := measure(ctx, c, c.Suite)
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// measure gives each suite a table, and has their rounds take turns, so that they
// meet the same load on the machine.
func measure(ctx context.Context, c Config, suites ...spec.SuiteID) (results []*Result, _ error) {
	var runs []*run
	for _, c.Suite = range suites {
		r, err := start(ctx, c)
		if err != nil {
			return nil, err
		}
		// A first write makes the system supply the table's pages.
		if err := r.round(ctx, 1); err != nil {
			return nil, err
		}
		r.audits, r.writes, runs = nil, nil, append(runs, r)
	}
	rounds, span := c.Rounds, time.Duration(0)
	if rounds == 0 {
		rounds, span = 3, 3*time.Second
	}
	_, err := Repeat(ctx, rounds, span, func() (_ float64, err error) {
		for i := 0; i < len(runs) && err == nil; i++ {
			err = runs[i].round(ctx, c.Batch)
		}
		return 0, err
	})
	if err != nil {
		return nil, err
	}
	for _, r := range runs {
		client, err := Repeat(ctx, 3, span/10, func() (float64, error) { return timeClientWrite(r.impl, r.specTable()) })
		if err != nil {
			return nil, err
		}
		r.sampleAES()
		results = append(results, r.result(slices.Min(client)))
	}
	return results, nil
}

func start(ctx context.Context, c Config) (*run, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	// Beside its row, a mailbox has an address, and in suite 1 a point and each write's leaf.
	n, size, batch := uint64(c.Mailboxes), uint64(c.Size), uint64(c.Batch)
	beside := 36 + 17*batch
	if c.Suite == spec.Suite2 {
		beside = 20 + batch
	}
	if err := memory.Check(fmt.Sprintf("%d mailboxes of %d bytes", n, size), n*(size+beside)+(batch+16)*size); err != nil {
		return nil, err
	}
	impl, implErr := fast.New(c.Options)
	table, err := workload.NewTableOf(c.Suite, c.Options, c.Size)
	if err = errors.Join(implErr, err); err != nil {
		return nil, err
	}
	c.Threads = cmp.Or(c.Threads, runtime.GOMAXPROCS(0))
	r := &run{Config: c, impl: impl, table: table}
	for ; r.count < c.Mailboxes; r.count++ {
		if r.count%(1<<16) == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		table.Register()
	}
	return r, nil
}

func (r *run) specTable() spec.Table { return spec.Table{Size: r.Size, Suite: r.Suite} }

func (r *run) limitBlocks() float64 {
	blocks := float64(spec.MaxDepth)
	if r.Suite == spec.Suite2 {
		blocks = 3 // two for the leaf, and one for the coefficient
	}
	if r.Rejected {
		return blocks
	}
	return blocks + float64(r.Size)/16
}

// request returns server A's part of a new write. What it costs the server depends on
// neither the address nor the position, so they need not be those of a mailbox.
func (r *run) request() (*spec.WriteRequest, error) {
	requests, _, err := r.impl.BeginWriteAt(r.specTable(), spec.Address{}, 1, make([]byte, r.Size), rand.Reader)
	return requests[spec.A], err
}

// sampleAES times as many blocks as a write should take, within bounds that
// keep the clock's error small and the run short.
func (r *run) sampleAES() {
	blocks := int(min(max(r.limitBlocks()*float64(r.count), 1<<18), 1<<24))
	r.aes = append(r.aes, rawAES(1, blocks))
	if r.Threads > 1 {
		r.aesTogether = append(r.aesTogether, rawAES(min(r.Threads, runtime.GOMAXPROCS(0)), blocks))
	}
}

// round runs a batch of writes, and records the seconds per write and mailbox.
func (r *run) round(ctx context.Context, batch int) error {
	var audit float64
	for range batch {
		if err := ctx.Err(); err != nil {
			return err
		}
		request, err := r.request()
		if err != nil {
			return err
		}
		r.sampleAES()
		seconds, err := Time(func() error {
			_, err := r.table.Audit(request, spec.Seed(request.Token))
			return err
		})
		if err != nil {
			return err
		}
		audit += seconds
	}
	decide := r.table.Accept
	if r.Rejected {
		decide = r.table.Reject
	}
	payload, _ := Time(func() error { decide(); return nil })
	evaluations := float64(batch) * float64(r.count)
	r.audits, r.writes = append(r.audits, audit/evaluations), append(r.writes, (audit+payload)/evaluations)

	// The table grows between rounds, as a server's does, though by under 0.1%.
	if len(r.appends) == 0 || r.count-r.Mailboxes < r.Mailboxes/1000 {
		seconds, _ := Time(func() error { r.table.Register(); return nil })
		r.appends, r.count = append(r.appends, seconds), r.count+1
	}
	return nil
}

func (r *run) result(client float64) *Result {
	const ns = 1e9
	writes := r.writes
	best, aes := slices.Index(writes, slices.Min(writes)), slices.Min(r.aes)
	blocks := r.limitBlocks() / float64(r.Threads)
	result := &Result{
		Kernel: strings.TrimPrefix(r.impl.Name(), "fast/"), Processor: Processor(), Suite: r.Suite,
		Mailboxes: r.Mailboxes, Size: r.Size, Threads: r.Threads, Batch: r.Batch, Rejected: r.Rejected, Rounds: len(writes),

		NsPerMailbox:        writes[best] * ns,
		AuditNsPerMailbox:   r.audits[best] * ns,
		PayloadNsPerMailbox: (writes[best] - r.audits[best]) * ns,

		AESKernel:         fast.Kernels()[0],
		AESNsPerBlock:     aes * ns,
		LimitBlocks:       r.limitBlocks(),
		LimitNsPerMailbox: blocks * aes * ns,
		Ratio:             writes[best] / (blocks * aes),

		AppendNs:        Median(r.appends) * ns,
		ClientNs:        client * ns,
		ClientAESBlocks: client / aes,
	}
	result.MedianNsPerMailbox = Median(writes) * ns
	result.MedianRatio = Median(writes) / (blocks * Median(r.aes))
	result.AESSpeedup = 1
	if r.Threads > 1 {
		result.AESSpeedup = aes / slices.Min(r.aesTogether)
	}
	return result
}

// String is the result as a table for people.
func (r *Result) String() string {
	var b strings.Builder
	row := func(name, format string, args ...any) {
		fmt.Fprintf(&b, "%-16s"+format+"\n", append([]any{name}, args...)...)
	}
	verdict := "accepted"
	if r.Rejected {
		verdict = "rejected"
	}
	row("kernel", "%s on %s", r.Kernel, r.Processor)
	row("work", "%v, %d mailboxes of %d bytes, %s writes, batch %d, threads %d, best of %d", r.Suite, r.Mailboxes, r.Size, verdict, r.Batch, r.Threads, r.Rounds)
	row("one write", "%.3f ms", r.NsPerMailbox*float64(r.Mailboxes)/1e6)
	row("per mailbox", "%.1f ns (leaves and sums %.1f, payload %.1f)", r.NsPerMailbox, r.AuditNsPerMailbox, r.PayloadNsPerMailbox)
	row("raw AES", "%.3f ns a block on one core (%s)", r.AESNsPerBlock, r.AESKernel)
	if r.Threads > 1 {
		row("", "%.2fx as fast on %d threads", r.AESSpeedup, r.Threads)
	}
	row("limit", "%.1f ns (%g blocks)", r.LimitNsPerMailbox, r.LimitBlocks)
	row("ratio", "%.2fx the limit (median %.2fx)", r.Ratio, r.MedianRatio)
	row("new mailbox", "%.0f ns to append", r.AppendNs)
	row("client", "%.1f µs a write, the time of %.0f AES blocks", r.ClientNs/1e3, r.ClientAESBlocks)
	return b.String()
}
