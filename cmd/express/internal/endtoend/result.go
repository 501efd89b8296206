package endtoend

import (
	"fmt"
	"strings"
)

// Work is what was asked of the servers.
type Work struct {
	Suite     int `json:"suite"`
	Mailboxes int `json:"mailboxes"` // the dummy included
	Size      int `json:"size"`
	Rounds    int `json:"rounds"`
	Writes    int `json:"writes"`
	Clients   int `json:"clients"`

	Reconnect bool `json:"reconnect,omitempty"`
}

// A Result is what [Run] measured.
type Result struct {
	Work
	Kernel    string `json:"kernel"`
	Processor string `json:"processor"`
	Cores     int    `json:"cores"` // which both servers and all clients share

	RegisterSeconds float64 `json:"register_seconds"`
	WriteBytes      int64   `json:"write_protocol_bytes"` // to and from both servers

	WriteSeconds float64 `json:"write_seconds"` // a median
	ReadSeconds  float64 `json:"read_seconds"`  // a median, with the acknowledgement
	// RoundSeconds is the mean of a write and a read, with their deferred work.
	RoundSeconds float64 `json:"write_and_read_seconds"`

	WritesPerSecond       float64 `json:"writes_per_second"`
	Checkpoints           int     `json:"checkpoints"` // that each server wrote meanwhile
	KernelWritesPerSecond float64 `json:"kernel_writes_per_second"`
	KernelShare           float64 `json:"kernel_share"` // the first rate over the second
	// The same two for a kernel that always has a full batch of writes for its pass.
	BatchedWritesPerSecond float64 `json:"batched_kernel_writes_per_second"`
	BatchedShare           float64 `json:"batched_kernel_share"`

	// ProcessorSeconds is the time that A, B and the clients spend on each of those writes,
	// or zeros if that is not known.
	ProcessorSeconds  [3]float64 `json:"processor_seconds_per_write"`
	ExchangesPerWrite float64    `json:"exchanges_per_write"` // between the servers; 0 if they do not say

	TableBytes      int64 `json:"table_bytes"`
	PeakMemoryBytes int64 `json:"peak_memory_bytes"` // of the larger server; 0 if not known

	RestartSeconds float64 `json:"restart_seconds"` // of both at once
	ReplayedWrites int     `json:"replayed_writes"`

	Beside *Result `json:"beside,omitempty"` // the same work on another program's servers
}

// String is the result as a table for people.
func (r *Result) String() string {
	memory := "not known on this system"
	if r.PeakMemoryBytes > 0 {
		memory = fmt.Sprintf("%.0f MB at most in a server, for a table of %.0f MB", float64(r.PeakMemoryBytes)/1e6, float64(r.TableBytes)/1e6)
	}
	spent := "not known"
	if t := r.ProcessorSeconds; t != [3]float64{} {
		spent = fmt.Sprintf("%.3f ms a write at A, %.3f at B and %.3f in the clients; in full batches the kernel takes %.3f at each",
			t[0]*1e3, t[1]*1e3, t[2]*1e3, float64(r.Cores)*1e3/(2*r.BatchedWritesPerSecond))
	}
	var b strings.Builder
	for _, row := range [][2]string{
		{"machine", fmt.Sprintf("%s on %s, %d cores for both servers and the clients", r.Kernel, r.Processor, r.Cores)},
		{"registration", fmt.Sprintf("%.2f s for %d mailboxes of %d bytes in suite %d", r.RegisterSeconds, r.Mailboxes, r.Size, r.Suite)},
		{"write", fmt.Sprintf("%.2f ms and %d protocol bytes", r.WriteSeconds*1e3, r.WriteBytes)},
		{"read", fmt.Sprintf("%.2f ms, with its acknowledgement", r.ReadSeconds*1e3)},
		{"write and read", fmt.Sprintf("%.2f ms with deferred work, the mean of %d", r.RoundSeconds*1e3, r.Rounds)},
		{"sustained", fmt.Sprintf("%.1f writes a second (%d writes, %d clients, %d checkpoints)", r.WritesPerSecond, r.Writes, r.Clients, r.Checkpoints)},
		{"kernel alone", fmt.Sprintf("%.1f writes a second; the service reaches %.0f%% of that", r.KernelWritesPerSecond, 100*r.KernelShare)},
		{"in full batches", fmt.Sprintf("%.1f writes a second; the service reaches %.0f%% of that", r.BatchedWritesPerSecond, 100*r.BatchedShare)},
		{"processor time", spent},
		{"memory", memory},
		{"restart", fmt.Sprintf("%.2f s after SIGKILL, with %d writes to replay", r.RestartSeconds, r.ReplayedWrites)},
	} {
		fmt.Fprintf(&b, "%-16s%s\n", row[0], row[1])
	}
	if other := r.Beside; other != nil {
		fmt.Fprintf(&b, "\nThe other program's servers:\n%v\nThese make %.2f times their writes a second, and take %.2f times as long for a write and a read.\n",
			other, r.WritesPerSecond/other.WritesPerSecond, r.RoundSeconds/other.RoundSeconds)
	}
	return b.String()
}
