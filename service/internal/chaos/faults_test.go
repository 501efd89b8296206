//go:build linux && (amd64 || arm64)

package chaos

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

// A fault is a kind of thing that goes wrong at a host.
type fault struct {
	name string
	// Either hit does the harm, or one call of this operation fails with errno.
	hit       func(*world, *host)
	operation operation
	errno     unix.Errno
	// A fault that is settled comes only after clients have been served since the last.
	// Any other may hit a server that is still recovering.
	settled bool
	// A fault that is unsynced can leave a server going on from what only the cache holds.
	unsynced bool
}

var (
	faults = []fault{
		{name: "power loss that drops all that is not synced", hit: func(w *world, h *host) { h.crash(w.losePower(h, 0)) }},
		{name: "power loss that tears what is not synced", hit: func(w *world, h *host) { h.crash(w.losePower(h, 0.5)) }},
		{name: "power loss that drops a little", hit: func(w *world, h *host) { h.crash(w.losePower(h, 0.9)) }},
		{name: "kill", unsynced: true, hit: func(w *world, h *host) { h.crash(w.kill(h)) }},
		{name: "power loss, and a wrong byte in a meta page", settled: true, hit: func(w *world, h *host) {
			h.crash(w.losePower(h, 0.5))
			h.database()[pageSize*w.choices.Int64N(2)+16+w.choices.Int64N(64)] ^= byte(1 + w.choices.IntN(255))
		}},
		{name: "kill, and the newer meta page wiped", settled: true, hit: func(w *world, h *host) {
			h.crash(w.kill(h))
			first, second := h.database()[:pageSize], h.database()[pageSize:2*pageSize]
			if binary.NativeEndian.Uint64(first[64:]) > binary.NativeEndian.Uint64(second[64:]) { // their transactions
				second = first
			}
			clear(second)
		}},
		{name: "failed sync", unsynced: true, operation: syncing, errno: unix.EIO},
		{name: "write to a full disk", operation: writing, errno: unix.ENOSPC},
		{name: "broken connections", hit: func(_ *world, h *host) { h.cut() }},
	}
	// This follows some of the faults that are unsynced, at one of the next few syncs.
	aftershock = fault{name: "power loss just after a kill or a failed sync", hit: faults[1].hit}
	// A database is mapped again only when it has doubled, so this comes early in a world's life.
	failedMapping = fault{name: "failed mmap", operation: mapping, errno: unix.ENOMEM}
)

func (w *world) kill(h *host) *image { return w.disk.kill(h.dir, w.disk.at(h.dir)) }

func (w *world) losePower(h *host, chance float64) *image {
	return w.disk.losePower(h.dir, w.disk.at(h.dir), chance, w.choices)
}

func (h *host) database() []byte { return h.wreck.entries["state"].entries["express.db"].contents }

// A strike is a fault that waits for its moment. That is just before some sync, when
// the most is at risk, or just after a client has been told that something is done.
// Its methods need world.mu, and do nothing to nil.
type strike struct {
	fault
	victims  []*host
	onReply  bool
	anywhere bool // the other host's syncs are moments too
	wait     int  // the moments to let pass
	struck   chan struct{}
}

// nextStrike chooses what follows the last strike, which is nil at first.
func (w *world) nextStrike(last *strike) *strike {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := &strike{struck: make(chan struct{})}
	s.victims = [][]*host{w.hosts[:1], w.hosts[1:], w.hosts[:]}[w.choices.IntN(3)]
	switch {
	case last == nil:
		s.fault = failedMapping
	case last.unsynced && !last.onReply && w.choices.IntN(4) > 0:
		s.fault, s.victims, s.wait = aftershock, last.victims, w.choices.IntN(3)
	default:
		if len(w.order) == 0 { // every kind comes once before any comes again
			w.order = w.choices.Perm(len(faults))
		}
		s.fault, w.order = faults[w.order[0]], w.order[1:]
		s.settled = s.settled || w.choices.IntN(2) == 0
		if s.onReply, s.wait = s.hit != nil && w.choices.IntN(3) == 0, w.choices.IntN(3); !s.onReply {
			s.anywhere, s.wait = s.hit != nil && w.choices.IntN(2) == 0, w.choices.IntN(1+w.choices.IntN(20))
		}
	}
	return s
}

func (s *strike) atCall(w *world, h *host, op operation) unix.Errno {
	if s == nil || s.onReply || op != s.operation || (!s.anywhere && !slices.Contains(s.victims, h)) || !s.due(w) {
		return 0
	}
	return s.errno
}

func (s *strike) atReply(w *world) {
	if s != nil && s.onReply {
		s.due(w)
	}
}

// due lets a moment pass, or strikes.
func (s *strike) due(w *world) bool {
	if s.wait--; s.wait >= 0 {
		return false
	}
	for _, h := range s.victims {
		if s.hit != nil {
			s.hit(w, h)
		}
	}
	w.armed = nil
	w.log.WriteString("FAULT: " + s.name + "\n")
	close(s.struck)
	return true
}
