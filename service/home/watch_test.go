package home

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

func (u *user) watch(ctx context.Context, rounds int, report func(Event), names ...string) error {
	connect := func(*service.Deployment) (Servers, error) { return u, nil }
	return u.Watch(ctx, connect, names, Schedule{Every: time.Minute, Rounds: rounds}, report)
}

func TestWatchKeepsItsScheduleWhateverItFinds(t *testing.T) {
	const rounds = 6
	// traffic watches two cards. If busy, each round finds documents, parts and damage.
	traffic := func(busy bool, hinder func(owner *user) (report func(Event))) (seen []string) {
		synctest.Test(t, func(t *testing.T) {
			owner, _, card := meet(t, 3)
			single := owner.mailbox("single", 1)
			report := hinder(owner)
			go func() {
				for id := byte(0); busy && id < rounds-1; id++ {
					time.Sleep(30 * time.Second)
					owner.plant(single, 0, []byte("\x1b]0;title\x07"))
					owner.plant(card, 0, split(card, id, 10)[0])
					owner.plant(card, 1, split(card, 100+id, 2*testRoom)[0])
					owner.spoil(card, 2)
					time.Sleep(30 * time.Second)
				}
			}()
			succeed(t, owner.watch(t.Context(), rounds, report))
			seen = owner.seen()
			if !busy {
				return
			}
			messages := strings.Join(owner.reported(EventMessage), "\n")
			if n := len(owner.reported(EventMessage)); n != 2*(rounds-1) || strings.Contains(messages, "\x1b") || !strings.Contains(messages, `\x1b]0;title`) ||
				len(owner.reported(EventDamaged)) != rounds-1 || len(owner.reported(EventIncomplete)) != rounds-1 {
				t.Errorf("the events were %+v", owner.events)
			}
		})
		return seen
	}
	free := func(u *user) func(Event) { return u.report }
	idle := traffic(false, free)
	if len(idle) != 4*rounds || !strings.HasPrefix(idle[len(idle)-1], "  300.000 read 6 of") {
		t.Fatalf("the traffic was %q", idle)
	}
	sameTraffic(t, "what it found", traffic(true, free), idle)
	sameTraffic(t, "a slow terminal", traffic(true, func(u *user) func(Event) {
		return func(event Event) { time.Sleep(time.Hour); u.report(event) }
	}), idle)
	sameTraffic(t, "an hour's wait for each document saved", traffic(true, func(u *user) func(Event) {
		u.slowDisk(time.Hour, "messages", "inbox")
		return u.report
	}), idle)

	// A disk too slow for the sweeps costs rounds (G13), and the same ones either way.
	crawling := func(u *user) func(Event) {
		u.slowDisk(40*time.Second, "")
		return func(Event) {}
	}
	var slow [2][]string
	for i := range slow {
		synctest.Test(t, func(t *testing.T) {
			owner, _, card := meet(t, 3)
			for j := range i * card.Count {
				owner.plant(card, j, split(card, byte(j), 10)[0])
			}
			succeed(t, owner.watch(t.Context(), 2, crawling(owner)))
			slow[i] = owner.seen()
		})
	}
	sameTraffic(t, "what it found on a slow disk", slow[1], slow[0])
	if !strings.HasPrefix(slow[0][3], "  120.000 read 2 of") {
		t.Errorf("the second round did not wait for a time of the schedule: %q", slow[0])
	}
}

func TestWatchGoesOnThroughAFullDiskAndFindsNewMailboxes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, writer, card := meet(t, 2)
		succeed(t, writer.send(card, document(300), SendOptions{}))
		full := time.Now().Add(90 * time.Second)
		other := &user{Home: At(owner.dir), world: owner.world, t: t}
		owner.write = func(path string, data []byte, mode fs.FileMode) error {
			if time.Now().Before(full) {
				return errDisk
			}
			return replace(path, data, mode)
		}
		time.AfterFunc(150*time.Second, func() { other.plant(other.mailbox("later", 1), 0, []byte("hello")) })
		if err := owner.watch(t.Context(), 4, owner.report); !errors.Is(err, errDisk) {
			t.Errorf("got %v", err)
		}
		if len(owner.reported(EventError)) != 2*2 { // from two rounds, and from their filing
			t.Errorf("the events were %+v", owner.events)
		}
		owner.expect("tips", document(300))
		owner.expect("later", []byte("hello"))
	})
}

func TestWatchStopsWhenToldThoughItsOutputIsBlocked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, _, card := meet(t, 1)
		owner.plant(card, 0, []byte("hello"))
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		succeed(t, owner.watch(ctx, 0, func(Event) { <-t.Context().Done() }))
		if elapsed := time.Since(owner.start); elapsed != 90*time.Second+graceTime {
			t.Errorf("it stopped after %v", elapsed)
		}
		owner.expect("tips", []byte("hello"))
	})
}

func TestWatchRefusesWhatItCannotDo(t *testing.T) {
	owner, _, _ := meet(t, 1)
	if err := owner.watch(t.Context(), 1, owner.report, "tips", "typo"); !errors.Is(err, ErrNoMailbox) {
		t.Errorf("an unknown name gave %v", err)
	}
	for _, schedule := range []Schedule{{}, {Every: -time.Second}, {Every: time.Second, Rounds: -1}} {
		if err := owner.Watch(t.Context(), nil, nil, schedule, nil); !errors.Is(err, spec.ErrLimit) {
			t.Errorf("%+v gave %v", schedule, err)
		}
	}
}

func TestEventsForABlockedReaderAreBoundedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u, release := newWorld().newUser(t), make(chan struct{})
		events := newReporter(func(event Event) { <-release; u.report(event) })
		for range maxWaitingEvents + 11 {
			events.post(Event{Kind: EventCover})
			synctest.Wait()
		}
		close(release)
		events.close(t.Context())
		if notices := u.reported(EventNotice); len(u.events) != maxWaitingEvents+2 || !strings.HasPrefix(notices[0], "10 more") {
			t.Errorf("%d events came, with the notices %q", len(u.events), notices)
		}
	})
}
