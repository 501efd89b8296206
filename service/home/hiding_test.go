package home_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/observe"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

const (
	period  = 8 * time.Second
	timeout = 5 * period
	room    = observe.Size - spec.SealOverhead - spec.PartOverhead
)

// A scene is the watched client's home, and someone else who is not watched.
type scene struct {
	*observe.World
	mine, theirs *home.Home
	ctx          context.Context
	client       *client.Client
	table        spec.Table
	lifetime     time.Duration // of the cards that it makes, or 0
}

// A setting is what a scenario is played in.
type setting struct {
	suite  spec.SuiteID
	locked bool // whether the watched home is
}

func (in setting) scenario(play func(s scene, secret bool)) observe.Scenario {
	return observe.Scenario{Period: period, Play: func(w *observe.World, secret bool) {
		ctx, c := w.Offstage()
		s := scene{World: w, mine: home.At(w.Home), theirs: home.At(w.Dir()), ctx: ctx, client: c}
		var err error
		s.table, err = w.Deployment.Choose(in.suite.Number(), observe.Size)
		if s.check(err); in.locked {
			key, err := home.LoadKey(filepath.Join("testdata", "identity.txt"))
			s.check(errors.Join(err, s.mine.Lock(ctx, key, nil)))
			s.mine, err = s.mine.WithKey(key)
			s.check(err)
		}
		play(s, secret)
	}}
}

func (s scene) check(err error) {
	if s.T.Helper(); err != nil {
		s.T.Fatal(err)
	}
}

func (s scene) card(h *home.Home, name string, count int) *spec.Card {
	shape := home.Shape{Table: s.table, Count: count}
	if s.lifetime != 0 {
		shape.Expires = time.Now().Add(s.lifetime).Unix()
	}
	card, err := h.CreateShaped(s.ctx, s.client, name, shape)
	s.check(err)
	return card
}

// dated returns a scene whose cards expire after this long.
func (s scene) dated(lifetime time.Duration) scene {
	s.lifetime = lifetime
	return s
}

func (s scene) send(h *home.Home, card *spec.Card, length int) {
	s.check(h.Send(s.ctx, s.client, card, text(length), home.SendOptions{Reuse: func(error) bool { return true }}))
}

func (s scene) report(home.Event) { s.Output() }

func text(length int) []byte { return bytes.Repeat([]byte("x"), length) }

func schedule(rounds int) home.Schedule {
	return home.Schedule{Every: period, Rounds: rounds, Timeout: timeout}
}

func (s scene) queue(card *spec.Card, length int) {
	_, err := s.mine.Queue(s.ctx, s.Deployment, card, text(length), home.SendOptions{})
	s.check(err)
}

// used gives the watched home its directories, whose making a slow disk would show.
func (s scene) used() { s.send(s.mine, s.card(s.theirs, "earlier", 1), 1) }

// fill leaves a message, half a document and damage in a card of four mailboxes.
func (s scene) fill(card *spec.Card) {
	parts, err := fast.Default().Split(card, spec.DocumentID{1}, text(2*room))
	s.check(err)
	for i, message := range [][]byte{text(1), parts[0], text(2), text(3)} {
		s.check(s.client.Send(s.ctx, card, min(i, 2), message, nil))
	}
}

// In each scenario the errors are the script's doing, and are ignored. hide is applied to
// the watched client.
func (in setting) scenarios(hide func(*client.Client) home.Servers) map[string]observe.Scenario {
	scenario := in.scenario
	watch := func(s scene, schedule home.Schedule) {
		ctx, c := s.Watch()
		connect := func(*deployment.Deployment) (home.Servers, error) { return hide(c), nil }
		_ = s.mine.Watch(ctx, connect, nil, schedule, s.report)
	}
	read := func(s scene, options home.ReadOptions) {
		ctx, c := s.Watch()
		options.Timeout = timeout
		_ = s.mine.Read(ctx, hide(c), "tips", options, func(found home.Finding) error {
			if found.Message != nil {
				s.Output()
			}
			return nil
		})
	}
	return map[string]observe.Scenario{
		"send, to one card or another": scenario(func(s scene, other bool) {
			s.used()
			card, length := s.card(s.theirs, "one", 2), room+1
			if second := s.card(s.theirs, "other", 8); other {
				card, length = second, 2*room
				s.queue(card, length)
			}
			ctx, c := s.Watch()
			_ = s.mine.Send(ctx, hide(c), card, text(length), home.SendOptions{Timeout: timeout, Delivered: func(home.Delivery) { s.Output() }})
		}),
		"send, or one round of cover": scenario(func(s scene, genuine bool) {
			s.used()
			card := s.card(s.theirs, "tips", 1)
			ctx, c := s.Watch()
			if !genuine {
				_ = s.mine.CoverTable(ctx, hide(c), s.table, schedule(1), s.report)
				return
			}
			_ = s.mine.Send(ctx, hide(c), card, text(9), home.SendOptions{Timeout: timeout, Delivered: func(home.Delivery) { s.Output() }})
		}),
		"cover, with a queue or none": scenario(func(s scene, queued bool) {
			s.used()
			if card := s.card(s.theirs, "tips", 4); queued {
				s.queue(card, 1)
				s.queue(card, 2*room)
			}
			ctx, c := s.Watch()
			_ = s.mine.CoverTable(ctx, hide(c), s.table, schedule(4), s.report)
		}),
		"cover, started again after a write in doubt": scenario(func(s scene, queued bool) {
			s.used()
			if card := s.card(s.theirs, "tips", 4); queued {
				s.queue(card, 1)
			}
			_ = s.mine.Cover(s.ctx, deaf{s.client}, observe.Size, schedule(1), func(home.Event) {})
			if queued { // its user withdraws the document
				s.check(os.RemoveAll(filepath.Join(s.Home, "queue")))
			}
			ctx, c := s.Watch()
			_ = s.mine.CoverTable(ctx, hide(c), s.table, schedule(2), s.report)
		}),
		"read, of messages or none": scenario(func(s scene, filled bool) {
			if card := s.card(s.mine, "tips", 4); filled {
				s.fill(card)
			}
			read(s, home.ReadOptions{})
		}),
		"read --resync, of a message or none": scenario(func(s scene, filled bool) {
			card, other := s.card(s.mine, "tips", 1), s.Dir()
			s.check(os.CopyFS(other, os.DirFS(s.Home)))
			for range 2 {
				s.check(home.At(other).Read(s.ctx, s.client, "tips", home.ReadOptions{}, func(home.Finding) error { return nil }))
			}
			if filled {
				s.send(s.theirs, card, 1)
			}
			read(s, home.ReadOptions{Resync: true})
		}),
		"watch, of messages or none": scenario(func(s scene, filled bool) {
			card := s.card(s.mine, "tips", 2)
			var source sync.WaitGroup
			defer source.Wait()
			if filled {
				s.send(s.theirs, card, 2*room)
				source.Go(func() {
					time.Sleep(period * 3 / 2)
					s.send(s.theirs, card, 1)
				})
			}
			watch(s, schedule(3))
		}),
		"watch, retiring and registering, with messages or none": scenario(func(s scene, filled bool) {
			first, second := s.dated(period).card(s.mine, "z", 4), s.dated(period).card(s.mine, "a", 1)
			s.check(s.mine.Request(s.ctx, s.Deployment, "new", home.Shape{Table: s.table, Count: 1}))
			if filled {
				s.fill(first)
				defer time.AfterFunc(period/2, func() { _ = s.client.Send(s.ctx, second, 0, text(1), nil) }).Stop()
			}
			rounds := schedule(3)
			rounds.Margin = period / 2
			watch(s, rounds)
		}),
		"retire, with messages or none": scenario(func(s scene, filled bool) {
			if card := s.card(s.mine, "tips", 4); filled {
				s.fill(card)
			}
			ctx, c := s.Watch()
			_ = s.mine.Retire(ctx, hide(c), "tips", home.ReadOptions{Timeout: timeout}, s.report)
		}),
		"cover, with a queue whose card expires or none": scenario(func(s scene, queued bool) {
			s.used()
			// One date comes between the look at the queue and the third round. The others
			// come during a write that a server holds up.
			for i, lifetime := range []time.Duration{time.Second, 2*period - time.Second, 5 * period} {
				if card := s.dated(lifetime).card(s.theirs, strings.Repeat("a", i+1), 4); queued {
					s.queue(card, 3*room)
				}
			}
			ctx, c := s.Watch()
			_ = s.mine.CoverTable(ctx, hide(c), s.table, schedule(4), s.report)
		}),
		"send, confirmed before its card's date or after": scenario(func(s scene, dated bool) {
			s.used()
			card := s.card(s.theirs, "tips", 1)
			if dated {
				card.Expires = time.Now().Add(4 * period).Unix() // later than a slow disk can put off the write
			}
			ctx, c := s.Watch()
			err := s.mine.Send(ctx, tardy{c}, card, text(9), home.SendOptions{Timeout: 2 * timeout})
			if (dated && err == nil) || (!dated && errors.Is(err, home.ErrLate)) {
				s.T.Errorf("with a date %v, the result is %v", dated, err)
			}
		}),
		"chat, talking or idle": scenario(func(s scene, talking bool) {
			mine, theirs := s.card(s.mine, "talk", 1), s.card(s.theirs, "talk", 1)
			if !talking {
				theirs = nil
			}
			chat, err := s.mine.OpenChat(s.ctx, "talk", theirs)
			s.check(err)
			other, err := s.theirs.OpenChat(s.ctx, "talk", mine)
			s.check(err)
			if talking {
				s.check(errors.Join(chat.Say("hello"), other.Say("who is this?")))
				s.check(other.Run(s.ctx, s.client, home.ChatOptions{Epochs: 1, Report: func(home.Event) {}}))
				defer time.AfterFunc(period*7/4, func() { _ = chat.Say("more") }).Stop()
			}
			time.Sleep(time.Until(time.Now().Truncate(time.Hour).Add(time.Hour)))
			ctx, c := s.Watch()
			_ = chat.Run(ctx, hide(c), home.ChatOptions{Epochs: 3, Timeout: timeout, Report: s.report, Show: func(string) error {
				s.Output()
				return nil
			}})
			_, err = chat.Close()
			_, failure := other.Close()
			s.check(errors.Join(err, failure))
		}),
	}
}

// A deaf client never hears what became of its writes.
type deaf struct{ *client.Client }

func (d deaf) Write(ctx context.Context, address spec.Address, contents []byte, keep func(client.Receipt) error) error {
	return errors.Join(client.ErrInDoubt, d.Client.Write(ctx, address, contents, keep))
}

// A tardy client's writes are held up for four periods.
type tardy struct{ *client.Client }

func (t tardy) Write(ctx context.Context, address spec.Address, contents []byte, keep func(client.Receipt) error) error {
	time.Sleep(4 * period)
	return t.Client.Write(ctx, address, contents, keep)
}

func asItIs(c *client.Client) home.Servers { return c }

func TestNothingThatAServerSeesDependsOnASecret(t *testing.T) {
	for name, scenario := range (setting{}).scenarios(asItIs) {
		t.Run(name, func(t *testing.T) { scenario.Check(t, 2) })
	}
	// These are the scenarios in which a setting takes other steps.
	for prefix, variant := range map[string]struct {
		setting
		names []string
	}{
		"suite 2: ": {setting{suite: spec.Suite2}, []string{"send, to one card or another", "cover, with a queue whose card expires or none", "chat, talking or idle"}},
		"locked: ":  {setting{suite: spec.Suite2, locked: true}, []string{"read, of messages or none", "watch, retiring and registering, with messages or none", "chat, talking or idle"}},
	} {
		for _, name := range variant.names {
			t.Run(prefix+name, func(t *testing.T) { variant.scenarios(asItIs)[name].Check(t, 2) })
		}
	}
}

// A client that cannot disconnect closes its connections when its command ends.
func TestClosingAtTheEndWouldShowTheSecret(t *testing.T) {
	all := setting{}.scenarios(func(c *client.Client) home.Servers { return struct{ home.Servers }{c} })
	disk := observe.Script{Disk: observe.Disk{Latency: 2 * pace.Step}}
	for name, script := range map[string]observe.Script{
		"send, or one round of cover": disk, "read, of messages or none": disk, "watch, of messages or none": disk,
		"chat, talking or idle": {Output: 3 * period},
	} {
		if leak := all[name].Leak(t, script); !strings.Contains(leak, "close") {
			t.Errorf("%s: the views differ by %q", name, leak)
		}
	}
}
