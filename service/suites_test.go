package service_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// addSuite2 gives a running pair a suite 2 table of testSize, as its operators would.
func (p *pair) addSuite2() spec.Table {
	p.stopBoth()
	for _, b := range parties {
		p.d = must(service.AddTables(service.TrialDir(p.dir, b), spec.Suite2, []int{testSize}))
	}
	p.startBoth()
	return must(p.d.Choose(2, 0))
}

// runOf returns a new card of n mailboxes, and the requests that register it.
func runOf(table spec.Table, n int) (*spec.Card, [2]*spec.RunRequest) {
	card := &spec.Card{Table: table, Count: n, Secret: [32]byte(randomBytes(32))}
	addresses := make([]spec.Address, n)
	for i := range addresses {
		addresses[i], _, _ = fast.Default().Slot(card, i)
	}
	return card, must(fast.Default().RegisterRun(table, addresses, rand.Reader))
}

func TestASuite2TableIsAddedBesideTheOldOnes(t *testing.T) {
	p := newPair(t, nil)
	before, old := p.d, p.register()
	unread := p.write(old)
	table := p.addSuite2()
	if p.d.ID() != before.ID() || must(p.d.Choose(0, 0)) != old.Table {
		t.Fatal("the identifier or the default table has changed")
	}

	card, run := runOf(table, spec.MaxCardMailboxes)
	mailboxes := must(p.client.SubmitRun(p.ctx, run))
	p.wantClass(p.client.Send(p.ctx, card, 7, nil, nil), spec.ErrMismatch) // it is unplaced
	card.Position = mailboxes[0].Position
	p.check(p.client.Send(p.ctx, card, 7, []byte("a tip"), nil))
	p.check(p.client.Send(p.ctx, must(p.client.CoverCardIn(table)), 0, nil, nil))
	p.wantClass(p.client.WriteTo(p.ctx, table, mailboxes[7].Address, mailboxes[8].Position, randomBytes(testSize), nil), spec.ErrAudit)
	single := must(p.client.Submit(p.ctx, [][2]*spec.RegisterRequest{must(fast.Default().Register(table, nil, rand.Reader))}))[0]
	if card.Position != 1 || single.Position != 1+spec.MaxCardMailboxes {
		t.Fatalf("the positions are %d and %d", card.Position, single.Position)
	}

	p.stopBoth()
	p.startBoth()
	if again := must(p.client.SubmitRun(p.ctx, run)); again[7] != mailboxes[7] {
		t.Error("the same run gave other mailboxes")
	}
	message := must(fast.Default().Open(card, 7, must(p.client.Read(p.ctx, mailboxes[7], 1))))
	if !bytes.HasSuffix(message, []byte("a tip")) {
		t.Errorf("read %q", message)
	}
	p.check(p.client.Ack(p.ctx, mailboxes[7], 1))
	status := must(p.client.Status(p.ctx, spec.B))
	if len(status.Tables) != 1 || len(status.Suite2Tables) != 1 || status.Suite2Tables[0].Mailboxes != single.Position+1 {
		t.Errorf("the status is %+v", status)
	}
	p.client = p.newClient(before)
	p.wantRead(old, 1, unread)
}

func TestAServerThatLacksASuite2TableSaysSo(t *testing.T) {
	p := newPair(t, nil)
	d := *p.d
	d.AddTable(spec.Suite2, testSize)
	_, run := runOf(must(d.Choose(2, 0)), 2)
	_, err := p.newClient(&d).SubmitRun(p.ctx, run)
	p.wantClass(err, spec.ErrMismatch)
}

func TestARunNeedsTheTokenAndRoom(t *testing.T) {
	const token = "0123456789abcdef"
	p := newPair(t, func(c *service.Config) { c.MaxMailboxes, c.MaxPending = 301, 2 })
	p.check(os.WriteFile(filepath.Join(service.TrialDir(p.dir, spec.B), "tokens.txt"), []byte(token), 0o600))
	table := p.addSuite2()
	_, run := runOf(table, 2)
	_, err := p.client.SubmitRun(p.ctx, run)
	p.wantClass(err, spec.ErrUnauthorized)

	// Of two runs that come together, one fits. The table is not full afterwards.
	owner := must(service.NewClient(p.d, service.ClientOptions{Tokens: [2]string{spec.B: token}}))
	defer owner.Close()
	var errs [2]error
	var both sync.WaitGroup
	for i := range errs {
		both.Go(func() { errs[i] = owner.RegisterIn(p.ctx, table, 200, nil) })
	}
	both.Wait()
	if p.wantClass(errors.Join(errs[:]...), spec.ErrFull); errs[0] != nil && errs[1] != nil {
		t.Fatal(errs)
	}
	p.check(owner.RegisterIn(p.ctx, table, 100, nil))
}

func TestRetiringInBothSuites(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.MaxMailboxes = 2 })
	p.addSuite2()
	for _, table := range p.d.AllTables() {
		var box spec.Mailbox
		p.check(p.client.RegisterIn(p.ctx, table, 1, func(made []spec.Mailbox) { box = made[0] }))
		p.wantClass(p.client.RegisterIn(p.ctx, table, 1, nil), spec.ErrFull)
		p.wantRead(box, 1, nil)
		if _, err := p.client.Retire(p.ctx, box, 1); !errors.Is(err, client.ErrReadFirst) {
			t.Fatalf("retiring over a waiting read gave %v", err)
		}
		last := randomBytes(testSize)
		p.check(p.client.WriteTo(p.ctx, table, box.Address, box.Position, last, nil))
		for range 2 {
			if got := must(p.client.Retire(p.ctx, box, 2)); !bytes.Equal(got, last) {
				t.Fatal("the retirement lost the last message")
			}
			p.check(p.client.WriteTo(p.ctx, table, box.Address, box.Position, randomBytes(testSize), nil))
			p.stopBoth()
			p.startBoth()
		}
		for range 2 {
			p.check(p.client.AckRetired(p.ctx, box, 2))
		}
		if _, err := p.client.Retire(p.ctx, box, 2); !errors.Is(err, client.ErrGone) {
			t.Fatalf("retiring again gave %v", err)
		}
		p.check(p.client.RegisterIn(p.ctx, table, 1, nil))
	}
	for _, table := range p.servers[spec.A].Status().AllTables() {
		if table.Mailboxes != 3 || table.Retired != 1 || table.Capacity != 2 {
			t.Errorf("the status is %+v", table)
		}
	}
	if n := p.metric(spec.B, `express_retired_mailboxes{table="suite2-160"}`); n != 1 {
		t.Errorf("the metric is %v", n)
	}
}

func TestOneServersWordOnARetirementChangesNothing(t *testing.T) {
	p := newPair(t, nil)
	box := p.register()
	meanings := map[spec.Class]error{
		spec.ErrConflict: client.ErrReadFirst, spec.ErrUnauthorized: client.ErrGone, spec.ErrMalformed: client.ErrNoRetirement,
		spec.ErrReplay: client.ErrOutOfStep, spec.ErrOrder: client.ErrOutOfStep,
	}
	var replies [2]spec.Message
	var turn sync.Mutex
	c := p.through(func(b spec.Party, _ spec.Message, _ func() spec.Message) spec.Message {
		turn.Lock()
		defer turn.Unlock()
		return replies[b]
	})
	retire := func(a, b spec.Message) error {
		turn.Lock()
		replies = [2]spec.Message{a, b}
		turn.Unlock()
		_, err := c.Retire(p.ctx, box, 1)
		return err
	}
	honest := &spec.ReadReply{Counter: 1, Ciphertext: make([]byte, testSize)}
	for class, meaning := range meanings {
		refusal := &spec.Refusal{Class: class}
		if err := retire(refusal, refusal); !errors.Is(err, meaning) {
			t.Errorf("%v from both gave %v", class, err)
		}
		others := []spec.Message{honest}
		for other := range meanings {
			if other != class {
				others = append(others, &spec.Refusal{Class: other})
			}
		}
		for _, other := range others {
			for _, err := range []error{retire(refusal, other), retire(other, refusal)} {
				if errors.Is(err, meaning) || errors.Is(err, class) || !errors.Is(err, spec.ErrDiverged) {
					t.Errorf("%v beside %+v gave %v", class, other, err)
				}
			}
		}
	}
}

func TestACardsDateHoldsForSendAndInquire(t *testing.T) {
	p := newPair(t, nil)
	box := p.register()
	card := &spec.Card{Table: box.Table, Count: 1, Assigned: &box.Address, Expires: 1}
	err := p.client.Send(p.ctx, card, 0, nil, nil)
	if sent, _ := p.client.Traffic(); !errors.Is(err, spec.ErrExpired) || !strings.Contains(err.Error(), "1970-01-01") || sent > 200 {
		t.Fatalf("an expired card gave %v, after %d bytes", err, sent)
	}

	// The date comes while the write is under way.
	card.Expires = time.Now().Add(time.Hour).Unix()
	var receipt service.Receipt
	err = p.client.Send(p.ctx, card, 0, nil, func(r service.Receipt) error { receipt, card.Expires = r, 1; return nil })
	if !errors.Is(err, client.ErrLate) || errors.Is(err, service.ErrInDoubt) || receipt.Expires <= 1 {
		t.Fatalf("a late write gave %v and %+v", err, receipt)
	}
	p.check(p.client.Inquire(p.ctx, receipt))
	if receipt.Expires = 1; !errors.Is(p.client.Inquire(p.ctx, receipt), client.ErrLate) {
		t.Error("an inquiry after the date reported delivery")
	}
}
