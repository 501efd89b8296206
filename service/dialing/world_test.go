package dialing

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const epochTime = time.Minute

// testDeployment has the servers and the table of the files in testdata.
func testDeployment() *deployment.Deployment {
	return &deployment.Deployment{
		Servers: [2]deployment.Endpoint{{Address: "a.invalid:1", Key: deployment.Pin{1}}, {Address: "b.invalid:1", Key: deployment.Pin{2}}},
		Tables:  []deployment.TableSettings{{Size: 160}},
		Dialing: &deployment.DialingSettings{Rows: 64, EpochMS: int(epochTime.Milliseconds()), Quorum: 1, Retained: 20},
	}
}

// A world is a board and a table with no cryptography, on a simulated clock, and a
// journalist with an identity. An epoch ends every minute, unless a quorum above 1
// is not met. Rows never collide by chance.
type world struct {
	t          *testing.T
	deployment *deployment.Deployment
	id         *Identity
	running    sync.WaitGroup
	ctx        context.Context

	mu       sync.Mutex
	boards   [][]spec.Row // by epoch; the last is the current one, and 0 is unused
	table    map[spec.Address][2]spec.MailboxKey
	capacity int
	places   map[spec.Address]int // of the runs, by first address
}

// inWorld runs a test one second into epoch 1.
func inWorld(t *testing.T, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithTimeout(t.Context(), 1000*epochTime)
		w := &world{
			t: t, ctx: ctx, deployment: testDeployment(), boards: make([][]spec.Row, 2),
			table: map[spec.Address][2]spec.MailboxKey{}, capacity: 1 << 20, places: map[spec.Address]int{},
		}
		w.id = must(NewIdentity(w.home(), w.deployment, "desk", 160, 3))
		w.running.Go(func() {
			for sleep(ctx, epochTime) == nil {
				w.locked(func() {
					if quorum := w.deployment.Dialing.Quorum; quorum == 1 || len(w.boards[w.epoch()]) >= quorum {
						w.boards = append(w.boards, nil)
					}
				})
			}
		})
		defer w.running.Wait()
		defer stop()
		time.Sleep(time.Second)
		test(w)
	})
}

// home returns an empty home that does not wait for a real disk.
func (w *world) home() *home.Home {
	dir := w.t.TempDir()
	w.t.Cleanup(standin.Mount(dir, func(*os.File) error { return nil }))
	return home.At(dir)
}

// backup returns the journalist's identity in a copy of its home.
func (w *world) backup() *Identity {
	h := w.home()
	succeed(w.t, os.CopyFS(h.Dir(), os.DirFS(w.id.home.Dir())))
	return must(LoadIdentity(h, "desk"))
}

func (w *world) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *world) epoch() uint64 { return uint64(len(w.boards) - 1) }

func (w *world) oldest() uint64 {
	return uint64(max(int(w.epoch())-w.deployment.Dialing.Retained, 1))
}

// pass waits until one second into the nth epoch from now.
func (w *world) pass(n int) {
	time.Sleep(time.Until(time.Now().Truncate(epochTime).Add(time.Duration(n)*epochTime + time.Second)))
}

func (w *world) add(row spec.Row) {
	w.locked(func() { w.boards[w.epoch()] = append(w.boards[w.epoch()], row) })
}

// stranger posts a dial in this epoch for each secret, with that as its introduction.
func (w *world) stranger(secrets ...byte) {
	for _, secret := range secrets {
		var epoch uint64
		w.locked(func() { epoch = w.epoch() })
		w.add(must(express.SealDial(w.id.Contact, epoch, spec.Dial{Secret: key{secret}, Introduction: []byte{secret}}, rand.Reader)))
	}
}

func (w *world) card(secret byte) *spec.Card { return w.id.Contact.Card(key{secret}) }

func address(card *spec.Card, i int) spec.Address {
	address, _, err := express.Slot(card, i)
	return must(address, err)
}

// epochsWith returns the epochs whose boards have a row that matches.
func (w *world) epochsWith(matches func(uint64, spec.Row) bool) (epochs []int) {
	w.locked(func() {
		for epoch, rows := range w.boards {
			if slices.ContainsFunc(rows, func(row spec.Row) bool { return matches(uint64(epoch), row) }) {
				epochs = append(epochs, epoch)
			}
		}
	})
	return epochs
}

func (w *world) dialed() []int {
	return w.epochsWith(func(epoch uint64, row spec.Row) bool {
		_, err := express.OpenDial(w.id.secret, epoch, row)
		return err == nil
	})
}

func (w *world) acknowledged(card *spec.Card) []int {
	return w.epochsWith(func(_ uint64, row spec.Row) bool { return must(express.Acknowledged(card, row)) })
}

// A user is one client of a world. Its fields may be read once it has stopped.
type user struct {
	*world
	// What goes wrong for it. These are called with the world locked.
	spoil    func(epoch uint64) bool           // whether its post collides
	withhold func(epoch uint64) error          // why a board does not come
	lie      func(*spec.EpochReply)            // what server B makes of its reply
	refuse   func(*spec.RegisterRequest) error // a server's answer in place of the true one
	silent   func(epoch uint64) error          // why the epoch is not told

	trace     []string       // its requests and closes, with their times
	submitted []spec.Address // the first of each card that it tried to register
	notices   []string
	calls     []Call
}

func (w *world) user() *user { return &user{world: w} }

func (u *user) record(request string) {
	u.trace = append(u.trace, fmt.Sprint(time.Now().UTC().Format("15:04:05.000 "), request))
}

func (u *user) notify(sentence string) { u.notices = append(u.notices, sentence) }

// told counts the notices that have these words.
func (u *user) told(words string) int { return strings.Count(strings.Join(u.notices, "\n"), words) }

func (u *user) Deployment() *deployment.Deployment { return u.deployment }

func (u *user) Close() { u.record("close") }

func (u *user) Epochs(context.Context) (replies [2]*spec.EpochReply, err error) {
	u.record("epochs")
	u.locked(func() {
		for b := range replies {
			replies[b] = &spec.EpochReply{Epoch: u.epoch(), Writes: uint64(len(u.boards[u.epoch()])), Opened: u.epoch() - 1, Oldest: u.oldest()}
		}
		if u.lie != nil {
			u.lie(replies[spec.B])
		}
		if u.silent != nil {
			err = u.silent(u.epoch())
		}
	})
	return replies, err
}

func (u *user) Post(_ context.Context, row spec.Row) error {
	u.record("post")
	u.locked(func() {
		if u.spoil != nil && u.spoil(u.epoch()) {
			clear(row[:8])
		}
	})
	u.add(row)
	return nil
}

func (u *user) Board(_ context.Context, epoch uint64) (rows []spec.Row, err error) {
	u.record(fmt.Sprint("board ", epoch))
	u.locked(func() {
		if rows = append([]spec.Row{{}}, u.boards[epoch]...); epoch < u.oldest() {
			rows, err = nil, spec.ErrExpired
		} else if u.withhold != nil {
			err = u.withhold(epoch)
		}
	})
	return rows, err
}

func (u *user) Status(context.Context, spec.Party) (status *deployment.Status, _ error) {
	u.record("status")
	u.locked(func() {
		status = &deployment.Status{Tables: []deployment.TableStatus{{Size: 160, Mailboxes: len(u.table), Capacity: u.capacity}}}
		status.Suite2Tables = []deployment.TableStatus{{Size: 160, Suite: spec.Suite2, Mailboxes: len(u.table), Capacity: u.capacity}}
	})
	return status, nil
}

// judge is one server's answer to a registration, which is nil if it has the mailbox
// or would make it. The world is locked.
func (u *user) judge(r *spec.RegisterRequest) error {
	if u.refuse != nil {
		if err := u.refuse(r); err != nil {
			return err
		}
	}
	keys, exists := u.table[r.Name]
	switch {
	case exists && keys[r.Party] != r.Key, r.Name == must(express.DummyAddress(r.Table)):
		return spec.ErrDuplicate
	case !exists && len(u.table) >= u.capacity:
		return spec.ErrFull
	}
	return nil
}

func (u *user) Submit(_ context.Context, requests [][2]*spec.RegisterRequest) (_ []spec.Mailbox, failure error) {
	u.record("submit")
	u.submitted = append(u.submitted, requests[0][spec.A].Name)
	u.locked(func() {
		for _, r := range requests {
			err := errors.Join(u.judge(r[spec.A]), u.judge(r[spec.B]))
			if failure = errors.Join(failure, err); err == nil {
				u.table[r[spec.A].Name] = [2]spec.MailboxKey{r[spec.A].Key, r[spec.B].Key}
			}
		}
	})
	return nil, failure
}

func single(run *spec.RunRequest, i int) *spec.RegisterRequest {
	return &spec.RegisterRequest{Table: run.Table, Party: run.Party, Chosen: true, Name: run.Mailboxes[i].Address, Key: run.Mailboxes[i].Key}
}

func (u *user) SubmitRun(ctx context.Context, run [2]*spec.RunRequest) ([]spec.Mailbox, error) {
	var requests [][2]*spec.RegisterRequest
	for i := range run[spec.A].Mailboxes {
		requests = append(requests, [2]*spec.RegisterRequest{single(run[spec.A], i), single(run[spec.B], i)})
	}
	if _, err := u.Submit(ctx, requests); err != nil {
		return nil, err
	}
	var first spec.Mailbox
	u.locked(func() {
		name := requests[0][spec.A].Name
		if u.places[name] == 0 {
			u.places[name] = 1 + len(u.table) - len(requests)
		}
		first.Position = u.places[name]
	})
	return []spec.Mailbox{first}, nil
}

func (u *user) ExchangeIn(_ context.Context, _ spec.Party, _ spec.Table, request spec.Message) (reply spec.Message, err error) {
	r, ok := request.(*spec.RegisterRequest)
	if !ok {
		r = single(request.(*spec.RunRequest), 0)
	}
	u.locked(func() {
		reply, err = &spec.Pending{}, u.judge(r)
		if _, exists := u.table[r.Name]; exists {
			reply = &spec.Registered{Address: r.Name}
		}
	})
	return reply, err
}

// listen runs the journalist, and keeps the calls that it announces.
func (u *user) listen(ctx context.Context, options ListenOptions) error {
	return u.listenWith(ctx, options, func(call Call) error {
		u.calls = append(u.calls, call)
		return nil
	})
}

func (u *user) listenWith(ctx context.Context, options ListenOptions, announce func(Call) error) error {
	options.Notify = u.notify
	l, err := u.id.newListener(u, options, announce)
	if err != nil {
		return err
	}
	return l.listen(ctx)
}

// meanwhile runs a client until the function that it returns is called.
func (w *world) meanwhile(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(w.ctx)
	ended := make(chan struct{})
	w.running.Go(func() {
		defer close(ended)
		if err := run(ctx); !errors.Is(err, context.Canceled) {
			w.t.Errorf("a client that was to run until it is stopped ended with %v", err)
		}
	})
	return func() { cancel(); <-ended }
}

func (u *user) keepListening(options ListenOptions) (stop func()) {
	return u.meanwhile(func(ctx context.Context) error { return u.listen(ctx, options) })
}

// dial is a source's run, with this many posts of cover before any dial. It checks
// that a card that comes of it is registered (G10).
func (u *user) dial(ctx context.Context, h *home.Home, lead int, options DialOptions) (card *spec.Card, _ error) {
	if options.Notify == nil {
		options.Notify = u.notify
	}
	c, err := newSource(h, u, options)
	if err != nil {
		return nil, err
	}
	c.lead = lead
	err = c.dial(ctx, func(got *spec.Card) error {
		card = got
		u.locked(func() {
			if _, registered := u.table[address(card, card.Count-1)]; !registered {
				u.t.Error("the source got a card that is not registered")
			}
		})
		return nil
	})
	return card, err
}

func (w *world) hello() DialOptions { return DialOptions{To: w.id.Contact, Introduction: "hello"} }

func in(epochs ...uint64) func(uint64) bool {
	return func(epoch uint64) bool { return slices.Contains(epochs, epoch) }
}
