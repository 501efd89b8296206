package deployment

import (
	"crypto/rand"
	"net/http"
	"slices"

	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var suite2Checks = []check{
	{"run/whole", "20.4", "A run gets consecutive positions, and the same again when it is repeated. A write reaches one of its mailboxes alone.", func(p *probe) {
		requests := p.runOf(freshAddresses(3)...)
		boxes := p.registerRun(requests)
		if !slices.Equal(p.registerRun(requests), boxes) {
			fail("the second reply has another position")
		}
		w := p.write(boxes[1])
		for i, want := range [][]byte{nil, w.contents, nil} {
			p.holds(&box{Mailbox: boxes[i]}, want)
		}
	}},
	{"run/duplicate", "20.4", "A run with an address twice, or with one that is taken, registers nothing (S5). The longest run is not too long for a request.", func(p *probe) {
		addresses := freshAddresses(spec.MaxCardMailboxes)
		for _, last := range []spec.Address{addresses[0], p.box(0).Address, must(express.DummyAddress(p.Table))} {
			addresses[len(addresses)-1] = last
			refused(p, p.runOf(addresses...), spec.ErrDuplicate)
		}
		p.registerRun(p.runOf(addresses[0]))
	}},
	{"run/lists-differ", "20.2", "Runs that list their addresses in different orders are not answered (S2).", func(p *probe) {
		requests := p.runOf(freshAddresses(2)...)
		slices.Reverse(requests[spec.B].Mailboxes)
		atEach(func(p *probe, b spec.Party) {
			p.silent("a server answered a run that the other does not have", func(p *probe) { p.ask(b, requests[b]) })
		})(p)
	}},
	{"write/wrong-position", "20.6", "A write with one mailbox's address and another's position is rejected (G3).", func(p *probe) {
		known, other := p.box(0), p.box(1)
		refused(p, p.prove(p.begin(spec.Mailbox{Address: known.Address, Position: other.Position})).proofs, spec.ErrAudit)
		p.holds(other, nil)
	}},
	{"http/suite-1", "16.3", "A message of suite 1 gets 400 at a table of suite 2 (S1).", atEach(func(p *probe, b spec.Party) {
		p.refusedWhole(b, p.route(), must(spec.Suite1.Encode(&spec.ProofRequest{})), http.StatusBadRequest, spec.ErrVersion)
	})},
}

func freshAddresses(n int) []spec.Address {
	addresses := make([]spec.Address, n)
	for i := range addresses {
		addresses[i] = spec.Address(random(16))
	}
	return addresses
}

func (p *probe) runOf(addresses ...spec.Address) [2]*spec.RunRequest {
	return must(ref.Positional().RegisterRun(p.Table, addresses, rand.Reader))
}

func (p *probe) registerRun(requests [2]*spec.RunRequest) []spec.Mailbox {
	return must(ref.Positional().ConfirmRun(requests, both[*spec.Registered](p, requests)))
}
