// Package hiding has the games of metadata hiding (the paper's appendix A, and
// section 14.5 of the specification). The adversary is one server, and any clients.
package hiding

import (
	"bytes"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A World is the honest parties, real or simulated, as a malicious server meets them.
type World struct {
	// What everyone knows.
	Scheme  game.Scheme
	Table   spec.Table
	Corrupt spec.Party
	// Server is the honest server. The adversary is its peer and may be its client,
	// and chooses when it advances, proposes and crashes.
	Server spec.Server

	rand      forge.Rand
	confirmed []spec.Mailbox // those that honest owners have given out
}

// A Write is an honest client's write, as the malicious server meets it. The
// client has sent the honest server its half.
type Write struct {
	Request *spec.WriteRequest
	ID      spec.ID

	world  *World
	honest *spec.WriteRequest
	proof  *spec.ProofRequest // for the honest server
	finish func([2]*spec.Challenge) ([2]*spec.ProofRequest, error)
}

// An Adversary is a malicious server.
type Adversary interface {
	// Register takes its half of an honest registration. It returns its reply.
	Register(request *spec.RegisterRequest, id spec.ID) *spec.Registered
	// Start tells it the mailboxes, one of which each write will go to.
	Start(candidates [2]spec.Mailbox)
	// Retire takes its half of an honest retirement, whose other half has this id.
	Retire(id spec.ID)
	// Attack takes part in one honest write.
	Attack(*Write) View
}

// A Villain makes the adversary for a world.
type Villain struct {
	Party spec.Party
	New   func(*World, forge.Rand) Adversary
	// Retired has the first mailbox's owner retire it, while writers still have its address.
	Retired bool
}

// newWorld starts the honest server, and has two honest owners register. An owner
// whose registration is not confirmed tries another address.
func newWorld(scheme game.Scheme, villain Villain, table spec.Table, rand forge.Rand) (*World, Adversary) {
	w := &World{Scheme: scheme, Table: table, Corrupt: villain.Party, rand: rand.Fork()}
	config := spec.Config{Party: w.honest(), Table: table, Capacity: 64, Pending: 64, Window: 64}
	w.Server = forge.Must(scheme.Impl.NewServer(config, rand.Fork()))
	adversary := villain.New(w, rand.Fork())

	for tries := 0; len(w.confirmed) < 2; tries++ {
		if tries == 16 {
			panic("no registration is confirmed")
		}
		requests := forge.Must(scheme.Register(table, new(spec.Address(w.rand.Block())), w.rand))
		var replies [2]*spec.Registered
		replies[w.Corrupt] = adversary.Register(requests[w.Corrupt], w.submit(requests[w.honest()]))
		replies[w.honest()], _ = forge.As[*spec.Registered](w.Server.FromClient(requests[w.honest()]))
		if box, err := scheme.Confirm(requests, replies); err == nil {
			w.confirmed = append(w.confirmed, box)
		}
	}
	if villain.Retired {
		adversary.Retire(w.submit(forge.Must(scheme.Impl.(spec.Retiring).Retire(w.confirmed[0], 1))[w.honest()]))
	}
	for i := range w.confirmed {
		w.confirmed[i].Keys = [2]spec.MailboxKey{}
	}
	adversary.Start([2]spec.Mailbox(w.confirmed))
	return w, adversary
}

func (w *World) honest() spec.Party { return 1 - w.Corrupt }

// submit sends the honest server a request, and returns its id. The malicious
// server could compute that from its own half.
func (w *World) submit(request spec.Message) spec.ID {
	return forge.Must(forge.As[*spec.Pending](w.Server.FromClient(request))).ID
}

// write has a real client begin a write to one of the two mailboxes. The contents
// differ too: all zeros for one, and all ones for the other.
func (w *World) write(target int) *Write {
	contents := bytes.Repeat([]byte{-byte(target)}, w.Table.Size)
	requests, state := w.Scheme.Begin(w.confirmed[target], contents, w.rand)
	return &Write{
		Request: requests[w.Corrupt], ID: w.submit(requests[w.honest()]), world: w, honest: requests[w.honest()],
		finish: func(challenges [2]*spec.Challenge) ([2]*spec.ProofRequest, error) {
			return state.Finish(challenges, w.rand)
		},
	}
}

// Challenge returns the honest server's challenge. It is a public function of
// what the two servers exchanged, so this tells the adversary nothing new.
func (w *Write) Challenge() (*spec.Challenge, error) {
	return forge.As[*spec.Challenge](w.world.Server.FromClient(w.honest))
}

// Reply gives the client the malicious server's challenge. If the client goes on,
// it sends the honest server its proof, and Reply returns the other one.
func (w *Write) Reply(challenge *spec.Challenge) (*spec.ProofRequest, error) {
	var challenges [2]*spec.Challenge
	var err error
	challenges[w.world.Corrupt] = challenge
	if challenges[w.world.honest()], err = w.Challenge(); err != nil {
		return nil, err
	}
	proofs, err := w.finish(challenges)
	if err != nil {
		return nil, err
	}
	w.proof = proofs[w.world.honest()]
	w.Stall()
	return proofs[w.world.Corrupt], nil
}

// Stall keeps the client waiting, so that it repeats its proof to the honest server.
func (w *Write) Stall() {
	if w.proof != nil {
		_, _ = w.world.Server.FromClient(w.proof) // only the client sees the reply
	}
}
