package server

import (
	"net"
	"strings"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Config is one operator's own settings, the file server.json. Start from
// [DefaultConfig].
type Config struct {
	// Listen is where the server listens. If it is empty, that is the server's
	// address in the deployment file.
	Listen string `json:"listen"`

	// A table is full when it reaches either of these.
	MaxMailboxes int `json:"max_mailboxes"` // the dummy included
	MaxTableMiB  int `json:"max_table_mib"` // mailboxes times their size

	// Once a table reaches either of these, further operations wait in a line.
	// When that is full too, it answers "busy".
	MaxPending    int `json:"max_pending"`     // operations under way
	MaxPendingMiB int `json:"max_pending_mib"` // the keys of writes and the replies to reads

	// MaxConnections bounds, at each listener, the clients' connections that stay
	// open. Five times as many may be on their way to a first reply.
	MaxConnections int `json:"max_connections"`

	// ReplaySeconds is how long a restart may take to repeat a table's log before
	// the table is written out. Zero means the default.
	ReplaySeconds int `json:"replay_seconds,omitzero"`
	// CheckpointWrites, unless it is zero, also has a table written out after that
	// many writes.
	CheckpointWrites int `json:"checkpoint_writes,omitzero"`

	// TimeoutSeconds is how long the server waits for a silent client: for a
	// request to arrive, and for the next request of an operation.
	TimeoutSeconds int `json:"timeout_seconds"`
}

// maxPending is the most that [Config.MaxPending] can be.
const maxPending = 1 << 16

// DefaultConfig returns the settings of a new server.
func DefaultConfig() Config {
	return Config{
		MaxMailboxes: 1 << 22, MaxTableMiB: 2048,
		MaxPending: 4096, MaxPendingMiB: 32,
		MaxConnections: 1024,
		ReplaySeconds:  30,
		TimeoutSeconds: 30,
	}
}

func (c Config) check() error {
	if _, _, err := net.SplitHostPort(c.Listen); c.Listen != "" && (err != nil || strings.Contains(c.Listen, "/")) {
		return spec.ErrMalformed.Errorf(`"listen" is %.80q, which is neither HOST:PORT nor :PORT`, c.Listen)
	}
	for _, setting := range []struct {
		name               string
		value, least, most int
	}{
		{"max_mailboxes", c.MaxMailboxes, 1, spec.MaxMailboxes},
		{"max_table_mib", c.MaxTableMiB, 1, 1 << 24},
		{"max_pending", c.MaxPending, 1, maxPending},
		{"max_pending_mib", c.MaxPendingMiB, 1, 1024},
		{"max_connections", c.MaxConnections, 2 * wire.MaxTables, 1 << 20},
		{"replay_seconds", c.ReplaySeconds, 0, 86400},
		{"checkpoint_writes", c.CheckpointWrites, 0, 1 << 20},
		{"timeout_seconds", c.TimeoutSeconds, 1, 3600},
	} {
		if setting.value < setting.least || setting.value > setting.most {
			return spec.ErrLimit.Errorf("%q is %d, and must be from %d to %d", setting.name, setting.value, setting.least, setting.most)
		}
	}
	return nil
}

// capacity is the most mailboxes in a table of this size.
func (c Config) capacity(size int) int {
	return int(max(1, min(int64(c.MaxMailboxes), int64(c.MaxTableMiB)<<20/int64(size))))
}

// lineLength is the most halves that wait to be paired in one table.
func (c Config) lineLength() int { return max(c.MaxPending, minLine) }

// machinePending is a limit that a state machine never reaches, since its node
// refuses first. Beside the node's operations it can have a proposal's, a board's
// two, and the one that the node is judging.
func (c Config) machinePending() int { return c.lineLength() + c.MaxPending + spec.MaxEntries + 3 }

// lease is how long a client may take over its next step before what it holds can
// go to another. It outlasts a client's longest pause (section 16.4).
func (c Config) lease() time.Duration { return max(c.timeout()/3, 10*time.Second) }

func (c Config) timeout() time.Duration { return time.Duration(c.TimeoutSeconds) * time.Second }

// hold is how long a request may wait for its operation (section 16.3).
func (c Config) hold() time.Duration { return min(c.timeout()/2, 15*time.Second) }
