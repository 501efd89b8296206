package properties

import (
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A job is one operation, and the place that it has reached in the exchange of
// section 9. It goes round that exchange for as long as it is run.
type job struct {
	id       spec.ID
	stage    int
	requests [2]spec.Message
	inFlight spec.Message // between the servers

	// Of a write.
	keys   [2]*spec.Key
	tokens [2]spec.Token
	proven []spec.Address // the mailboxes that its proof accounts for
	proofs [2]spec.Message
}

const (
	stages    = 16 // the messages in a job's round
	proposing = 10 // the stage at which A proposes
)

// start adds a job, and runs it to its end for half of all x.
func (n *network) start(j *job, x int) {
	n.jobs = append(n.jobs, j)
	if x%2 == 0 {
		n.run(j, stages)
	} else {
		n.run(j, x/2%stages)
	}
}

func (n *network) run(j *job, count int) {
	a, b := n.servers[spec.A], n.servers[spec.B]
	for ; count > 0; count, j.stage = count-1, (j.stage+1)%stages {
		switch j.stage {
		case 0, 1, 4, 5:
			n.request(j, j.stage%2)
		case 2, 8:
			m, _ := a.Advance(j.id)
			j.inFlight = n.send(b.FromPeer, m)
		case 3, 9, 11:
			n.send(a.FromPeer, j.inFlight)
		case 6, 7, 12, 13:
			n.send(n.servers[j.stage%2].FromClient, j.proofs[j.stage%2])
		case proposing:
			if proposal, _ := a.Propose(); proposal != nil {
				j.inFlight = n.send(b.FromPeer, proposal)
			}
		case 14, 15:
			n.request(j, j.stage%2)
		}
	}
}

// request sends the job's request to server b, and acts on the reply.
func (n *network) request(j *job, b int) {
	switch reply := n.send(n.servers[b].FromClient, j.requests[b]).(type) {
	case *spec.Pending:
		if b == int(spec.A) {
			j.id = reply.ID
		}
	case *spec.Registered:
		n.confirm(j.requests, reply.Address)
	case *spec.ReadReply:
		if r, ok := j.requests[b].(*spec.ReadRequest); ok && n.owner(r.Address) != nil {
			n.owner(r.Address).reads[b] = reply.Counter
		}
	case *spec.Challenge:
		if proof, ok := j.proofs[b].(*spec.ProofRequest); j.keys[b] == nil || ok && proof.Challenge == *reply {
			return
		}
		shares := forge.Must(n.client.Prove(forge.Totals(n.client, j.keys, reply.Seed, j.proven...), n.rand))
		for b, share := range shares {
			j.proofs[b] = &spec.ProofRequest{ID: j.id, Token: j.tokens[b], Challenge: *reply, Share: share}
		}
	}
}

// address picks a mailbox, the dummy, the address that the last attempt would be
// assigned, or one of a few that may be free.
func (n *network) address(x int) spec.Address {
	if o := recent(n.mailboxes, x/4); o != nil && x%4 < 2 {
		return o.Address
	}
	if x%8 == 2 {
		return forge.Must(n.client.DummyAddress(n.table))
	}
	if x%8 >= 6 {
		seed := recent(n.attempts, 0).Seed
		return forge.ShortHash("assigned address", seed[:])
	}
	return spec.Address{byte(x / 8 % 8)}
}

func (n *network) register(x, y int) *job {
	var chosen *spec.Address
	if y%2 == 1 {
		chosen = new(n.address(x))
	}
	requests := forge.Must(n.client.Register(n.table, chosen, n.rand))
	return &job{requests: [2]spec.Message{requests[spec.A], requests[spec.B]}}
}

func (n *network) write(x, y int) *job {
	v := n.address(x)
	j := &job{proven: []spec.Address{v}}
	if y%4 == 3 {
		// This passes the audit if the subtree holds no other mailbox.
		j.keys = forge.SubtreeKeys(forge.PrefixOf(n.client.Locate(v), y/4%8), n.table.Size, n.rand)
	} else {
		j.keys = forge.Must(n.client.Gen(spec.MaxDepth, n.client.Locate(v), n.rand.Bytes(n.table.Size), n.rand))
	}
	for b, key := range j.keys {
		j.tokens[b] = n.rand.Block()
		j.requests[b] = &spec.WriteRequest{Deployment: n.table.Deployment, Token: j.tokens[b], Key: *key}
	}
	return j
}

func (n *network) read(x, y int) *job {
	o := n.owner(n.address(x))
	if o == nil {
		o = &owner{Mailbox: spec.Mailbox{Table: n.table, Address: n.address(x)}}
	}
	requests := forge.Must(n.client.Read(o.Mailbox, near(o.reads[spec.A]+1, y)))
	return &job{requests: [2]spec.Message{requests[spec.A], requests[spec.B]}}
}
