package dialing

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func TestEveryRunMakesTheSameRequests(t *testing.T) {
	var cover []string
	inWorld(t, func(w *world) {
		source := w.user()
		if card, err := source.dial(w.ctx, w.home(), 0, DialOptions{}); card != nil || err != nil || w.dialed() != nil {
			t.Errorf("cover gave %v and %v", card, err)
		}
		cover = source.trace
	})
	taken := func(*spec.RegisterRequest) error { return spec.ErrDuplicate }
	for name, c := range map[string]struct {
		lead   int
		set    func(source, journalist *user)
		want   error
		dialed []int // the boards that have the dial intact
	}{
		"answered":              {0, func(_, _ *user) {}, nil, []int{1}},
		"the second epoch":      {1, func(_, _ *user) {}, nil, []int{2}},
		"the dial collides":     {0, func(s, _ *user) { s.spoil = in(1, 2) }, nil, []int{3}},
		"the answer collides":   {1, func(_, j *user) { j.spoil = in(3) }, nil, []int{2}},
		"every answer collides": {0, func(_, j *user) { j.spoil = in(2, 3, 4) }, ErrUnanswered, []int{1}},
		"addresses are taken":   {0, func(_, j *user) { j.refuse = taken }, ErrUnanswered, []int{1}},
	} {
		inWorld(t, func(w *world) {
			source, journalist := w.user(), w.user()
			c.set(source, journalist)
			stop := journalist.keepListening(ListenOptions{Accept: 2})
			card, err := source.dial(w.ctx, w.home(), c.lead, w.hello())
			stop()
			if !errors.Is(err, c.want) || (card == nil) != (c.want != nil) {
				t.Errorf("%s: got %v, %v", name, card, err)
			}
			if calls := journalist.calls; c.want == nil && (len(calls) != 1 || string(calls[0].Introduction) != "hello") {
				t.Errorf("%s: the journalist got %v", name, calls)
			}
			if !slices.Equal(w.dialed(), c.dialed) {
				t.Errorf("%s: the dial is on boards %v, want %v", name, w.dialed(), c.dialed)
			}
			if !slices.Equal(source.trace, cover) {
				t.Errorf("%s: the source's requests were\n%v\nand cover's are\n%v", name, source.trace, cover)
			}
		})
	}
}

// D9. Each value is missed with probability below 10^-11.
func TestARunDrawsTheFirstEpochForADial(t *testing.T) {
	inWorld(t, func(w *world) {
		for _, c := range []struct {
			options DialOptions
			window  int
		}{{DialOptions{}, 2}, {DialOptions{Epochs: 2}, 1}, {DialOptions{Epochs: 7}, 5}, {DialOptions{Epochs: 1000}, 8}, {DialOptions{Stay: true}, 8}} {
			leads := map[int]bool{}
			for range 200 {
				leads[must(newSource(w.id.home, w.user(), c.options)).lead] = true
			}
			if got := slices.Sorted(maps.Keys(leads)); len(got) != c.window || got[len(got)-1] != c.window-1 {
				t.Errorf("%+v drew %v", c.options, got)
			}
		}
	})
}

func (u *user) keepCovering(h *home.Home, lead int) (stop func()) {
	return u.meanwhile(func(ctx context.Context) error {
		_, err := u.dial(ctx, h, lead, DialOptions{Stay: true})
		return err
	})
}

func (w *world) queue(h *home.Home, introduction string) (card *spec.Card, _ error) {
	err := Queue(w.ctx, h, w.deployment, w.id.Contact, introduction, func(c *spec.Card) error {
		card = c
		return nil
	})
	return card, err
}

func (w *world) bookText(h *home.Home) string {
	return string(must(os.ReadFile(string(bookOf(h, w.deployment)))))
}

func TestQueuedDialsRideInCover(t *testing.T) {
	var traces [2][]string
	for i, introductions := range [][]string{nil, {"first", "second"}} {
		inWorld(t, func(w *world) {
			source, journalist, h := w.user(), w.user(), w.home()
			stopListening, stopCovering := journalist.keepListening(ListenOptions{Accept: 1}), source.keepCovering(h, 2)
			w.pass(4)
			time.Sleep(epochTime / 2)
			for _, introduction := range slices.Concat(introductions, introductions) { // again is the same dial
				if _, err := w.queue(h, introduction); !errors.Is(err, ErrUnanswered) {
					t.Fatal(err)
				}
			}
			w.pass(6)
			if text := w.bookText(h); strings.Contains(text, "DIAL-") || strings.Contains(text, "introduction") {
				t.Errorf("an answered dial keeps its contact or its introduction: %s", text)
			}
			var cards []*spec.Card
			for _, introduction := range introductions {
				cards = append(cards, must(w.queue(h, introduction)))
			}
			w.pass(2)
			stopCovering()
			stopListening()
			traces[i] = source.trace
			if introductions == nil {
				return
			}
			for j, call := range journalist.calls {
				if card, _, err := w.id.home.Card(call.Mailbox); err != nil || *card != *cards[j] || string(call.Introduction) != introductions[j] {
					t.Errorf("the call %+v has the card %v (%v), and the source %v", call, card, err, cards[j])
				}
			}
			if !slices.Equal(w.dialed(), []int{6, 7}) || len(journalist.calls) != 2 || strings.Contains(w.bookText(h), "EXPRESS") {
				t.Errorf("the dials are on boards %v, and left %s", w.dialed(), w.bookText(h))
			}
		})
	}
	if !slices.Equal(traces[0], traces[1]) {
		t.Errorf("cover alone made the requests\n%v\nand with dials\n%v", traces[0], traces[1])
	}
}

func TestAQueuedDialIsPostedUntilItIsWithdrawn(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.home()
		if _, err := w.queue(h, "hello"); !errors.Is(err, ErrUnanswered) {
			t.Fatal(err)
		}
		stop := w.user().keepCovering(h, 3)
		w.pass(15)
		if n := must(Withdraw(w.ctx, h, w.deployment, w.id.Contact)); n != 1 {
			t.Errorf("%d dials were withdrawn", n)
		}
		w.pass(15)
		stop()
		if !slices.Equal(w.dialed(), []int{4, 14}) || strings.Contains(w.bookText(h), "EXPRESS") {
			t.Errorf("the dial is on boards %v, and left %s", w.dialed(), w.bookText(h))
		}
	})
}

func TestANewDialNeverPushesOutAQueuedOne(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.home()
		if _, err := w.user().dial(w.ctx, h, 0, w.hello()); !errors.Is(err, ErrUnanswered) {
			t.Fatal(err)
		}
		for i := range maxUnfinished + 1 {
			if _, err := w.queue(h, fmt.Sprint(i)); errors.Is(err, spec.ErrLimit) != (i == maxUnfinished) {
				t.Errorf("dial %d: %v", i, err)
			}
		}
		if n := must(Withdraw(w.ctx, h, w.deployment, w.id.Contact)); n != maxUnfinished {
			t.Errorf("%d dials were queued", n)
		}
	})
}

// counter counts the rows that are checked for an answer.
type counter struct {
	spec.Client
	spec.Dialing
	spec.DialRecovery
	spec.Positional
	rows [2]int // in each suite
}

func (c *counter) Placement(card *spec.Card, row spec.Row) (int, bool, error) {
	c.rows[card.Table.Suite.Number()-1]++
	return c.Positional.Placement(card, row)
}

// A server can fill a board, and time the pause before a source's next request.
func TestCoverSearchesEveryBoardAsADialDoes(t *testing.T) {
	before := express
	defer func() { express = before }()
	search := func(dials int) [2]int {
		c := &counter{Client: before, Dialing: before, DialRecovery: before, Positional: before}
		express = c
		inWorld(t, func(w *world) {
			w.become(spec.Suite2, 0)
			h := w.home()
			for i := range dials {
				_, _ = w.queue(h, fmt.Sprint(i)) // it is not answered yet
			}
			stop := w.user().keepListening(ListenOptions{Accept: 1})
			must(w.user().dial(w.ctx, h, 0, DialOptions{}))
			stop()
		})
		return c.rows
	}
	if cover, dialing := search(0), search(3); cover != dialing || cover[1] == 0 {
		t.Errorf("a run with dials checked %d rows, and cover %d", dialing, cover)
	}
}

func TestTheTwoNeedNeverBeOnlineTogether(t *testing.T) {
	for _, expire := range []bool{false, true} {
		inWorld(t, func(w *world) {
			h, journalist := w.home(), w.user()
			if _, err := w.user().dial(w.ctx, h, 0, w.hello()); !errors.Is(err, ErrUnanswered) {
				t.Fatal(err)
			}
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 2}))
			stop := func() {}
			if expire { // with the answer on it, so the source must ask again
				w.pass(w.deployment.Dialing.Retained)
				stop = journalist.keepListening(ListenOptions{Accept: 1})
			}
			card, err := w.user().dial(w.ctx, h, 1, w.hello())
			if stop(); err != nil || card.Count != 3 {
				t.Fatalf("expire=%v: %v, %v", expire, card, err)
			}
			if calls := must(w.id.Calls()); len(calls) != 1 || len(journalist.calls) != 1 || len(journalist.submitted) != 1 {
				t.Errorf("expire=%v: one dial led to %v and %x", expire, calls, journalist.submitted)
			}
			if text := w.bookText(h); strings.Contains(text, "EXPRESS") {
				t.Errorf("the source's home still has the card: %s", text)
			}
		})
	}
}

func TestCoverKeepsAnAnswerThatItPasses(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.home()
		if _, err := w.user().dial(w.ctx, h, 0, w.hello()); !errors.Is(err, ErrUnanswered) {
			t.Fatal(err)
		}
		if text := w.bookText(h); strings.Contains(text, "DIAL-") || strings.Contains(text, "introduction") {
			t.Errorf("a dial that is not queued stores its contact or its introduction: %s", text)
		}
		stop := w.user().keepListening(ListenOptions{Accept: 1})
		must(w.user().dial(w.ctx, h, 0, DialOptions{}))
		stop()
		if _, err := w.user().dial(w.ctx, h, 0, DialOptions{To: w.id.Contact, Introduction: "other"}); !errors.Is(err, ErrUnanswered) {
			t.Errorf("another introduction got %v", err)
		}
		source := w.user()
		if must(source.dial(w.ctx, h, 0, w.hello())); source.trace != nil {
			t.Errorf("a dial that had its answer made the requests %v", source.trace)
		}
	})
}

// D13, for a source: it neither loses the answer nor dials again.
func TestAWithheldBoardIsAskedForAgain(t *testing.T) {
	for _, refusal := range []error{spec.ErrDiverged, spec.ErrExpired, spec.ErrMismatch} {
		inWorld(t, func(w *world) {
			source := w.user()
			source.withhold = func(epoch uint64) error {
				if epoch == 2 && w.epoch() < 5 {
					return refusal
				}
				return nil
			}
			stop := w.user().keepListening(ListenOptions{Accept: 1})
			_, err := source.dial(w.ctx, w.home(), 0, w.hello())
			if stop(); err != nil || !slices.Equal(w.dialed(), []int{1}) || source.told("asked for again") != 1 {
				t.Errorf("%v: got %v, with dials on %v and the notices %q", refusal, err, w.dialed(), source.notices)
			}
		})
	}
}

func TestOneServerCannotMoveTheCursor(t *testing.T) {
	s := must(newSession(&user{world: &world{deployment: testDeployment()}}, nil))
	at := func(epoch, oldest uint64) spec.EpochReply {
		return spec.EpochReply{Epoch: epoch, Opened: epoch - 1, Oldest: oldest}
	}
	for _, c := range []struct {
		a, b   spec.EpochReply
		oldest uint64 // or 0 if they do not agree
	}{
		{at(100, 80), at(1<<60, 80), 0},
		{at(100, 80), spec.EpochReply{Epoch: 100, Opened: 98}, 0},
		{at(100, 80), at(100, 1<<60), 80},
		{at(100, 80), at(100, 0), 80},  // nor can it hold a client at a board that is gone
		{at(100, 50), at(100, 50), 50}, // the deployment file is out of date
		{at(100, 90), at(100, 90), 90},
		{at(3, 1), at(3, 3), 1},
	} {
		for _, pair := range [][2]spec.EpochReply{{c.a, c.b}, {c.b, c.a}} {
			if now, agreed := s.agree(pair[0], pair[1]); agreed != (c.oldest != 0) || (agreed && now.Oldest != c.oldest) {
				t.Errorf("%+v gave %+v, %v", pair, now, agreed)
			}
		}
	}
}

// Ending early would show that there was something to store or to say.
func TestARunOutlastsItsDiskAndItsOutput(t *testing.T) {
	var cover []string
	inWorld(t, func(w *world) {
		source := w.user()
		must(source.dial(w.ctx, w.home(), 0, DialOptions{}))
		cover = source.trace
	})
	inWorld(t, func(w *world) {
		source, h, full := w.user(), w.home(), errors.New("the disk is full")
		standin.Mount(h.Dir(), func(f *os.File) error {
			if strings.HasSuffix(f.Name(), ".tmp") {
				return full
			}
			return nil
		})
		options := w.hello()
		options.Notify = func(string) { w.pass(10) }
		if _, err := source.dial(w.ctx, h, 0, options); !errors.Is(err, full) || w.dialed() != nil {
			t.Errorf("got %v, and a dial that was not stored is on %v", err, w.dialed())
		}
		if !slices.Equal(source.trace, cover) {
			t.Errorf("the requests were\n%v\nand cover's are\n%v", source.trace, cover)
		}
	})
}

func TestOnlyARefusalAtTheStartEndsARun(t *testing.T) {
	for epoch, want := range map[uint64]error{1: spec.ErrMismatch, 2: nil} {
		inWorld(t, func(w *world) {
			source := w.user()
			source.silent = func(now uint64) error {
				if now == epoch {
					return spec.ErrMismatch
				}
				return nil
			}
			if _, err := source.dial(w.ctx, w.home(), 0, DialOptions{}); !errors.Is(err, want) {
				t.Errorf("a refusal in epoch %d gave %v", epoch, err)
			}
		})
	}
}

func TestABadDialFailsBeforeAnyRequest(t *testing.T) {
	inWorld(t, func(w *world) {
		elsewhere := *w.id.Contact
		elsewhere.Table.Deployment[0] ^= 1
		for words, options := range map[string]DialOptions{
			"at least 2":       {Epochs: 1},
			"only queued":      {Stay: true, To: w.id.Contact},
			"no number":        {Stay: true, Epochs: 9},
			"at most 175":      {To: w.id.Contact, Introduction: strings.Repeat("x", 176)},
			"is in deployment": {To: &elsewhere},
		} {
			source := w.user()
			if _, err := source.dial(w.ctx, w.home(), 0, options); err == nil || !strings.Contains(err.Error(), words) || source.trace != nil {
				t.Errorf("want %q, got %v after %v", words, err, source.trace)
			}
		}
	})
}

func TestANewSourceFetchesNoEarlierBoard(t *testing.T) {
	inWorld(t, func(w *world) {
		w.pass(5)
		source := w.user()
		must(source.dial(w.ctx, w.home(), 0, DialOptions{}))
		if trace := strings.Join(source.trace, "\n"); strings.Count(trace, "board") != DefaultEpochs {
			t.Errorf("the requests were\n%s", trace)
		}
	})
}

func TestAnUnansweredDialCanBeQueuedForARunningCover(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.home()
		if _, err := w.user().dial(w.ctx, h, 0, w.hello()); !errors.Is(err, ErrUnanswered) {
			t.Fatal(err)
		}
		stop := w.user().keepCovering(h, 0)
		w.pass(1)
		_, _ = w.queue(h, "hello") // it is not answered
		w.pass(3)
		if stop(); len(w.dialed()) != 2 || strings.Count(w.bookText(h), "EXPRESS") != 1 {
			t.Errorf("the dial is on boards %v, and left %s", w.dialed(), w.bookText(h))
		}
	})
}
