package properties

import (
	"bytes"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/ref"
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
	keys       [2]*spec.Key
	tokens     [2]spec.Token
	proven     spec.Address    // the mailbox that its proof accounts for
	primitives spec.Primitives // they locate that mailbox
	proofs     [2]spec.Message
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
		n.confirm(j.requests, reply)
	case *spec.ReadReply:
		r, ok := j.requests[b].(*spec.ReadRequest)
		if !ok {
			r = (*spec.ReadRequest)(j.requests[b].(*spec.RetireRequest))
		}
		if n.owner(r.Address) != nil {
			n.owner(r.Address).reads[b] = reply.Counter
		}
	case *spec.Challenge:
		if proof, ok := j.proofs[b].(*spec.ProofRequest); j.keys[b] == nil || ok && proof.Challenge == *reply {
			return
		}
		shares := forge.Must(n.client.Prove(forge.Totals(j.primitives, j.keys, reply.Seed, j.proven), n.rand))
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
		return n.domain.ShortHash("assigned address", seed[:])
	}
	return spec.Address{byte(x / 8 % 8)}
}

func jobOf[M spec.Message](requests [2]M, err error) *job {
	requests = forge.Must(requests, err)
	return &job{requests: [2]spec.Message{requests[spec.A], requests[spec.B]}}
}

func (n *network) register(x, y int) *job {
	if n.table.Suite == spec.Suite2 && y%4 >= 2 {
		return n.registerRun(x, y/4)
	}
	var chosen *spec.Address
	if y%2 == 1 {
		chosen = new(n.address(x))
	}
	return jobOf(n.client.Register(n.table, chosen, n.rand))
}

// registerRun asks for up to four mailboxes. They are fresh, or one may be taken or listed
// twice, or they are known ones with their own keys, which need not be neighbours.
func (n *network) registerRun(x, y int) *job {
	addresses, keys := make([]spec.Address, 1+y%4), n.rand.Bytes(4*64)
	for i := range addresses {
		addresses[i] = n.rand.Block()
	}
	switch last := len(addresses) - 1; y / 4 % 8 {
	case 0, 1:
		addresses[y/32*last] = n.address(x)
	case 2:
		addresses[last] = addresses[0]
	case 3, 4:
		for i := range min(len(addresses), len(n.mailboxes)) {
			o := n.mailboxes[(x+i*(1+y/32))%len(n.mailboxes)]
			addresses[i] = o.Address
			copy(keys[64*i:], append(o.Keys[spec.A][:], o.Keys[spec.B][:]...))
		}
	}
	return jobOf(ref.Positional().RegisterRun(n.table, addresses, bytes.NewReader(keys)))
}

func (n *network) write(x, y int) *job {
	v, depth := n.address(x), n.table.Suite.Depth()
	j := &job{proven: v, primitives: n.client}
	prefix := forge.PrefixOf(n.client.Locate(v), y/4%8)
	if n.table.Suite == spec.Suite2 {
		// An address without a mailbox is written at the dummy's position, or at another's.
		position := y / 4 % 2 * x % 8
		if o := n.owner(v); o != nil {
			position = o.Position
		}
		j.primitives = forge.Placed{Primitives: ref.Positional().PrimitivesOf(spec.Suite2), Positions: map[spec.Address]int{v: position}}
		prefix = forge.PrefixOf(forge.PointAt(position), spec.MaxDepth-y/4%4)[spec.MaxDepth-depth:]
	}
	if y%4 == 3 {
		// This passes the audit if the subtree holds no other mailbox.
		j.keys = forge.Truncate(forge.SubtreeKeys(prefix, n.table.Size, n.rand), depth)
	} else {
		j.keys = forge.Must(j.primitives.Gen(depth, j.primitives.Locate(v), n.rand.Bytes(n.table.Size), n.rand))
	}
	for b, key := range j.keys {
		j.tokens[b] = n.rand.Block()
		j.requests[b] = &spec.WriteRequest{Deployment: n.table.Deployment, Token: j.tokens[b], Key: *key}
	}
	return j
}

// read starts a read, or for one y in four a retirement.
func (n *network) read(x, y int) *job { return n.reading(n.address(x), y, y/8%4 == 3) }

func (n *network) reading(v spec.Address, skew int, retire bool) *job {
	o := n.owner(v)
	if o == nil {
		o = &owner{Mailbox: spec.Mailbox{Table: n.table, Address: v}}
	}
	counter := near(o.reads[spec.A]+1, skew)
	if retire {
		return jobOf(ref.Retiring().Retire(o.Mailbox, counter))
	}
	return jobOf(n.client.Read(o.Mailbox, counter))
}
