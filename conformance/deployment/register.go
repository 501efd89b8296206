package deployment

import (
	"crypto/rand"
	"encoding/binary"
	"net/http"
	"slices"

	"github.com/express/express/spec"
)

var registerChecks = []check{
	{"register/repeat", "11.1", "A repeated registration gets the address that the servers chose the first time.", func(p *probe) {
		requests := must(express.Register(p.Table, nil, rand.Reader))
		if first := p.register(requests); p.register(requests) != first {
			fail("the second reply has another address")
		}
	}},
	{"register/duplicate", "11.1", "An address cannot be registered again with other keys, nor the dummy's at all (G9).", func(p *probe) {
		for _, address := range []spec.Address{p.box(0).Address, must(express.DummyAddress(p.Table))} {
			refused(p, must(express.Register(p.Table, &address, rand.Reader)), spec.ErrDuplicate)
		}
	}},
	{"register/misdirected", "11.1", "A request for the other server or another deployment is refused.", func(p *probe) {
		requests := must(express.Register(p.Table, nil, rand.Reader))
		refused(p, altered(requests, func(r *spec.RegisterRequest) { r.Party ^= 1 }), spec.ErrMismatch)
		refused(p, altered(requests, func(r *spec.RegisterRequest) { r.Table.Deployment[15] ^= 1 }), spec.ErrMismatch)
	}},
	{"register/list", "16.3", "A list gets one reply for each item, in order, and a bad item spoils no other.", registerList},
	{"register/list-framing", "16.3", "A list that is empty, cut short or too long gets 400.", atEach(func(p *probe, b spec.Party) {
		p.refusedWhole(b, p.route()+"/list", []byte{}, http.StatusBadRequest, spec.ErrLimit)
		p.refusedWhole(b, p.route()+"/list", make([]byte, 4*1025), http.StatusBadRequest, spec.ErrLimit)
		p.refusedWhole(b, p.route()+"/list", []byte{0xff, 0xff, 0xff, 0xff, 1}, http.StatusBadRequest, spec.ErrMalformed)
	})},
}

func registerList(p *probe) {
	chosen := spec.Address(random(16))
	requests := must(express.Register(p.Table, &chosen, rand.Reader))
	var replies [2]*spec.Registered
	atEach(func(p *probe, b spec.Party) {
		got := p.askList(b, []byte{spec.Version}, p.encode(requests[b]), p.encode(&spec.ProofRequest{}))
		wantRefusal(b, got[0], spec.ErrMalformed)
		replies[b] = as[*spec.Registered](b, got[1])
		wantRefusal(b, got[2], spec.ErrOrder)
	})(p)
	b := &box{Mailbox: must(express.Confirm(requests, replies))}
	p.holds(b, p.write(b.Mailbox).contents)
}

// askList repeats a list until all of its replies are final.
func (p *probe) askList(b spec.Party, items ...[]byte) []spec.Message {
	var list []byte
	for _, item := range items {
		list = append(binary.BigEndian.AppendUint32(list, uint32(len(item))), item...)
	}
	for {
		status, body := p.http(b, p.route()+"/list", list, p.tokens[b])
		var replies []spec.Message
		if status != http.StatusOK {
			replies, body = []spec.Message{p.decode(b, status, body)}, nil
		}
		for len(body) >= 4 && int64(binary.BigEndian.Uint32(body)) <= int64(len(body)-4) {
			n := 4 + binary.BigEndian.Uint32(body)
			replies, body = append(replies, p.decode(b, status, body[4:n])), body[n:]
		}
		if i := slices.IndexFunc(replies, unfinished); i >= 0 {
			p.pause(b, replies[i])
			continue
		}
		if len(replies) != len(items) || len(body) > 0 {
			fail("server %v answered a list of %d with status %d, %d replies and %d more bytes", b, len(items), status, len(replies), len(body))
		}
		return replies
	}
}
