package clients

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/express/express/conformance/local"
	"github.com/express/express/ref"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// size is that of the table in use. The deployment lists another table first.
const size = 200

var express = ref.New()

// A world is the two servers of one case, with a mailbox.
type world struct {
	network
	scenario scenario
	task     task
	mailbox  spec.Mailbox
	contents []byte     // what is to be written, or to be read
	card     *spec.Card // of the mailbox, if the client is given one

	mu       sync.Mutex
	pair     *local.Pair
	referee  *referee
	pending  map[spec.ID]bool // the operations that a server has answered with Pending
	played   []int            // how often each rule of the script has been applied
	balked   map[half]bool    // the halves whose last answer stops their operation
	advanced chan struct{}    // closed, and replaced, when a held request should look again
}

// A half is one server's side of one step of an operation.
type half struct {
	party spec.Party
	kind  kind
	id    spec.ID
}

// newWorld returns a world in the state in which s begins. It calls stop when the
// client breaks a rule.
func newWorld(s scenario, trace io.Writer, stop func()) (_ *world, err error) {
	w := &world{
		scenario: s, contents: random(size), pending: map[spec.ID]bool{},
		played: make([]int, len(s.script)), balked: map[half]bool{}, advanced: make(chan struct{}),
	}
	endpoints, err := w.makeKeys()
	if err != nil {
		return nil, err
	}
	d, err := deployment.New(endpoints, []int{64, size})
	if err != nil {
		return nil, err
	}
	if s.suite == spec.Suite2 {
		d.AddTable(s.suite, size) // beside one of the same size in suite 1
	}
	w.task = task{Deployment: d, Size: size, suite: s.suite}
	table := w.task.table()
	if w.pair, err = local.New(express, table, rand.Reader); err != nil {
		return nil, err
	}
	if w.mailbox, err = w.pair.Register(nil); err != nil {
		return nil, err
	}

	switch s.op {
	case opWrite:
		w.task.Address, w.task.Contents, w.task.Position = w.mailbox.Address[:], w.contents, w.mailbox.Position
	case opRegister:
		w.task.Addresses = []hexBytes{random(16), random(16), random(16)}
	case opRead, opAck, opRetire:
		w.task.Address, w.task.Counter = w.mailbox.Address[:], 1
		w.task.Keys = []hexBytes{w.mailbox.Keys[spec.A][:], w.mailbox.Keys[spec.B][:]}
		err = w.pair.WriteAt(w.mailbox.Address, w.mailbox.Position, w.contents)
	}
	if err == nil && s.setup != nil {
		err = s.setup(w)
	}
	if err != nil {
		return nil, err
	}
	w.referee, err = newReferee(s.op, &w.task, table, trace, stop)
	return w, err
}

func random(n int) []byte {
	x := make([]byte, n)
	rand.Read(x)
	return x
}

// answer gives a request to the referee, and then to the script.
func (w *world) answer(ctx context.Context, b spec.Party, message spec.Message) response {
	w.mu.Lock()
	defer w.mu.Unlock()
	r, ok := w.referee.request(b, message)
	if !ok {
		return response{}
	}
	r.ctx = ctx
	play := move(honest)
	for i, rule := range w.scenario.script {
		if rule.applies(r, w.played[i]) {
			w.played[i]++
			play = rule.move
			break
		}
	}
	answer := play(w, r)
	w.referee.response(r, answer)
	w.wake()
	return answer
}

// balk notes that a server has not taken up a request, so that the other would
// hold its half in vain.
func (w *world) balk(r *request) { w.balked[r.half] = true }

func (w *world) wake() {
	close(w.advanced)
	w.advanced = make(chan struct{})
}

// handle returns an honest server's reply. It holds the request while the operation
// is pending, until the other server balks. A real server would wait for a deadline.
func (w *world) handle(r *request) spec.Message {
	delete(w.balked, r.half)
	other := half{1 - r.party, r.kind, r.id}
	if r.kind == inquiry {
		w.pair.Servers[r.party].Drop(r.id) // an inquiry withdraws a write (section 16.3)
	}
	for {
		reply, err := w.pair.Servers[r.party].FromClient(r.message)
		if err != nil {
			w.balk(r)
			return spec.Refuse(err)
		}
		op, ok := reply.(*spec.Pending)
		if !ok {
			return reply
		}
		w.pending[op.ID] = true
		if w.exchange() {
			w.wake()
			continue
		}
		if w.balked[other] || r.ctx.Err() != nil {
			return reply
		}
		advanced := w.advanced
		w.mu.Unlock()
		select {
		case <-advanced:
		case <-r.ctx.Done():
		}
		w.mu.Lock()
	}
}

// exchange has the servers talk once, and reports whether that advanced anything.
func (w *world) exchange() (advanced bool) {
	a, b := w.pair.Servers[spec.A], w.pair.Servers[spec.B]
	ask := func(message spec.Message) {
		// B refuses while it lacks its half, and A asks again next time.
		if reply, err := b.FromPeer(message); err == nil {
			_, err = a.FromPeer(reply)
			advanced = advanced || err == nil
		}
	}
	for id := range w.pending {
		if message, err := a.Advance(id); err == nil && message != nil {
			ask(message)
		}
	}
	if proposal, err := a.Propose(); err == nil && proposal != nil {
		ask(proposal)
	}
	return advanced
}

// read makes the mailbox's first read, and does not acknowledge it.
func (w *world) read() ([]byte, error) {
	requests, err := express.Read(w.mailbox, 1)
	if err != nil {
		return nil, err
	}
	replies, err := local.Exchange[*spec.ReadReply](w.pair, requests)
	if err != nil {
		return nil, err
	}
	return express.Combine(w.mailbox, 1, replies)
}

// bearsOut checks a client's result against the mailbox.
func (w *world) bearsOut(got result) error {
	switch op := w.scenario.op; {
	case op == opSend && got.State == stateFailed && len(w.referee.requests[spec.A])+len(w.referee.requests[spec.B]) > 0:
		return errors.New("the client began a write, and then gave it up at the card's date (section 21.4)")
	case got.State != stateDone && got.State != stateLate:
		return nil
	case (op == opRead || op == opRetire) && !bytes.Equal(got.Contents, w.contents):
		return errors.New("the client reports other contents than the mailbox held")
	case op == opRegister && got.Position != w.mailbox.Position+1:
		return fmt.Errorf("the client reports the position %d, and the run is at %d", got.Position, w.mailbox.Position+1)
	case op != opWrite && op != opSend:
		return nil
	}
	held, err := w.read()
	if err != nil {
		return fmt.Errorf("the runner could not read the mailbox: %w", err)
	}
	if w.card != nil {
		held, _ = express.Open(w.card, 0, held) // what does not open is not the message
	}
	if !bytes.Equal(held, w.contents) {
		return errors.New("the write is done, and the mailbox does not hold its contents")
	}
	return nil
}
