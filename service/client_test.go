package service_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func TestAWriteCosts5172BytesAtAnyScale(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	for _, more := range []int{0, 3000} {
		p.check(p.client.RegisterMany(p.ctx, testSize, more, nil))
		var sent, received int64
		p.smoothly(p.d, func(client *service.Client) {
			p.check(client.Write(p.ctx, mailbox.Address, make([]byte, testSize), nil))
			sent, received = client.Traffic()
		})
		if sent+received != 5172 {
			t.Errorf("sent %d and received %d bytes", sent, received)
		}
	}
}

func TestConcurrentClients(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.CheckpointWrites = 16 })
	var mailboxes []spec.Mailbox
	p.check(p.client.RegisterMany(p.ctx, testSize, 24, func(batch []spec.Mailbox) { mailboxes = append(mailboxes, batch...) }))
	var clients sync.WaitGroup
	for _, mailbox := range mailboxes {
		clients.Go(func() {
			for counter := uint64(1); counter <= 4; counter++ {
				contents := randomBytes(testSize)
				_, registered := p.client.Register(p.ctx, testSize, nil)
				written := p.client.Write(p.ctx, mailbox.Address, contents, nil)
				got, read := p.client.Read(p.ctx, mailbox, counter)
				if err := errors.Join(registered, written, read); err != nil || string(got) != string(contents) {
					t.Errorf("read %.8x, %v; want %.8x", got, err, contents)
				}
			}
		})
	}
	clients.Wait()
}

func TestCoverLooksLikeAMessage(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	shape := func(card *spec.Card, message string) (seen [2][]string) {
		var mu sync.Mutex
		client := p.through(func(b spec.Party, request spec.Message, forward func() spec.Message) spec.Message {
			reply := forward()
			mu.Lock()
			defer mu.Unlock()
			seen[b] = append(seen[b], fmt.Sprintf("%T %d %T", request, len(must(spec.Encode(request))), reply))
			return reply
		})
		p.smoothly(client.Deployment(), func(client *service.Client) {
			mu.Lock()
			seen = [2][]string{}
			mu.Unlock()
			p.check(client.Send(p.ctx, card, 0, []byte(message), nil))
		})
		mu.Lock()
		defer mu.Unlock()
		return seen
	}
	cover := shape(must(p.client.CoverCard(testSize)), "")
	p.wantRead(mailbox, 1, nil)
	if genuine := shape(&spec.Card{Table: mailbox.Table, Count: 1, Assigned: &mailbox.Address}, "a tip"); !reflect.DeepEqual(genuine, cover) {
		t.Errorf("a message looks like %v, and cover like %v", genuine, cover)
	}
}

// A witness fails the test if a writer breaks a rule of section 10.2.
type witness struct {
	*testing.T
	mu       sync.Mutex
	attempts map[spec.Token]*spec.ProofRequest // nil until it is proved
}

func (w *witness) see(request spec.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch r := request.(type) {
	case *spec.WriteRequest:
		if w.attempts[r.Token] != nil {
			w.Error("a key was sent again after its proof")
		}
		w.attempts[r.Token] = nil
	case *spec.ProofRequest:
		if r.Token == (spec.Token{}) {
			return // an inquiry
		}
		if first := w.attempts[r.Token]; first != nil && *first != *r {
			w.Error("a write was proved twice")
		}
		w.attempts[r.Token] = r
	}
}

func TestWritesSurviveFaultyServers(t *testing.T) {
	type fault func(forward func() spec.Message) spec.Message
	lostRequest := func(func() spec.Message) spec.Message { return nil }
	lostReply := func(forward func() spec.Message) spec.Message { forward(); return nil }
	instead := func(reply spec.Message) fault { return func(func() spec.Message) spec.Message { return reply } }
	after := func(reply spec.Message) fault {
		return func(forward func() spec.Message) spec.Message { forward(); return reply }
	}
	key, proof := &spec.WriteRequest{}, &spec.ProofRequest{}

	for name, test := range map[string]struct {
		on     spec.Message // the first request of this type to B meets the fault
		fault  fault
		proved int   // the attempts that get as far as a proof
		want   error // beside ErrInDoubt
	}{
		"key lost":          {key, lostRequest, 1, nil},
		"challenge lost":    {key, lostReply, 1, nil},
		"another challenge": {key, after(&spec.Challenge{}), 1, nil},
		"busy":              {key, instead(&spec.Refusal{Class: spec.ErrBusy}), 1, nil},
		"proof lost":        {proof, lostRequest, 1, nil},
		"written lost":      {proof, lostReply, 1, nil},
		"pending":           {proof, instead(&spec.Pending{}), 1, nil},
		"aborted":           {proof, instead(&spec.Refusal{Class: spec.ErrAborted}), 2, nil},
		"expired":           {proof, after(&spec.Refusal{Class: spec.ErrExpired}), 1, spec.ErrExpired},
		"another position":  {proof, after(&spec.Written{Position: 99}), 1, spec.ErrDiverged},
		"nonsense":          {proof, after(&spec.Acked{}), 1, nil},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair(t, nil)
			mailbox, contents := p.register(), randomBytes(testSize)
			w := &witness{T: t, attempts: map[spec.Token]*spec.ProofRequest{}}
			var met atomic.Bool
			client := p.through(func(b spec.Party, request spec.Message, forward func() spec.Message) spec.Message {
				w.see(request)
				if b == spec.B && reflect.TypeOf(request) == reflect.TypeOf(test.on) && !met.Swap(true) {
					return test.fault(forward)
				}
				return forward()
			})
			var receipts []service.Receipt
			err := client.Write(p.ctx, mailbox.Address, contents, func(r service.Receipt) error { receipts = append(receipts, r); return nil })
			if !errors.Is(err, test.want) || errors.Is(err, service.ErrInDoubt) != (test.want != nil) || len(receipts) != test.proved {
				t.Fatalf("got %v after %d proofs, want %v after %d", err, len(receipts), test.want, test.proved)
			}
			p.check(p.client.Inquire(p.ctx, receipts[len(receipts)-1]))
			p.wantRead(mailbox, 1, contents)
		})
	}
}

// G17. A server lets a write take effect, and denies it before the writer has heard
// from the other. A second write would cancel the first, with no trace.
func TestOneServerCannotHaveAWriteRepeated(t *testing.T) {
	for _, liar := range parties {
		for _, lie := range []spec.Class{spec.ErrAborted, spec.ErrAudit} {
			t.Run(fmt.Sprint(liar, " says ", lie), func(t *testing.T) {
				p := newPair(t, nil)
				mailbox, contents := p.register(), randomBytes(testSize)
				var first atomic.Pointer[service.Receipt]
				client := p.through(func(b spec.Party, request spec.Message, forward func() spec.Message) spec.Message {
					reply := forward()
					switch proof, ok := request.(*spec.ProofRequest); {
					case !ok || proof.ID != first.Load().ID:
					case b == liar:
						return &spec.Refusal{Class: lie}
					case proof.Token != spec.Token{}:
						return nil // the network holds back the honest reply, until the writer inquires
					}
					return reply
				})
				err := client.Write(p.ctx, mailbox.Address, contents, func(r service.Receipt) error { first.CompareAndSwap(nil, &r); return nil })
				for _, err := range []error{err, client.Inquire(p.ctx, *first.Load())} {
					if !errors.Is(err, service.ErrInDoubt) || !errors.Is(err, spec.ErrDiverged) {
						t.Errorf("got %v, want that the servers disagree", err)
					}
				}
				p.wantRead(mailbox, 1, contents)
			})
		}
	}
}

func TestGivingUpNamesTheCause(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	// A holds its request, as it does while B has none, and so has nothing to say.
	busyB := p.through(func(b spec.Party, _ spec.Message, forward func() spec.Message) spec.Message {
		if b == spec.B {
			return &spec.Refusal{Class: spec.ErrBusy}
		}
		return forward()
	}).Deployment()
	for range 4 {
		ctx, giveUp := context.WithCancel(p.ctx)
		client := must(service.NewClient(busyB, service.ClientOptions{OnRetry: func(err error) {
			if errors.Is(err, spec.ErrBusy) {
				giveUp()
			}
		}}))
		err := client.Write(ctx, mailbox.Address, make([]byte, testSize), nil)
		if client.Close(); !errors.Is(err, spec.ErrBusy) || !errors.Is(err, context.Canceled) || errors.Is(err, service.ErrInDoubt) {
			t.Errorf("got %v, want that B was busy", err)
		}
		giveUp()
	}
}

func TestAWriteToNoMailboxIsRejectedOnce(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	proofs := 0
	err := p.client.Write(p.ctx, spec.Address{1}, randomBytes(testSize), func(service.Receipt) error { proofs++; return nil })
	if p.wantClass(err, spec.ErrAudit); proofs != 1 || errors.Is(err, service.ErrInDoubt) {
		t.Errorf("got %v after %d proofs", err, proofs)
	}
	p.wantRead(mailbox, 1, nil)
}

func TestAnInterruptedSendIsDeliveredOnce(t *testing.T) {
	for name, reaches := range map[string][2]bool{"neither": {}, "only A": {true, false}, "only B": {false, true}, "both": {true, true}} {
		t.Run("proof reaches "+name, func(t *testing.T) {
			p := newPair(t, func(c *service.Config) { c.TimeoutSeconds = 1 })
			owner, source := home.At(t.TempDir()), home.At(t.TempDir())
			card, message := must(owner.Create(p.ctx, p.client, "tips", testSize, 1)), []byte("once")
			ctx, interrupt := context.WithCancel(p.ctx)
			defer interrupt()
			var done [2]atomic.Bool
			client := p.through(func(b spec.Party, request spec.Message, forward func() spec.Message) spec.Message {
				if _, ok := request.(*spec.ProofRequest); !ok {
					return forward()
				}
				if reaches[b] {
					forward()
				}
				if done[b].Store(true); done[1-b].Load() {
					interrupt()
				}
				return nil
			})
			if err := source.Send(ctx, client, card, message, home.SendOptions{}); !errors.Is(err, service.ErrInDoubt) {
				t.Fatalf("got %v, want %v", err, service.ErrInDoubt)
			}
			p.check(source.Send(p.ctx, p.client, card, message, home.SendOptions{}))
			p.wantTip(owner, false, string(message))
		})
	}
}
