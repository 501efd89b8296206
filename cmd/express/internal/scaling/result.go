package scaling

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"github.com/express/express/spec"
)

// A Result is what [Run] measured. All its times are processor time.
type Result struct {
	Suite  spec.SuiteID `json:"suite"`
	Size   int          `json:"size"`
	Writes int          `json:"writes"` // for each row
	Shards int          `json:"shards"`

	Rows       []Row      `json:"rows"`
	Small      Row        `json:"small"`      // the last row's workers, with fewer mailboxes
	Checkpoint Checkpoint `json:"checkpoint"` // with the last row's
	Model      Model      `json:"calculated"`
}

// A Row is the cost of one write, with its deferred work, for one number of workers.
type Row struct {
	Mailboxes int `json:"mailboxes"`
	Workers   int `json:"workers"`

	ServerSeconds     float64 `json:"server_seconds"`
	NATSSeconds       float64 `json:"nats_seconds"`
	WorkersSeconds    float64 `json:"workers_seconds"`
	OneMachineSeconds float64 `json:"one_machine_seconds"`
	Ratio             float64 `json:"ratio"` // the first three over the last
	// IdleSeconds is the part of the first three that the cluster would have used at rest.
	// It is large if other programs slow the writes down.
	IdleSeconds float64 `json:"idle_seconds"`

	BusiestSeconds   float64 `json:"busiest_worker_seconds"`
	LargestMemory    int64   `json:"largest_worker_memory_bytes"`
	ServerMemory     int64   `json:"server_memory_bytes"`
	OneMachineMemory int64   `json:"one_machine_memory_bytes"`

	// BusBytes are those of the messages that NATS delivered, less the idle rate. The
	// idle processor time is not taken off.
	BusBytes     float64 `json:"bus_bytes"`
	IdleBusBytes float64 `json:"idle_bus_bytes_per_second"`
	IdleCores    float64 `json:"idle_cores"`

	net struct{ server, nats, workers float64 } // the seconds without their idle parts, for the model
}

// Checkpoint is the cost of one.
type Checkpoint struct {
	Seconds           float64 `json:"seconds"` // of the server, NATS and the workers
	ServerSeconds     float64 `json:"server_seconds"`
	OneMachineSeconds float64 `json:"one_machine_seconds"`
}

// The sizes that the model is for.
const (
	manyMailboxes = 1e8
	manyWrites    = 1e4 // a second

	// In a smaller table than this, noise hides what each mailbox costs.
	enoughMailboxes = 500_000
)

// A Model scales the last row up in proportion, without its idle part. None of it is measured.
type Model struct {
	// For 10^8 mailboxes, if enough were measured:
	WorkerSeconds           float64 `json:"worker_seconds_per_write,omitzero"`
	WorkerMemory            float64 `json:"worker_memory_bytes,omitzero"`
	ServerMemory            float64 `json:"server_memory_bytes,omitzero"`
	CheckpointServerSeconds float64 `json:"checkpoint_server_seconds,omitzero"`

	// For 10,000 writes a second, with the last row's mailboxes and workers:
	WorkerCores float64 `json:"worker_cores"`
	ServerCores float64 `json:"server_cores"`
	NATSCores   float64 `json:"nats_cores"`
	BusBytes    float64 `json:"bus_bytes_per_second"`
}

func (r *Result) calculate() Model {
	last := r.Rows[len(r.Rows)-1]
	// scale goes on along the line through the small table's figure and the large one's.
	scale := func(small, large float64) float64 {
		return large + max(large-small, 0)*(manyMailboxes-float64(last.Mailboxes))/float64(max(last.Mailboxes-r.Small.Mailboxes, 1))
	}
	m := Model{
		WorkerCores: last.net.workers * manyWrites, ServerCores: last.net.server * manyWrites,
		NATSCores: last.net.nats * manyWrites, BusBytes: last.BusBytes * manyWrites,
	}
	if last.Mailboxes >= enoughMailboxes {
		m.WorkerSeconds = scale(r.Small.net.workers, last.net.workers)
		m.WorkerMemory = scale(float64(r.Small.LargestMemory), float64(last.LargestMemory)) * float64(last.Workers)
		m.ServerMemory = scale(float64(r.Small.ServerMemory), float64(last.ServerMemory))
		m.CheckpointServerSeconds = r.Checkpoint.ServerSeconds * manyMailboxes / float64(last.Mailboxes)
	}
	return m
}

// String is the result as a table for people.
func (r *Result) String() string {
	var b strings.Builder
	count := func(n int) string { return humanize.Comma(int64(n)) }
	last, m := r.Rows[len(r.Rows)-1], r.Model
	fmt.Fprintf(&b, "Processor time for one write in ms, over %d writes to %s mailboxes of %d bytes, in %v and %d shards.\n\n",
		r.Writes, count(last.Mailboxes), r.Size, r.Suite, r.Shards)
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "workers\tserver\tNATS\tall workers\tidle part\tone machine\tratio\tbusiest worker\tlargest worker, MB\tbus, bytes\t")
	for _, row := range r.Rows {
		fmt.Fprintf(table, "%d\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t%.0f\t%.0f\t\n", row.Workers, row.ServerSeconds*1e3, row.NATSSeconds*1e3,
			row.WorkersSeconds*1e3, row.IdleSeconds*1e3, row.OneMachineSeconds*1e3, row.Ratio, row.BusiestSeconds*1e3, float64(row.LargestMemory)/1e6, row.BusBytes)
	}
	_ = table.Flush() // a Builder does not fail
	fmt.Fprintf(&b, "\nWith %d workers:\n", last.Workers)
	fmt.Fprintf(&b, "  With only %s mailboxes, a write has %.0f bytes on the bus.\n", count(r.Small.Mailboxes), r.Small.BusBytes)
	fmt.Fprintf(&b, "  The server takes %.0f MB, and the one on one machine %.0f MB.\n", float64(last.ServerMemory)/1e6, float64(last.OneMachineMemory)/1e6)
	fmt.Fprintf(&b, "  Idle, the cluster takes %.1f%% of a core and %.0f bytes a second.\n", 100*last.IdleCores, last.IdleBusBytes)
	fmt.Fprintf(&b, "  A checkpoint, which the table leaves out, takes %.1f s, with %.1f s of that at the server. One machine takes %.1f s.\n",
		r.Checkpoint.Seconds, r.Checkpoint.ServerSeconds, r.Checkpoint.OneMachineSeconds)
	fmt.Fprintf(&b, "\nCalculated, not measured:\n")
	if last.Mailboxes < enoughMailboxes {
		fmt.Fprintf(&b, "  10^8 mailboxes: this takes a run with at least %s.\n", count(enoughMailboxes))
	} else {
		fmt.Fprintf(&b, "  10^8 mailboxes: %.2f s of the workers' time for a write, %.0f GB in the workers, %.0f GB in the server, and %.0f s of its time for a checkpoint.\n",
			m.WorkerSeconds, m.WorkerMemory/1e9, m.ServerMemory/1e9, m.CheckpointServerSeconds)
	}
	fmt.Fprintf(&b, "  10,000 writes a second to %s mailboxes: %.0f cores in the workers, %.0f in the server, %.0f in NATS, and %.0f MB a second on the bus.\n",
		count(last.Mailboxes), m.WorkerCores, m.ServerCores, m.NATSCores, m.BusBytes/1e6)
	return b.String()
}
