package properties

import (
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A network is the clients and the wires around two twins, under the control of
// a script. No call's failure matters to it: the twins do the comparing.
type network struct {
	client  spec.Implementation
	table   spec.Table
	domain  forge.Domain
	rand    forge.Rand
	servers [2]*twin
	// mayPart allows forged proposals and decisions. They part the two logs, after
	// which little succeeds, so they come only at the end of a script.
	mayPart bool

	jobs      []*job
	mailboxes []*owner       // those that a server has confirmed
	heard     []spec.Message // all that was ever sent to a server
	attempts  []spec.Attempt // all that B has accepted
	tamper    func(spec.Message) spec.Message
}

// An owner is a mailbox, and the last counter that each server has answered.
type owner struct {
	spec.Mailbox
	reads [2]uint64
}

// step does one step of a script. Most steps make progress, so that the hostile
// ones find operations in every state.
func (n *network) step(kind byte, x, y, z int) {
	j, server := recent(n.jobs, x), n.servers[y%2]
	switch kind %= 32; {
	case kind < 3 || j == nil:
		n.start(n.register(x, y), z)
	case kind < 7:
		n.start(n.write(x, y), z)
	case kind < 10:
		n.start(n.read(x, y), z)
	case kind < 11:
		n.race(x, y, z)
	case kind < 13:
		n.burst(x, y, z)
	case kind < 16:
		n.run(j, 1+z%stages)
	case kind == 16: // lose messages, or go back and repeat them
		j.stage = y % stages
		n.run(j, 1+z%stages)
	case kind < 18:
		n.interfere(j, y, z)
	case kind < 23:
		j = n.write(x, 0)
		n.jobs = append(n.jobs, j)
		n.interfere(j, y, z)
	case kind < 25:
		n.deliver(recent(n.heard, x), y)
	case kind < 27:
		n.deliver(n.alter(recent(n.heard, x), z), y)
	case kind == 27 && n.mayPart:
		n.proposeAnything(x, y, z)
	case kind == 28 && n.mayPart:
		n.decideAnything(z)
	case kind == 29 && z%2 == 0:
		server.Drop(j.id)
	case kind == 29:
		server.Restart()
	case kind == 30:
		server.setDry(true)
		n.run(j, 1+z%stages)
		server.setDry(false)
	default:
		_, _ = server.Advance(j.id)
		_, _ = server.Propose()
		n.ack(recent(n.mailboxes, x), y%2, z)
	}
}

// burst makes three operations ready, so that one proposal holds them all.
func (n *network) burst(picks ...int) {
	for _, x := range picks {
		j := []func(int, int) *job{n.register, n.register, n.read, n.write}[x%4](x/4, x/32)
		n.jobs = append(n.jobs, j)
		n.run(j, proposing)
	}
	if n.mayPart && picks[0] >= 128 {
		n.proposeAnything(picks...)
	}
	for _, j := range n.jobs[len(n.jobs)-len(picks):] {
		n.run(j, stages-proposing)
	}
}

// race brings a read and a retirement with one counter each to some stage, and then
// runs both to their ends. It may acknowledge the winner.
func (n *network) race(x, y, z int) {
	v := n.address(x &^ 2)
	rivals := []*job{n.reading(v, 0, y%2 == 0), n.reading(v, 0, y%2 == 1)}
	n.jobs = append(n.jobs, rivals...)
	for i, j := range rivals {
		n.run(j, []int{proposing, proposing, 2, proposing + 1}[y>>(1+2*i)%4])
	}
	if n.mayPart && y >= 128 {
		n.proposeAnything(0, 4)
	}
	for _, j := range rivals {
		n.run(j, stages)
	}
	for b := range n.servers {
		if z>>b&1 == 0 {
			n.ack(n.owner(v), b, 0)
		}
	}
}

// interfere runs a job to some stage, and alters that stage's message. The true
// message may go before it, after it, or not at all.
func (n *network) interfere(j *job, x, fault int) {
	n.run(j, x%(stages-2))
	stage := j.stage
	if x/stages%3 == 0 {
		n.run(j, 1)
		j.stage = stage
	}
	// A refused message changes nothing, so one visit can try several faults.
	n.tamper = func(m spec.Message) spec.Message { return n.alter(m, fault) }
	for range 4 {
		j.stage = stage
		n.run(j, 1)
		fault = n.rand.IntN(256)
	}
	n.tamper = nil
	if x/stages%3 == 1 {
		j.stage = stage
	}
	n.run(j, stages-stage)
}

// recent picks an item, counting back from the last. Most values of x pick one
// of the last four.
func recent[T any](items []T, x int) (item T) {
	if x%4 != 3 {
		x = x / 4 % 4
	} else {
		x /= 4
	}
	if len(items) > 0 {
		item = items[len(items)-1-x%len(items)]
	}
	return item
}

// deliver hands a message to both entry points of one server, or of both.
func (n *network) deliver(m spec.Message, to int) {
	for b, server := range n.servers {
		if to%3 != 1+b {
			_, _ = server.FromClient(m)
			_, _ = server.FromPeer(m)
		}
	}
}

// send is how jobs reach a server.
func (n *network) send(to func(spec.Message) (spec.Message, error), m spec.Message) spec.Message {
	if m == nil {
		return nil
	}
	n.heard = append(n.heard, m)
	if n.tamper != nil {
		m = n.tamper(m)
	}
	reply, _ := to(m)
	if accept, ok := reply.(*spec.Accept); ok {
		n.attempts = append(n.attempts, spec.Attempt{ID: accept.Offer.ID, Seed: n.domain.Seed(accept)})
	}
	return reply
}

// proposeAnything plays an A that proposes any attempts, stale and repeated ones too.
func (n *network) proposeAnything(picks ...int) {
	status := n.servers[spec.B].Status()
	proposal := &spec.Proposal{Position: status.Position, Head: status.Head}
	for _, x := range picks {
		proposal.Entries = append(proposal.Entries, recent(n.attempts, x))
	}
	n.send(n.servers[spec.B].FromPeer, proposal)
}

// decideAnything plays a B that applies any of the entries in A's proposal.
func (n *network) decideAnything(flags int) {
	if proposal, _ := n.servers[spec.A].Propose(); proposal != nil {
		n.send(n.servers[spec.A].FromPeer, n.domain.Decide(proposal, func(i int) bool { return flags>>i&1 == 0 }))
	}
}

func (n *network) ack(o *owner, b, skew int) {
	if o != nil {
		n.send(n.servers[b].FromClient, forge.Must(n.client.Ack(o.Mailbox, near(o.reads[b], skew)))[b])
	}
}

// near returns n for most x, and otherwise a neighbour or an extreme.
func near(n uint64, x int) uint64 {
	return []uint64{n, n, n, n, n - 1, n + 1, 0, 1<<64 - 1}[x%8]
}

// confirm notes the mailboxes that at least one server has.
func (n *network) confirm(requests [2]spec.Message, reply *spec.Registered) {
	var items [2][]spec.RunItem
	for b, request := range requests {
		switch r := request.(type) {
		case *spec.RegisterRequest:
			items[b] = []spec.RunItem{{Address: reply.Address, Key: r.Key}}
		case *spec.RunRequest:
			items[b] = r.Mailboxes
		}
	}
	for i, item := range items[spec.A] {
		if n.owner(item.Address) == nil {
			keys := [2]spec.MailboxKey{item.Key, items[spec.B][i].Key}
			n.mailboxes = append(n.mailboxes, &owner{Mailbox: spec.Mailbox{Table: n.table, Address: item.Address, Keys: keys, Position: reply.Position + i}})
		}
	}
}

func (n *network) owner(v spec.Address) *owner {
	if i := slices.IndexFunc(n.mailboxes, func(o *owner) bool { return o.Address == v }); i >= 0 {
		return n.mailboxes[i]
	}
	return nil
}

// readAll brings every share into the open. The two logs may have parted, so it
// plays each server's peer itself.
func (n *network) readAll() {
	n.decideAnything(0)
	for b, server := range n.servers {
		server.Restart()
		peer := forge.Peer{Server: server, Party: spec.Party(b), Rand: n.rand, Suite: n.table.Suite}
		for _, o := range n.mailboxes {
			// The owner may have missed a reply, and then the first read is a repeat.
			for _, counter := range []uint64{o.reads[b] + 1, o.reads[b] + 2} {
				_, _ = peer.Serve(forge.Must(n.client.Read(o.Mailbox, counter))[b])
			}
		}
	}
}
