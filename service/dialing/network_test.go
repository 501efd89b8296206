package dialing_test

import (
	"context"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A pair is two servers whose epochs end at their second post. It holds on to their
// sockets, so that no other program can take a port while they restart.
type pair struct {
	dir     string
	sockets [2]*os.File
	client  *service.Client
}

func newPair(t *testing.T) (context.Context, *pair) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	p := &pair{dir: t.TempDir()}
	var addresses [2]string
	for b := range p.sockets {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		check(t, err)
		addresses[b] = listener.Addr().String()
		p.sockets[b], err = listener.File()
		check(t, errors.Join(err, listener.Close()))
		t.Cleanup(func() { check(t, p.sockets[b].Close()) })
	}
	d, err := service.CreateTrial(p.dir, addresses, []int{160}, func(d *service.Deployment) {
		d.AddTable(spec.Suite2, 160)
		d.Dialing = &service.DialingSettings{Rows: 256, EpochMS: 100, Quorum: 2, Retained: 100}
	})
	check(t, err)
	p.client, err = service.NewClient(d, service.ClientOptions{})
	check(t, err)
	t.Cleanup(p.client.Close)
	return ctx, p
}

// start runs the servers until stop is called, or the test ends.
func (p *pair) start(t *testing.T) (servers [2]*service.Server, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	stop = func() { cancel(); serving.Wait() }
	t.Cleanup(stop)
	for b, socket := range p.sockets {
		listener, err := net.FileListener(socket)
		check(t, err)
		server, err := service.Open(service.TrialDir(p.dir, spec.Party(b)), service.Options{})
		check(t, err)
		servers[b] = server
		serving.Go(func() {
			if err := errors.Join(server.Serve(ctx, listener), server.Close()); err != nil {
				t.Error(err)
			}
		})
	}
	return servers, stop
}

// opened waits for an epoch's board.
func opened(ctx context.Context, t *testing.T, client *service.Client, epoch uint64) []spec.Row {
	t.Helper()
	for {
		rows, err := client.Board(ctx, epoch)
		if !errors.Is(err, spec.ErrEarly) {
			check(t, err)
			return rows
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// sum is the XOR of all rows, which collisions do not change.
func sum(rows []spec.Row) (total spec.Row) {
	for _, row := range rows {
		for i := range total {
			total[i] ^= row[i]
		}
	}
	return total
}

// An opened board, and a post that waits for its quorum, survive a restart from
// the log and one from a checkpoint.
func TestBoardsSurviveARestart(t *testing.T) {
	ctx, p := newPair(t)
	client := p.client
	servers, stop := p.start(t)
	check(t, errors.Join(client.Post(ctx, spec.Row{1}), client.Post(ctx, spec.Row{2})))
	first := opened(ctx, t, client, 1)
	check(t, client.Post(ctx, spec.Row{4}))
	time.Sleep(300 * time.Millisecond) // the epoch is overdue
	if _, err := client.Board(ctx, 2); !errors.Is(err, spec.ErrEarly) {
		t.Errorf("an epoch with one post: %v", err)
	}
	check(t, servers[spec.B].Checkpoint())
	stop()

	p.start(t)
	if again := opened(ctx, t, client, 1); !slices.Equal(again, first) || sum(first) != (spec.Row{3}) {
		t.Error("the first board is not what was posted, or changed")
	}
	check(t, client.Post(ctx, spec.Row{8}))
	if got := sum(opened(ctx, t, client, 2)); got != (spec.Row{12}) {
		t.Errorf("the second board adds up to %x", got)
	}
}

// A dialer that has registered one of its card's addresses itself gets no
// acknowledgement and leaves nothing behind. The next dial is not affected.
func TestASquatterSpoilsOnlyItsOwnDial(t *testing.T) {
	ctx, p := newPair(t)
	client := p.client
	p.start(t)
	express, desk := fast.Default(), home.At(t.TempDir())
	id, err := dialing.NewIdentity(desk, client.Deployment(), "desk", 160, 2)
	check(t, err)
	squatted := id.Contact.Card([32]byte{1})
	address, _, err := express.Slot(squatted, 1)
	check(t, err)
	_, err = client.Register(ctx, 160, &address)
	check(t, err)

	// Post the bad dial, with a blank row for the quorum, which cannot collide.
	row, err := express.SealDial(id.Contact, 1, spec.Dial{Secret: squatted.Secret}, rand.Reader)
	check(t, err)
	check(t, errors.Join(client.Post(ctx, row), client.Post(ctx, spec.Row{})))
	opened(ctx, t, client, 1)

	listening, stop := context.WithCancel(ctx)
	var calls []dialing.Call
	done := make(chan error)
	go func() {
		done <- id.Listen(listening, client, dialing.ListenOptions{Accept: 1}, func(call dialing.Call) error {
			calls = append(calls, call)
			return nil
		})
	}()
	var card *spec.Card
	source := home.At(t.TempDir())
	for err = dialing.ErrUnanswered; errors.Is(err, dialing.ErrUnanswered); {
		err = dialing.Dial(ctx, source, client, dialing.DialOptions{To: id.Contact, Introduction: "hello", Epochs: 2}, func(c *spec.Card) error {
			card = c
			return nil
		})
	}
	stop()
	if ended := <-done; err != nil || !errors.Is(ended, context.Canceled) {
		t.Fatalf("the source ended with %v and the journalist with %v", err, ended)
	}

	names, err := desk.List()
	check(t, err)
	if len(calls) != 1 || len(names) != 1 || names[0].Name != calls[0].Mailbox || string(calls[0].Introduction) != "hello" {
		t.Fatalf("the journalist has the calls %+v and the mailboxes %+v", calls, names)
	}
	if theirs, _, err := desk.Card(calls[0].Mailbox); err != nil || *theirs != *card {
		t.Errorf("the journalist has the card %+v (%v), and the source %+v", theirs, err, card)
	}
	check(t, client.Send(ctx, card, 1, []byte("the audit finds the mailbox"), nil))
	for _, row := range opened(ctx, t, client, 2) {
		if answered, err := express.Acknowledged(squatted, row); answered || err != nil {
			t.Errorf("the squatter's dial: %v, %v", answered, err)
		}
	}
}

// With a budget of one card, a second source gets its card once the first is retired.
func TestARetiredCardGoesBackIntoTheBudget(t *testing.T) {
	ctx, p := newPair(t)
	client := p.client
	p.start(t)
	desk := home.At(t.TempDir())
	table, err := client.Deployment().Choose(2, 160)
	check(t, err)
	id, err := dialing.NewIdentityIn(desk, client.Deployment(), "desk", table, 2, time.Hour)
	check(t, err)
	listening, stop := context.WithCancel(ctx)
	calls := make(chan dialing.Call, 2)
	var listener sync.WaitGroup
	defer listener.Wait()
	defer stop()
	listener.Go(func() {
		err := id.Listen(listening, client, dialing.ListenOptions{Accept: 1, Budget: 2}, func(call dialing.Call) error {
			calls <- call
			return nil
		})
		if !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
	for _, position := range []int{1, 3} {
		source := home.At(t.TempDir())
		for err = dialing.ErrUnanswered; errors.Is(err, dialing.ErrUnanswered); {
			err = dialing.Dial(ctx, source, client, dialing.DialOptions{To: id.Contact, Epochs: 2}, func(card *spec.Card) error {
				if card.Position != position || card.Expires == 0 {
					t.Errorf("the card is %+v", card)
				}
				return client.Send(ctx, card, 1, []byte("the audit finds the mailbox"), nil)
			})
		}
		check(t, err)
		check(t, desk.Retire(ctx, client, (<-calls).Mailbox, home.ReadOptions{}, func(home.Event) {}))
	}
}
