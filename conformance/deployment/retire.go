package deployment

import (
	"crypto/rand"
	"reflect"

	"github.com/express/express/conformance/runner"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var retireChecks = []check{
	{"retire/whole", "21.3", "A retirement is a last read, and can be repeated until it is acknowledged. Then the servers forget the keys, and keep the address.", ifRetiring(func(p *probe) {
		registration := must(express.Register(p.Table, new(spec.Address(random(16))), rand.Reader))
		b := &box{Mailbox: p.register(registration)}
		first := p.retire(b, p.write(b.Mailbox).contents)
		if !reflect.DeepEqual(both[*spec.ReadReply](p, retirement(b, 1)), first) {
			fail("a repeated retirement got other replies")
		}
		refused(p, must(express.Read(b.Mailbox, 2)), spec.ErrUnauthorized)
		acks := must(express.Ack(b.Mailbox, 1))
		both[*spec.Acked](p, acks)
		refused(p, acks, spec.ErrUnauthorized)
		refused(p, retirement(b, 1), spec.ErrUnauthorized)
		refused(p, registration, spec.ErrDuplicate)
	})},
	{"retire/late-write", "21.3", "Writes to a retired mailbox are confirmed, whether they began before or after, and change no other (R1).", ifRetiring(func(p *probe) {
		b, bystander := p.box(0), p.box(1)
		p.boxes[0] = nil
		early := p.prove(p.begin(b.Mailbox))
		p.retire(b, nil)
		both[*spec.Acked](p, must(express.Ack(b.Mailbox, b.reads)))
		p.finish(early)
		p.write(b.Mailbox)
		p.holds(bystander, nil)
	})},
	{"retire/refused", "21.3", "Neither a read's tag (R2) nor a read's counter (R3) retires a mailbox, which goes on working.", ifRetiring(func(p *probe) {
		b := p.box(1)
		p.holds(b, nil)
		reads := must(express.Read(b.Mailbox, b.reads+1))
		refused(p, [2]*spec.RetireRequest{(*spec.RetireRequest)(reads[spec.A]), (*spec.RetireRequest)(reads[spec.B])}, spec.ErrUnauthorized)
		refused(p, retirement(b, b.reads), spec.ErrConflict)
		refused(p, retirement(b, b.reads+2), spec.ErrOrder)
		p.holds(b, p.write(b.Mailbox).contents)
	})},
}

func retirement(b *box, counter uint64) [2]*spec.RetireRequest {
	return must(ref.Retiring().Retire(b.Mailbox, counter))
}

// retire is holds for a mailbox's last read.
func (p *probe) retire(b *box, want []byte) [2]*spec.ReadReply {
	b.reads++
	return p.combine(b, both[*spec.ReadReply](p, retirement(b, b.reads)), want)
}

// ifRetiring skips a check unless both servers know the message. It asks with a
// retirement of no mailbox.
func ifRetiring(check func(*probe)) func(*probe) {
	return func(p *probe) {
		for b, request := range retirement(&box{Mailbox: spec.Mailbox{Table: p.Table}}, 1) {
			_, reply := p.askAnyhow(parties[b], request)
			if refusal, ok := reply.(*spec.Refusal); ok && refusal.Class == spec.ErrMalformed {
				fail("%w: server %v does not retire mailboxes", runner.ErrNotOffered, parties[b])
			}
			wantRefusal(parties[b], reply, spec.ErrUnauthorized)
		}
		check(p)
	}
}
