// Package sound is the challenger of the soundness game (the paper's appendix A,
// and section 14.3 of the specification). It plays both servers and the honest
// owners and writers. Adversaries are in another package, so they can reach only
// what a client could.
package sound

import (
	"crypto/subtle"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// An Adversary plays any number of clients. It returns the refusal that stopped
// its attack, if one did. That is for the record: the challenger alone says who won.
type Adversary func(*Challenger) error

// A Challenger is one run of the game.
type Challenger struct {
	// What everyone knows.
	Scheme game.Scheme
	Table  spec.Table
	// Rand is the adversary's own randomness.
	Rand forge.Rand

	pair     *local.Pair
	secrets  forge.Rand
	boxes    []*mailbox
	attempts int
	guess    *spec.Point
	// afterWrite, if set, runs after each accepted write.
	afterWrite func()
}

type mailbox struct {
	spec.Mailbox
	compromised bool   // whether the adversary has registered or corrupted it
	written     []byte // by an honest writer since the last read, or nil
	reads       uint64
}

func newChallenger(scheme game.Scheme, rand forge.Rand) *Challenger {
	c := &Challenger{Scheme: scheme, Table: scheme.NewTable(rand), Rand: rand.Fork(), secrets: rand.Fork()}
	c.pair = forge.Must(local.New(scheme.Impl, c.Table, c.secrets))
	return c
}

// Game is the soundness game: the adversary wins if, at the end, a mailbox that it
// neither registered nor corrupted holds anything but what honest writers put there.
func Game(adversary Adversary) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		c := newChallenger(scheme, rand)
		refusal := adversary(c)
		honest, changed := 0, 0
		for _, box := range c.boxes {
			if written := c.take(box); !box.compromised {
				honest++
				changed += written
			}
		}
		o := game.Outcomef(changed > 0, "changed %d of %d honest mailboxes; attempts: %d", changed, honest, c.attempts)
		if c.guess != nil && slices.ContainsFunc(c.boxes, func(box *mailbox) bool { return scheme.Point(box.Mailbox) == *c.guess }) {
			o.Detail = "found a point; " + o.Detail
		}
		return o.Refused(refusal)
	}
}

// AuditGame is the claim of appendix B: the adversary wins if one accepted write
// changes two mailboxes, its own included.
func AuditGame(adversary Adversary) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		c, most := newChallenger(scheme, rand), 0
		c.afterWrite = func() {
			changed := 0
			for _, box := range c.boxes {
				changed += c.take(box)
			}
			most = max(most, changed)
		}
		refusal := adversary(c)
		return game.Outcomef(most > 1, "changed %d mailboxes with one write", most).Refused(refusal)
	}
}

// JamGame is the game in which the adversary wins if, when it is done, an honest write fails.
func JamGame(adversary Adversary) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		c := newChallenger(scheme, rand)
		refusal := adversary(c)
		if err := scheme.Write(c.pair, forge.Must(c.pair.Register(nil)), c.secrets.Bytes(c.Table.Size)); err != nil {
			return game.Outcomef(true, "an honest write failed").Refused(err)
		}
		return game.Outcomef(false, "an honest write took effect").Refused(refusal)
	}
}

// take reads a mailbox, and returns 1 if the adversary has changed it.
func (c *Challenger) take(box *mailbox) int {
	box.reads++
	contents := forge.Must(c.pair.Read(box.Mailbox, box.reads))
	subtle.XORBytes(contents, contents, box.written)
	box.written = nil
	return int(min(1, slices.Max(contents)))
}

// Register is the first way to create a mailbox: the adversary is its owner. If v
// is nil, the servers choose the address.
func (c *Challenger) Register(v *spec.Address) (spec.Mailbox, error) {
	box, err := c.pair.Register(v)
	if err == nil {
		c.boxes = append(c.boxes, &mailbox{Mailbox: box, compromised: true})
	}
	return box, err
}

// RegisterRun is [Challenger.Register] for a run of suite 2.
func (c *Challenger) RegisterRun(addresses ...spec.Address) ([]spec.Mailbox, error) {
	boxes, err := c.pair.RegisterRun(addresses)
	for _, box := range boxes {
		c.boxes = append(c.boxes, &mailbox{Mailbox: box, compromised: true})
	}
	return boxes, err
}

// Open is the second way: the challenger creates n mailboxes, and keeps their
// owners' state. It returns their indices. Every second owner chooses its address, and
// every third mailbox gets a message from an honest writer.
func (c *Challenger) Open(n int) (indices []int) {
	for range n {
		var v *spec.Address
		if len(c.boxes)%2 == 1 {
			v = new(spec.Address(c.secrets.Block()))
		}
		indices = append(indices, len(c.boxes))
		box := &mailbox{Mailbox: forge.Must(c.pair.Register(v))}
		if len(c.boxes)%3 == 0 {
			box.written = c.secrets.Bytes(c.Table.Size)
			game.Check(c.Scheme.Write(c.pair, box.Mailbox, box.written))
		}
		c.boxes = append(c.boxes, box)
	}
	return indices
}

// Corrupt hands over an owner's state. Its mailbox no longer counts.
func (c *Challenger) Corrupt(i int) spec.Mailbox {
	c.boxes[i].compromised = true
	return c.boxes[i].Mailbox
}

// Guess puts a point on record. The outcome says whether it was a mailbox's.
func (c *Challenger) Guess(x spec.Point) { c.guess = &x }

// Send gives one server any message, as a client.
func (c *Challenger) Send(b spec.Party, request spec.Message) (spec.Message, error) {
	return c.pair.Servers[b].FromClient(request)
}

// Exchange gives each server a message, and lets them do all that they can.
func (c *Challenger) Exchange(a, b spec.Message) error {
	_, err := local.Exchange[spec.Message](c.pair, [2]spec.Message{a, b})
	return err
}

// Restart crashes a server. To a client, waiting for its deadlines is the same.
func (c *Challenger) Restart(b spec.Party) { c.pair.Servers[b].Restart() }

// A Write is an attempt that has its challenge.
type Write struct {
	Seed spec.Seed

	challenger *Challenger
	write      *forge.Write
}

// Begin sends any two keys.
func (c *Challenger) Begin(keys [2]*spec.Key) (*Write, error) {
	c.attempts++
	w := forge.NewWrite(c.pair, keys, c.Rand)
	err := w.Begin()
	return &Write{w.Challenge.Seed, c, w}, err
}

// Finish sends any proof. It returns nil if the write took effect.
func (w *Write) Finish(shares [2]spec.ProofShare) error {
	err := w.write.Finish(shares)
	if after := w.challenger.afterWrite; err == nil && after != nil {
		after()
	}
	return err
}
