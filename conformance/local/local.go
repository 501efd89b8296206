// Package local runs two servers and their clients in one process, for tests
// and examples. Every message goes through its wire encoding, and the three
// parties may come from different implementations.
//
// One process holds both shares, so nothing is hidden from it. Package service
// has the real thing.
package local

import (
	"fmt"
	"io"
	"reflect"

	"github.com/express/express/spec"
)

// Client stands for any client in a [Hop].
const Client spec.Party = 2

// A Hop is one message on its way. From and To are [spec.A], [spec.B] or [Client].
type Hop struct {
	From, To spec.Party
	Bytes    []byte
}

// A Pair is two servers for one table, and a client to use them with. It is
// not safe for concurrent use.
type Pair struct {
	Table   spec.Table
	Servers [2]spec.Server
	Client  spec.Client
	Rand    io.Reader // the client's randomness

	// Tap, if set, sees each message before it is decoded, and may change it.
	Tap func(*Hop)
}

// New returns a pair in which impl plays every party and rand serves them all.
func New(impl spec.Implementation, table spec.Table, rand io.Reader) (*Pair, error) {
	p := &Pair{Table: table, Client: impl, Rand: rand}
	for b := range p.Servers {
		server, err := impl.NewServer(spec.Config{
			Party: spec.Party(b), Table: table,
			Capacity: spec.MaxMailboxes, Pending: spec.MaxEntries, Window: spec.MaxEntries,
		}, rand)
		if err != nil {
			return nil, err
		}
		p.Servers[b] = server
	}
	return p, nil
}

// Register makes a mailbox. If address is nil, the servers choose it.
func (p *Pair) Register(address *spec.Address) (spec.Mailbox, error) {
	requests, err := p.Client.Register(p.Table, address, p.Rand)
	if err != nil {
		return spec.Mailbox{}, err
	}
	replies, err := Exchange[*spec.Registered](p, requests)
	if err != nil {
		return spec.Mailbox{}, err
	}
	return p.Client.Confirm(requests, replies)
}

// RegisterRun makes mailboxes at consecutive positions of a table of suite 2. The
// client must be a [spec.Positional].
func (p *Pair) RegisterRun(addresses []spec.Address) ([]spec.Mailbox, error) {
	client, err := clientAs[spec.Positional](p)
	if err != nil {
		return nil, err
	}
	requests, err := client.RegisterRun(p.Table, addresses, p.Rand)
	if err != nil {
		return nil, err
	}
	replies, err := Exchange[*spec.Registered](p, requests)
	if err != nil {
		return nil, err
	}
	return client.ConfirmRun(requests, replies)
}

func clientAs[T any](p *Pair) (T, error) {
	client, ok := p.Client.(T)
	if !ok {
		return client, fmt.Errorf("the client is a %T, which is not a %v", p.Client, reflect.TypeFor[T]())
	}
	return client, nil
}

// WriteAt is Write for a table of either suite. The client must be a [spec.Positional].
func (p *Pair) WriteAt(address spec.Address, position int, contents []byte) error {
	client, err := clientAs[spec.Positional](p)
	if err != nil {
		return err
	}
	keys, write, err := client.BeginWriteAt(p.Table, address, position, contents, p.Rand)
	if err != nil {
		return err
	}
	return p.Deliver(keys, write)
}

// Write adds contents to the mailbox at address, in a table of suite 1.
func (p *Pair) Write(address spec.Address, contents []byte) error {
	keys, write, err := p.Client.BeginWrite(p.Table, address, contents, p.Rand)
	if err != nil {
		return err
	}
	return p.Deliver(keys, write)
}

// Deliver takes a write that has begun through its audit and into the log.
func (p *Pair) Deliver(keys [2]*spec.WriteRequest, write spec.Write) error {
	challenges, err := Exchange[*spec.Challenge](p, keys)
	if err != nil {
		return err
	}
	proofs, err := write.Finish(challenges, p.Rand)
	if err != nil {
		return err
	}
	written, err := Exchange[*spec.Written](p, proofs)
	if err == nil && *written[spec.A] != *written[spec.B] {
		return spec.ErrDiverged.Errorf("the servers applied the write at different positions")
	}
	return err
}

// Read returns and clears a mailbox's contents, and acknowledges the read.
// The counter is 1 for a mailbox's first read.
func (p *Pair) Read(mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	requests, err := p.Client.Read(mailbox, counter)
	if err != nil {
		return nil, err
	}
	return collect(p, mailbox, counter, requests)
}

// Retire is a mailbox's last Read. The client must be a [spec.Retiring].
func (p *Pair) Retire(mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	client, err := clientAs[spec.Retiring](p)
	if err != nil {
		return nil, err
	}
	requests, err := client.Retire(mailbox, counter)
	if err != nil {
		return nil, err
	}
	return collect(p, mailbox, counter, requests)
}

func collect[Request spec.Message](p *Pair, mailbox spec.Mailbox, counter uint64, requests [2]Request) ([]byte, error) {
	replies, err := Exchange[*spec.ReadReply](p, requests)
	if err != nil {
		return nil, err
	}
	contents, err := p.Client.Combine(mailbox, counter, replies)
	if err != nil {
		return nil, err
	}
	acks, err := p.Client.Ack(mailbox, counter)
	if err == nil {
		_, err = Exchange[*spec.Acked](p, acks)
	}
	return contents, err
}

// Exchange sends each server its request, lets the servers do all that they
// can, and returns their replies. Like a network transport, it holds a request
// that is pending, so [spec.Pending] never reaches the client. If it fails,
// both servers drop the operation.
func Exchange[Reply, Request spec.Message](p *Pair, requests [2]Request) (replies [2]Reply, err error) {
	var held, first [2]spec.Message
	var pending [2]*spec.Pending
	defer func() {
		for b, op := range pending {
			if err != nil && op != nil {
				p.Servers[b].Drop(op.ID)
			}
		}
	}()

	for b, server := range p.Servers {
		party := spec.Party(b)
		if held[b], err = p.carry(Client, party, requests[b], nil); err != nil {
			return replies, err
		}
		if first[b], err = server.FromClient(held[b]); err != nil {
			_, err = p.carry(party, Client, nil, err)
			return replies, err
		}
		pending[b], _ = first[b].(*spec.Pending)
	}
	if op := pending[spec.A]; op != nil {
		if err := p.settle(op.ID); err != nil {
			return replies, err
		}
	}
	for b, server := range p.Servers {
		// A server answers the acknowledgement of a retirement only once.
		reply, err := first[b], error(nil)
		if _, acked := reply.(*spec.Acked); !acked {
			reply, err = server.FromClient(held[b])
		}
		if _, ok := reply.(*spec.Pending); ok {
			reply, err = nil, spec.ErrUnavailable.Errorf("the operation cannot advance")
		}
		if reply, err = p.carry(spec.Party(b), Client, reply, err); err != nil {
			return replies, err
		}
		var ok bool
		if replies[b], ok = reply.(Reply); !ok {
			return replies, spec.ErrOrder.Errorf("server %v replied with a %T", spec.Party(b), reply)
		}
	}
	return replies, nil
}

// settle takes an operation one step further between the servers, and then
// into the log if it is ready.
func (p *Pair) settle(id spec.ID) error {
	message, err := p.Servers[spec.A].Advance(id)
	if err == nil && message != nil {
		err = p.ask(message)
	}
	if err != nil {
		return err
	}
	return p.propose()
}

// propose takes whatever is ready into the log.
func (p *Pair) propose() error {
	proposal, err := p.Servers[spec.A].Propose()
	if err != nil || proposal == nil {
		return err
	}
	return p.ask(proposal)
}

// ask takes a message from A to B, and B's reply back.
func (p *Pair) ask(message spec.Message) error {
	message, err := p.carry(spec.A, spec.B, message, nil)
	if err != nil {
		return err
	}
	reply, err := p.Servers[spec.B].FromPeer(message)
	if reply, err = p.carry(spec.B, spec.A, reply, err); err != nil {
		return err
	}
	_, err = p.Servers[spec.A].FromPeer(reply)
	return err
}

// carry moves a message, or the refusal for a failure, through its encoding.
func (p *Pair) carry(from, to spec.Party, message spec.Message, failure error) (spec.Message, error) {
	if failure != nil {
		message = spec.Refuse(failure)
	}
	data, err := p.Table.Suite.Encode(message)
	if err != nil {
		return nil, err
	}
	hop := Hop{From: from, To: to, Bytes: data}
	if p.Tap != nil {
		p.Tap(&hop)
	}
	message, err = p.Table.Suite.Decode(hop.Bytes)
	if refusal, ok := message.(*spec.Refusal); ok {
		return nil, fmt.Errorf("server %v refused: %w", from, refusal.Err())
	}
	return message, err
}
