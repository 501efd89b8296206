package observe

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	// hold is how long a server holds a request that is pending (section 16.3).
	hold = 30 * time.Second
	// plenty is more mailboxes, pending operations and results than a scenario needs.
	plenty = 1024
)

// A table is both servers' state machines for one table, with a link that takes no time.
type table struct {
	mu      sync.Mutex
	suite   spec.SuiteID
	servers [2]spec.Server
	pending []spec.ID     // at A
	changed chan struct{} // closed, and replaced, when a reply may differ
}

func (w *World) startTables() {
	express := must(fast.New(fast.Options{Threads: 1}))
	w.tables = map[string]*table{}
	for _, of := range w.Deployment.AllTables() {
		mailboxes := &table{suite: of.Suite, changed: make(chan struct{})}
		for b := range mailboxes.servers {
			mailboxes.servers[b] = must(express.NewServer(spec.Config{
				Party: spec.Party(b), Table: of, Capacity: plenty, Pending: plenty, Window: plenty,
			}, rand.Reader))
		}
		w.tables[wire.TablePath(wire.TableName(of))] = mailboxes
	}

	settings := w.Deployment.Dialing
	if settings == nil {
		return
	}
	board := &table{changed: make(chan struct{})}
	for b := range board.servers {
		board.servers[b] = must(express.NewBoardServer(spec.BoardConfig{
			Party: spec.Party(b), Board: must(w.Deployment.Board()),
			Quorum: settings.Quorum, Retained: settings.Retained, Pending: plenty, Window: plenty,
		}, rand.Reader))
	}
	w.tables[wire.TablePath(wire.BoardName)] = board
	w.running.Go(func() {
		// The nanosecond keeps the end of an epoch from racing with a client's timer.
		for sleep(w.ctx, settings.Epoch()+time.Nanosecond) {
			board.turn()
		}
	})
}

// status returns server b's answer to a request for its status (section 16.7).
func (w *World) status(b spec.Party) []byte {
	var tables []deployment.TableStatus
	for _, of := range w.Deployment.AllTables() {
		t := w.tables[wire.TablePath(wire.TableName(of))]
		t.mu.Lock()
		now := t.servers[b].Status()
		t.mu.Unlock()
		tables = append(tables, deployment.TableStatus{Suite: of.Suite, Size: Size, Mailboxes: now.Mailboxes, Retired: now.Retired, Capacity: plenty, Position: now.Position, Ready: true})
	}
	return must(json.Marshal(deployment.Status{
		Version: 1, Deployment: fmt.Sprintf("%x", w.Deployment.ID()), Party: b.String(), Tables: tables[:1], Suite2Tables: tables[1:],
	}))
}

// turn closes and opens a board's epoch, if that has its quorum.
func (t *table) turn() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for range 3 {
		messages := must(t.servers[spec.A].(spec.BoardServer).Tend(true))
		must(t.servers[spec.B].(spec.BoardServer).Tend(true))
		for _, message := range messages {
			_ = t.ask(message) // the next turn tries again
		}
		t.advance()
	}
}

// answer returns server b's replies, once none is pending or it has held them long enough.
func (t *table) answer(ctx context.Context, b spec.Party, requests []spec.Message) []spec.Message {
	ctx, cancel := context.WithTimeout(ctx, hold)
	defer cancel()
	t.mu.Lock()
	defer t.mu.Unlock()
	if proof, ok := requests[0].(*spec.ProofRequest); ok && proof.Token == (spec.Token{}) {
		t.servers[b].Drop(proof.ID) // an inquiry withdraws its write
	}
	replies, pending := t.submit(b, requests)
	t.advance()
	close(t.changed)
	t.changed = make(chan struct{})
	for pending && ctx.Err() == nil {
		if replies, pending = t.submit(b, requests); pending {
			changed := t.changed
			t.mu.Unlock()
			select {
			case <-changed:
			case <-ctx.Done():
			}
			t.mu.Lock()
		}
	}
	return replies
}

func (t *table) submit(b spec.Party, requests []spec.Message) (replies []spec.Message, anyPending bool) {
	for _, request := range requests {
		reply, err := t.servers[b].FromClient(request)
		if err != nil {
			reply = spec.Refuse(err)
		}
		if p, ok := reply.(*spec.Pending); ok {
			if anyPending = true; b == spec.A && !slices.Contains(t.pending, p.ID) {
				t.pending = append(t.pending, p.ID)
			}
		}
		replies = append(replies, reply)
	}
	return replies, anyPending
}

// advance is Algorithm 53 (Exchange), until there is nothing more to do.
func (t *table) advance() {
	a := t.servers[spec.A]
	t.pending = slices.DeleteFunc(t.pending, func(id spec.ID) bool {
		message, gone := a.Advance(id)
		if message != nil {
			err := t.ask(message)
			if _, query := message.(*spec.Query); query && err != nil && !errors.Is(err, spec.ErrEarly) {
				a.Drop(id)
			}
		}
		return gone != nil
	})
	if proposal := must(a.Propose()); proposal != nil {
		must(0, t.ask(proposal))
	}
}

// ask takes a message from A to B, and B's reply back.
func (t *table) ask(message spec.Message) error {
	reply, err := t.servers[spec.B].FromPeer(message)
	if err == nil {
		_, err = t.servers[spec.A].FromPeer(reply)
	}
	return err
}
