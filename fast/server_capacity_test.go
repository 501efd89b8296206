package fast_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// Many registrations are ready at once, so that the memory ends in the middle of a proposal.
func TestOneServerShortOfMemoryStaysInStep(t *testing.T) {
	for _, short := range []spec.Party{spec.A, spec.B} {
		check := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatalf("with server %v short: %v", short, err)
			}
		}
		pair, err := local.New(fast.Default(), spec.Table{Size: 8}, rand.Reader)
		check(err)
		a, b, server := pair.Servers[spec.A], pair.Servers[spec.B], pair.Servers[short].(*fast.Server)
		allowed := 1
		server.LimitMemory(func(int) bool { allowed--; return allowed >= 0 })
		ask := func(message spec.Message, err error) {
			check(err)
			reply, err := b.FromPeer(message)
			check(err)
			_, err = a.FromPeer(reply)
			check(err)
		}

		var all [][2]*spec.RegisterRequest
		for range 150 {
			requests, err := pair.Client.Register(pair.Table, nil, rand.Reader)
			check(err)
			_, err = b.FromClient(requests[spec.B])
			pending, failure := a.FromClient(requests[spec.A])
			check(errors.Join(err, failure))
			ask(a.Advance(pending.(*spec.Pending).ID))
			all = append(all, requests)
		}
		ask(a.Propose())
		if ofA, ofB := a.Status(), b.Status(); ofA.Head != ofB.Head || ofA.Mailboxes != 49 || ofB.Mailboxes != 49 || !server.Full() {
			t.Fatalf("with server %v short: A has %+v and B has %+v", short, ofA, ofB)
		}
		if _, err := server.FromClient(all[149][short]); !errors.Is(err, spec.ErrFull) {
			t.Errorf("server %v answers %v, want full", short, err)
		}

		replies, err := local.Exchange[*spec.Registered](pair, all[0])
		check(err)
		mailbox, err := pair.Client.Confirm(all[0], replies)
		check(errors.Join(err, pair.Write(mailbox.Address, []byte("it works"))))
		if got, err := pair.Read(mailbox, 1); err != nil || !bytes.Equal(got, []byte("it works")) {
			t.Errorf("a full table gave %q, %v", got, err)
		}
		allowed = 1
		_, err = pair.Register(nil)
		check(err)
	}
}

// A malicious A proposes one registration twice, and B finds memory in between.
func TestARegistrationIsJudgedOnceInAProposal(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	pair, err := local.New(fast.Default(), spec.Table{Size: 8}, rand.Reader)
	check(err)
	a, b := pair.Servers[spec.A], pair.Servers[spec.B].(*fast.Server)
	for range 2 {
		requests, err := pair.Client.Register(pair.Table, nil, rand.Reader)
		check(err)
		_, err = b.FromClient(requests[spec.B])
		pending, failure := a.FromClient(requests[spec.A])
		check(errors.Join(err, failure))
		offer, err := a.Advance(pending.(*spec.Pending).ID)
		accept, failure := b.FromPeer(offer)
		check(errors.Join(err, failure))
		_, err = a.FromPeer(accept)
		check(err)
	}
	proposal, err := a.Propose()
	check(err)
	proposal.Entries = append(proposal.Entries, proposal.Entries[1])

	asked := 0
	b.LimitMemory(func(int) bool { asked++; return asked > 1 })
	decision, err := b.FromPeer(proposal)
	if check(err); !slices.Equal(decision.(*spec.Decision).Applied, []bool{true, false, false}) {
		t.Errorf("got %+v", decision)
	}
}
