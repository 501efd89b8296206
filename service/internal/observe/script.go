package observe

import (
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/express/express/spec"
)

// A Script is all that an adversary chooses, apart from the client's secret. The
// zero value is two honest servers and a client with a disk that takes no time.
type Script struct {
	Malicious spec.Party
	// Moves are the malicious server's, and Network's are made on the honest server's
	// connections. The nth request of a kind gets the nth move. Reads and
	// acknowledgements are counted for each mailbox, and each starts at another move.
	Moves, Network map[Kind][]Move
	Outage         Outage

	Disk   Disk
	Output time.Duration // how long [World.Output] blocks
}

// A Kind is a kind of request.
type Kind string

// The kinds of request.
const (
	Key      Kind = "key"
	Proof    Kind = "proof"
	Inquiry  Kind = "inquiry"
	Read     Kind = "read" // or a retirement, which is a last read
	Ack      Kind = "ack"
	Register Kind = "register"
	Epoch    Kind = "epoch"
	Share    Kind = "share"
	Status   Kind = "status" // its only lie is a reset
)

// A Move is what is done with one request. The zero value is the honest one.
type Move struct {
	Lie   Lie
	Class spec.Class // of a lie that is a refusal
	// Unseen keeps the request from the state machine, if there is a lie to send.
	Unseen bool

	Delay time.Duration // of the reply
	// Early, if not 0, holds the reply further, until this long before a whole number
	// of periods has passed since the client first connected.
	Early time.Duration
	// Last has the server close the connection after the reply.
	Last bool
}

// A Lie is what a server sends in place of its reply.
type Lie string

// The lies.
const (
	Refusal  Lie = "refusal"
	Pending  Lie = "pending"
	Reset    Lie = "reset"    // the connection is closed
	Garbage  Lie = "garbage"  // bytes that do not decode
	Tampered Lie = "tampered" // the true reply, with its last bit changed
)

// An Outage is a time in which the malicious server takes no new connection.
type Outage struct {
	From, For time.Duration // from the call of [World.Watch]
	Silent    bool          // whether a connection hangs, or is refused
}

// A Disk says how long each fsync of a file or a directory in [World.Home] takes.
type Disk struct {
	Latency time.Duration
	PerByte time.Duration // of the file
	Serial  bool          // whether one fsync waits for another
}

// Scripts generates the scripts for a client whose rounds are this far apart.
func Scripts(period time.Duration) *rapid.Generator[Script] {
	return rapid.Custom(func(t *rapid.T) Script {
		s := Script{
			Malicious: rapid.SampledFrom([]spec.Party{spec.A, spec.B}).Draw(t, "malicious"),
			Moves:     map[Kind][]Move{}, Network: map[Kind][]Move{},
			Output: rapid.SampledFrom([]time.Duration{period / 3, 0, 5 * period}).Draw(t, "output"),
			Disk:   disks(period).Draw(t, "disk"),
		}
		for _, kind := range []Kind{Key, Proof, Inquiry, Read, Ack, Register, Epoch, Share, Status} {
			s.Moves[kind] = rapid.SliceOfN(moves(period, s.Disk.Latency), 0, 6).Draw(t, string(kind))
			if oneIn(t, 4) {
				s.Network[kind] = rapid.SliceOfN(rapid.SampledFrom([]Move{
					{}, {Delay: period / 7}, {Lie: Reset}, {Lie: Reset, Unseen: true},
				}), 1, 3).Draw(t, "network")
			}
		}
		if oneIn(t, 2) { // lies tend to end a round before a delay can tell
			for _, kind := range lastKinds {
				s.Moves[kind] = rapid.SliceOfN(aimed(period, s.Disk.Latency), 4, 4).Draw(t, "aimed")
			}
		}
		if oneIn(t, 4) {
			s.Outage = Outage{upTo(t, 3*period), upTo(t, 2*period), oneIn(t, 2)}
		}
		return s
	})
}

// disks generates disks that take up to half a period for an fsync. One that makes
// fsyncs wait for each other is fast enough for the client to keep up, as section 19
// assumes.
func disks(period time.Duration) *rapid.Generator[Disk] {
	return rapid.SampledFrom([]Disk{
		{Latency: period / 400},
		{Latency: period / 400, PerByte: time.Nanosecond, Serial: true},
		{Latency: period / 30, PerByte: time.Microsecond},
		{Latency: period / 2},
	})
}

func moves(period, latency time.Duration) *rapid.Generator[Move] {
	classes := []spec.Class{
		spec.ErrAborted, spec.ErrReplay, spec.ErrAudit, spec.ErrOrder, spec.ErrExpired, spec.ErrBusy, spec.ErrUnavailable,
		spec.ErrUnauthorized, spec.ErrDiverged, spec.ErrDuplicate, spec.ErrFull, spec.ErrEarly, spec.ErrEmpty, spec.ErrDamaged,
		spec.ErrConflict, spec.ErrMalformed,
	}
	return rapid.Custom(func(t *rapid.T) (m Move) {
		if oneIn(t, 3) {
			m.Lie = rapid.SampledFrom([]Lie{Refusal, Refusal, Refusal, Reset, Tampered, Pending, Garbage}).Draw(t, "lie")
			m.Class, m.Unseen = rapid.SampledFrom(classes).Draw(t, "class"), oneIn(t, 2)
		}
		if oneIn(t, 3) {
			m.Early = aimed(period, latency).Draw(t, "aim").Early
		} else if oneIn(t, 4) {
			m.Delay = upTo(t, 3*period)
		}
		m.Last = oneIn(t, 8)
		return m
	})
}

// lastKinds are the kinds of request that can be the last of a round.
var lastKinds = []Kind{Proof, Read, Ack, Register, Share}

// aimed generates delays that end a few fsyncs before a time at which a client may
// decide something.
func aimed(period, latency time.Duration) *rapid.Generator[Move] {
	return rapid.Custom(func(t *rapid.T) Move {
		edge := rapid.SampledFrom([]time.Duration{0, period / 4, period / 8, period / 2}).Draw(t, "edge")
		return Move{Early: edge + time.Duration(rapid.IntRange(0, 6).Draw(t, "fsyncs"))*latency + latency/2}
	})
}

// knownAttacks are the scripts that every scenario meets: honest servers, and one
// that ends each round just before the next, or just before the rest that precedes it.
func knownAttacks(period time.Duration) []Script {
	disk := Disk{Latency: period / 400, PerByte: time.Nanosecond, Serial: true}
	scripts := []Script{{Disk: disk, Output: period}}
	for _, edge := range []time.Duration{0, period / 4} {
		for _, fsyncs := range []time.Duration{0, 2} {
			script := Script{Disk: disk, Moves: map[Kind][]Move{}}
			for _, kind := range lastKinds {
				script.Moves[kind] = slices.Repeat([]Move{{Early: edge + fsyncs*disk.Latency + disk.Latency/2}}, 4)
			}
			scripts = append(scripts, script)
		}
	}
	return scripts
}

// oneIn is true about once in n draws. It shrinks to false.
func oneIn(t *rapid.T, n int) bool {
	// Small integers are drawn far more often than large ones, and bits are fair.
	value := 0
	for range 5 {
		if value *= 2; rapid.Bool().Draw(t, "bit") {
			value++
		}
	}
	return value >= 32-32/n
}

func upTo(t *rapid.T, most time.Duration) time.Duration {
	return most / 60 * time.Duration(rapid.IntRange(1, 60).Draw(t, "sixtieths"))
}
