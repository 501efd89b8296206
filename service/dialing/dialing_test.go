package dialing

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var deployment = &service.Deployment{
	Servers: [2]service.Endpoint{{Address: "a.invalid:1", Key: service.Pin{1}}, {Address: "b.invalid:1", Key: service.Pin{2}}},
	Tables:  []service.TableSettings{{Size: 160}},
	Dialing: &service.DialingSettings{Rows: 64, EpochMS: 100, Quorum: 1, Retained: 1},
}

// A world is a board with no servers, a journalist, and a source's home. An epoch
// ends as soon as the source has posted and the journalist has had its turn.
type world struct {
	t      *testing.T
	boards [][]spec.Row // by epoch; the last is the current one, and 0 is unused
	oldest uint64
	// What goes wrong, by epoch.
	losePost, loseAck, cheat map[uint64]bool

	id         *Identity
	options    ListenOptions
	online     bool
	refuse     error               // what registrations fail with
	registered map[uint64][]string // by the epoch in which it happened
	cards      map[string]spec.Card
	calls      []Call

	source string   // the path of its state
	trace  []string // its requests
}

func newWorld(t *testing.T) *world {
	return &world{
		t: t, boards: make([][]spec.Row, 2), oldest: 1, online: true, options: ListenOptions{Accept: 2, Epochs: 1},
		id:         must(NewIdentity(home.At(t.TempDir()), deployment, "desk", 160, 3)),
		registered: map[uint64][]string{}, cards: map[string]spec.Card{},
		source: filepath.Join(t.TempDir(), "source.json"),
	}
}

func (w *world) epoch() uint64 { return uint64(len(w.boards) - 1) }

func (w *world) add(row spec.Row) { w.boards[w.epoch()] = append(w.boards[w.epoch()], row) }

// turn gives the journalist its part in the epoch, and ends it.
func (w *world) turn() {
	if w.online {
		if err := w.listen(); err != nil {
			w.t.Fatal(err)
		}
	}
	w.boards = append(w.boards, nil)
}

func (w *world) listen() error {
	s := &session{board: view{w, false}, settings: *deployment.Dialing}
	announce := func(call Call) error {
		w.calls = append(w.calls, call)
		return nil
	}
	return s.listen(w.t.Context(), w.id, w.options, announce, func(_ context.Context, name string, card *spec.Card) error {
		if w.refuse == nil {
			w.registered[w.epoch()], w.cards[name] = append(w.registered[w.epoch()], name), *card
		}
		return w.refuse
	})
}

// dial is one run of the source. It checks G10 for any card that comes of it.
func (w *world) dial(to *spec.Contact, introduction string) (card *spec.Card, _ error) {
	s := &session{board: view{w, true}, settings: *deployment.Dialing}
	err := s.dial(w.t.Context(), w.source, DialOptions{To: to, Introduction: introduction}, func(c *spec.Card) error {
		card = c
		if !slices.ContainsFunc(w.calls, func(call Call) bool { return w.cards[call.Mailbox] == *c }) {
			w.t.Error("the source got a card that is not registered")
		}
		return nil
	})
	return card, err
}

// sealed returns a dial from someone other than the source, for this epoch.
func (w *world) sealed(secret byte) spec.Row {
	return must(express.SealDial(w.id.Contact, w.epoch(), spec.Dial{Secret: [32]byte{secret}}, rand.Reader))
}

// dialed returns the epochs whose boards hold a dial to the journalist.
func (w *world) dialed() (epochs []int) {
	for epoch, rows := range w.boards {
		for _, row := range rows {
			if _, err := express.OpenDial(w.id.secret, uint64(epoch), row); err == nil {
				epochs = append(epochs, epoch)
			}
		}
	}
	return epochs
}

// A view is the world as the source or the journalist reaches it.
type view struct {
	*world
	isSource bool
}

func (v view) record(request string) {
	if v.isSource {
		v.trace = append(v.trace, fmt.Sprintf("%s in %d", request, v.epoch()))
	}
}

func (v view) Epochs(context.Context) ([2]*spec.EpochReply, error) {
	v.record("epochs")
	reply := &spec.EpochReply{Epoch: v.epoch(), Opened: v.epoch() - 1, Oldest: v.oldest}
	return [2]*spec.EpochReply{reply, reply}, nil
}

func (v view) Post(_ context.Context, row spec.Row) error {
	v.record("post")
	if (v.isSource && v.losePost[v.epoch()]) || (!v.isSource && v.loseAck[v.epoch()]) {
		row[40] ^= 1
		clear(row[:8])
	}
	v.add(row)
	if v.isSource {
		v.turn()
	}
	return nil
}

func (v view) Board(_ context.Context, epoch uint64) ([]spec.Row, error) {
	v.record(fmt.Sprint("board ", epoch))
	switch {
	case epoch < v.oldest:
		return nil, spec.ErrExpired
	case v.isSource && v.cheat[epoch]:
		return nil, spec.ErrDiverged
	}
	return append([]spec.Row{{}}, v.boards[epoch]...), nil
}

func TestEveryRunMakesTheSameRequests(t *testing.T) {
	type epochs = map[uint64]bool
	cover := newWorld(t)
	if card, err := cover.dial(nil, ""); card != nil || err != nil || len(cover.calls) > 0 {
		t.Fatalf("cover gave %v, %v and the calls %v", card, err, cover.calls)
	}
	for name, c := range map[string]struct {
		set    func(*world)
		want   error
		dialed []int // the boards that have the dial intact
	}{
		"answered":            {func(*world) {}, nil, []int{1}},
		"the dial collides":   {func(w *world) { w.losePost = epochs{1: true, 2: true} }, nil, []int{3}},
		"the answer collides": {func(w *world) { w.loseAck = epochs{2: true, 3: true} }, nil, []int{1}},
		"a board is withheld": {func(w *world) { w.cheat = epochs{2: true} }, nil, []int{1, 3}},
		"no one listens":      {func(w *world) { w.online = false }, ErrUnanswered, []int{1}},
		"addresses are taken": {func(w *world) { w.refuse = spec.ErrDuplicate }, ErrUnanswered, []int{1}},
	} {
		w := newWorld(t)
		c.set(w)
		card, err := w.dial(w.id.Contact, "hello")
		if !errors.Is(err, c.want) || (card == nil) != (c.want != nil) {
			t.Errorf("%s: got %v, %v", name, card, err)
		}
		if c.want == nil && (len(w.calls) != 1 || string(w.calls[0].Introduction) != "hello" || len(w.registered) != 1) {
			t.Errorf("%s: the journalist got %v and registered %v", name, w.calls, w.registered)
		}
		if !slices.Equal(w.dialed(), c.dialed) {
			t.Errorf("%s: the dial is on boards %v, want %v", name, w.dialed(), c.dialed)
		}
		if !slices.Equal(w.trace, cover.trace) {
			t.Errorf("%s: the source's requests were\n%v\nand cover's are\n%v", name, w.trace, cover.trace)
		}
	}
}

// counter counts the rows that are checked for an answer.
type counter struct {
	spec.Dialing
	rows int
}

func (c *counter) Acknowledged(card *spec.Card, row spec.Row) (bool, error) {
	c.rows++
	return c.Dialing.Acknowledged(card, row)
}

// A server can fill a board, and time the pause before a source's next request.
func TestCoverSearchesEveryBoardAsADialDoes(t *testing.T) {
	c := &counter{Dialing: express}
	express = c
	defer func() { express = c.Dialing }()
	w := newWorld(t)
	must(w.dial(w.id.Contact, "hello"))
	dialing := c.rows
	must(newWorld(t).dial(nil, ""))
	if cover := c.rows - dialing; cover != dialing || cover == 0 {
		t.Errorf("a dial checked %d rows, and cover %d", dialing, cover)
	}
}

// Such a contact could be published, and no dial to it would ever be of use.
func TestAnIdentityNeedsCardsThatWork(t *testing.T) {
	d := *deployment
	d.Tables = []service.TableSettings{{Size: 43}, {Size: 44}, {Size: 72}, {Size: 73}, {Size: 1 << 21}}
	for _, c := range []struct {
		size, count int
		want        error
	}{{43, 1, spec.ErrLimit}, {44, 1, nil}, {72, 2, spec.ErrLimit}, {73, 2, nil}, {1 << 21, 129, spec.ErrLimit}, {1 << 21, 128, nil}} {
		if _, err := NewIdentity(home.At(t.TempDir()), &d, "desk", c.size, c.count); !errors.Is(err, c.want) {
			t.Errorf("%d mailboxes of %d bytes gave %v, want %v", c.count, c.size, err, c.want)
		}
	}
}

func TestTheTwoNeedNeverBeOnlineTogether(t *testing.T) {
	for _, expire := range []bool{false, true} {
		w := newWorld(t)
		w.online = false
		if _, err := w.dial(w.id.Contact, "hello"); !errors.Is(err, ErrUnanswered) {
			t.Fatal(err)
		}
		w.online = true
		w.turn() // catches up, and answers
		w.turn()
		if expire { // with the answer on it, so the source must ask again
			w.oldest = w.epoch()
		} else {
			w.online = false
		}
		if card, err := w.dial(w.id.Contact, "hello"); err != nil || card.Count != 3 {
			t.Fatalf("expire=%v: %v, %v", expire, card, err)
		}
		if calls := must(w.id.Calls()); len(calls) != 1 || len(w.calls) != 1 || len(w.registered) != 1 {
			t.Errorf("expire=%v: one dial led to %v and %v", expire, calls, w.registered)
		}
		if state := string(must(os.ReadFile(w.source))); strings.Contains(state, "EXPRESS") {
			t.Errorf("the source's home still has the card: %s", state)
		}
	}
}

func TestCoverKeepsAnAnswerThatItPasses(t *testing.T) {
	w := newWorld(t)
	w.online = false
	if _, err := w.dial(w.id.Contact, "hello"); !errors.Is(err, ErrUnanswered) {
		t.Fatal(err)
	}
	w.online = true
	must(w.dial(nil, ""))
	w.online = false
	if _, err := w.dial(w.id.Contact, "something else"); !errors.Is(err, ErrUnanswered) {
		t.Errorf("another introduction got %v", err)
	}
	if _, err := w.dial(w.id.Contact, "hello"); err != nil {
		t.Error(err)
	}
}

func TestAReplayedRowIsIgnored(t *testing.T) {
	w := newWorld(t)
	row := w.sealed(1)
	w.turn()
	w.add(row)
	w.turn()
	w.turn()
	if len(w.calls) != 0 {
		t.Errorf("got %v", w.calls)
	}
}

func TestPaddingHidesWhenDialsCome(t *testing.T) {
	w := newWorld(t)
	w.options.Pad = true
	w.turn()
	for secret := range byte(3) {
		w.add(w.sealed(secret))
		w.add(w.sealed(secret))
	}
	for range 4 {
		w.turn()
	}
	for epoch := uint64(1); epoch < w.epoch(); epoch++ {
		if len(w.registered[epoch]) != w.options.Accept {
			t.Errorf("epoch %d has the registrations %v", epoch, w.registered[epoch])
		}
	}
	if len(w.calls) != 3 || len(must(w.id.Calls())) != 3 || len(w.cards) != 5*w.options.Accept {
		t.Errorf("three dials led to %v, among %d cards", w.calls, len(w.cards))
	}
}

// A server refuses a card, and has one source dial again by withholding a board.
// If the same addresses came back, it would know that this source had dialed them.
func TestARefusedCardIsNeverRegisteredAgain(t *testing.T) {
	w := newWorld(t)
	w.options.Pad = true
	w.add(w.sealed(1))
	w.turn()
	w.refuse = spec.ErrDuplicate
	w.add(w.sealed(1))
	w.turn()
	w.refuse = nil
	w.turn()
	card := w.id.Contact.Card([32]byte{1})
	for _, name := range w.registered[3] {
		if w.cards[name] == *card {
			t.Error("the card was registered again")
		}
	}
	if len(w.registered[3]) != w.options.Accept || must(express.Acknowledged(card, w.boards[3][0])) || len(must(w.id.Calls())) > 0 {
		t.Errorf("it was acknowledged, listed or not made up for: %v", w.registered)
	}
}

func TestAFailedRegistrationIsNotAcknowledgedOrLost(t *testing.T) {
	w := newWorld(t)
	w.add(w.sealed(1))
	w.turn()
	w.refuse = spec.ErrFull
	if err := w.listen(); !errors.Is(err, spec.ErrFull) || len(w.boards[2]) > 0 {
		t.Fatalf("got %v and %d posts", err, len(w.boards[2]))
	}
	w.refuse, w.oldest = nil, w.epoch()
	w.turn()
	if len(w.calls) != 1 || !must(express.Acknowledged(w.id.Contact.Card([32]byte{1}), w.boards[2][0])) {
		t.Errorf("the dial was not taken up afterwards: %v", w.calls)
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	l := &listener{id: newWorld(t).id}
	for i := range maxWaiting + 1 {
		if room := l.found(waiting{Secret: key{byte(i), byte(i >> 8)}}); room != (i < maxWaiting) {
			t.Fatalf("dial %d: room is %v", i, room)
		}
	}
}

// liar is a board whose server B claims to be far ahead, for a few requests.
type liar struct {
	view
	lies *int
}

func (l liar) Epochs(ctx context.Context) ([2]*spec.EpochReply, error) {
	replies, err := l.view.Epochs(ctx)
	replies[spec.B] = &spec.EpochReply{Epoch: l.epoch(), Opened: l.epoch() - 1, Oldest: 1 << 60}
	if *l.lies--; *l.lies >= 0 {
		replies[spec.B] = &spec.EpochReply{Epoch: 1 << 60, Opened: 1<<60 - 1, Oldest: 1 << 60}
	}
	return replies, err
}

func TestOneServerCannotMoveTheCursorAhead(t *testing.T) {
	w, lies := newWorld(t), 2
	s := &session{board: liar{view{w, true}, &lies}, settings: *deployment.Dialing}
	if now := must(s.await(t.Context(), 0)); now.Epoch != 1 || now.Oldest != 1 || lies >= 0 {
		t.Errorf("got %+v with %d lies left", now, lies)
	}
}

// The files in testdata were written by version 1, and must keep opening.
func TestStoredFormats(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	w := newWorld(t)
	w.id, w.source, w.boards = must(LoadIdentity(home.At(dir), "desk")), filepath.Join(dir, "dialing", "source.json"), make([][]spec.Row, 7)
	w.oldest = w.epoch()
	// One dial waits for its acknowledgement, and the source's waits to be taken up.
	if _, err := w.dial(w.id.Contact, "hello"); err != nil {
		t.Fatal(err)
	}
	calls := must(w.id.Calls())
	if len(calls) != 2 || string(calls[1].Introduction) != "hello" || calls[1].Epoch != 2 ||
		!must(express.Acknowledged(w.id.Contact.Card([32]byte{1}), w.boards[6][1])) {
		t.Errorf("got %+v", calls)
	}
}
