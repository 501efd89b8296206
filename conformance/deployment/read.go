package deployment

import (
	"reflect"

	"github.com/express/express/spec"
)

var readChecks = []check{
	{"read/retained", "11.1", "A read can be repeated, across a write, until it is acknowledged (G13).", func(p *probe) {
		b := p.box(0)
		first := p.holds(b, p.write(b.Mailbox).contents)
		next := p.write(b.Mailbox)
		requests := must(express.Read(b.Mailbox, b.reads))
		if !reflect.DeepEqual(both[*spec.ReadReply](p, requests), first) {
			fail("a repeated read got other replies")
		}
		acks := must(express.Ack(b.Mailbox, b.reads))
		both[*spec.Acked](p, acks)
		both[*spec.Acked](p, acks)
		refused(p, requests, spec.ErrReplay)
		p.holds(b, next.contents)
	}},
	{"read/unauthorized", "11.1", "Knowing an address is not enough to read it or acknowledge a read (G11).", func(p *probe) {
		b := p.box(0)
		w := p.write(b.Mailbox)
		requests := must(express.Read(b.Mailbox, b.reads+1))
		refused(p, altered(requests, func(r *spec.ReadRequest) { r.Tag[31] ^= 1 }), spec.ErrUnauthorized)
		refused(p, altered(requests, func(r *spec.ReadRequest) { r.Address[15] ^= 1 }), spec.ErrUnauthorized)
		p.holds(b, w.contents)
		refused(p, [2]*spec.AckRequest{(*spec.AckRequest)(requests[spec.A]), (*spec.AckRequest)(requests[spec.B])}, spec.ErrUnauthorized)
	}},
	{"read/dummy", "9", "The dummy mailbox cannot be read.", func(p *probe) {
		dummy := spec.Mailbox{Table: p.Table, Address: must(express.DummyAddress(p.Table))}
		refused(p, must(express.Read(dummy, 1)), spec.ErrUnauthorized)
	}},
	{"read/out-of-order", "11.1", "An old read is refused, as is a read or an acknowledgement that is ahead.", func(p *probe) {
		b := p.box(0)
		p.holds(b, nil)
		p.holds(b, nil)
		refused(p, must(express.Read(b.Mailbox, b.reads-1)), spec.ErrReplay)
		refused(p, must(express.Read(b.Mailbox, b.reads+2)), spec.ErrOrder)
		refused(p, must(express.Ack(b.Mailbox, b.reads+1)), spec.ErrOrder)
	}},
	{"read/one-server", "11.3", "A read that reaches one server only is not answered, and clears nothing (G12).", func(p *probe) {
		boxes := [2]*box{p.box(0), p.box(1)}
		writes := [2]*write{p.write(boxes[0].Mailbox), p.write(boxes[1].Mailbox)}
		atEach(func(p *probe, b spec.Party) {
			request := must(express.Read(boxes[b].Mailbox, boxes[b].reads+1))[b]
			p.silent("a server answered a read that the other has not seen", func(p *probe) { p.ask(b, request) })
			p.holds(boxes[b], writes[b].contents)
		})(p)
	}},
}
