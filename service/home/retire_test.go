package home

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

func (u *user) retire(name string, options ReadOptions) error {
	return u.Home.Retire(u.t.Context(), u, name, options, u.report)
}

// expectRetired demands that the home and the servers have both ended a card.
func (u *user) expectRetired(name string, card *spec.Card) {
	u.t.Helper()
	if _, _, err := u.Card(name); must(u.State(name)) != StateRetired || !errors.Is(err, ErrRetired) {
		u.t.Fatalf("the card is %s, and showing it gives %v", must(u.State(name)), err)
	}
	for i := range card.Count {
		u.change(address(card, i), func(b *box) {
			if !b.forgotten {
				u.t.Errorf("the servers still have the key of mailbox %d", i)
			}
		})
	}
}

// A message comes between the ordinary read and the last one. Each write to disk fails in
// turn, then each reply is lost in turn, and each command that can go on does.
func TestARetirementSurvivesAFailureAtEveryStep(t *testing.T) {
	resumes := []func(*user) error{
		func(u *user) error { return u.retire("tips", ReadOptions{}) },
		func(u *user) error { return u.watch(u.t.Context(), 1, u.report) },
	}
	points := 0
	for _, locked := range []bool{false, true} {
		for _, disk := range []bool{true, false} {
			for n, struck := 1, true; struck; n++ {
				synctest.Test(t, func(t *testing.T) {
					owner, _, card := meet(t, 2)
					if locked {
						owner.lockUp()
					}
					owner.plant(card, 0, split(card, 1, 5)[0])
					owner.latency = time.Second
					time.AfterFunc(3*time.Second/2, func() { owner.plant(card, 1, split(card, 2, 6)[0]) })
					left := n
					mend := func() bool { return left <= 0 }
					if disk {
						mend = owner.crashAt(n)
					} else {
						owner.cut = func() bool { left--; return left <= 0 }
					}
					err := owner.retire("tips", ReadOptions{})
					if struck, owner.cut = mend(), nil; struck == (err == nil) {
						t.Fatalf("step %d: got %v", n, err)
					}
					if _, _, err := owner.Card("tips"); err == nil && slices.ContainsFunc(owner.seen(), func(s string) bool { return strings.Contains(s, "retire") }) {
						t.Fatalf("step %d: the card is shown after a retirement was sent", n)
					}
					time.Sleep(time.Minute)
					if must(owner.State("tips")) == StateLive { // only its user can begin again
						succeed(t, resumes[0](owner))
					}
					succeed(t, resumes[n%2](owner))
					owner.expectRetired("tips", card)
					before := owner.seen()
					owner.expect("tips", document(5), document(6))
					succeed(t, errors.Join(resumes[0](owner), resumes[1](owner)))
					sameTraffic(t, "a retired card", owner.seen(), before)
					points++
				})
			}
		}
	}
	if points < 20 {
		t.Errorf("only %d points were tried", points)
	}
}

func TestARetirementMeetsAnotherCopyOfItsHome(t *testing.T) {
	twins := func() (owner, twin *user, card *spec.Card) {
		owner, twin, card = meet(t, 1)
		owner.refusal = spec.ErrUnavailable
		if err := owner.retire("tips", ReadOptions{}); !errors.Is(err, spec.ErrUnavailable) || must(owner.State("tips")) != StateRetiring {
			t.Fatalf("got %v", err)
		}
		owner.refusal = nil
		succeed(t, os.CopyFS(twin.dir, os.DirFS(owner.dir)))
		succeed(t, must(twin.load("tips")).setRetiring(false))
		owner.plant(card, 0, document(1))
		return owner, twin, card
	}

	owner, twin, card := twins()
	succeed(t, twin.watch(t.Context(), 1, twin.report)) // the servers keep that read
	owner.plant(card, 0, document(2))
	owner.expect("tips", document(1), document(2))
	owner.expectRetired("tips", card)

	owner, twin, card = twins()
	twin.expect("tips", document(1))
	if err := owner.retire("tips", ReadOptions{}); !errors.Is(err, ErrOutOfStep) {
		t.Errorf("after another copy's reads: %v", err)
	}
	succeed(t, owner.retire("tips", ReadOptions{Resync: true}))
	owner.expectRetired("tips", card)

	owner, twin, card = twins()
	succeed(t, must(owner.load("tips")).setRetiring(false))
	succeed(t, errors.Join(twin.retire("tips", ReadOptions{}), owner.retire("tips", ReadOptions{})))
	if owner.expectRetired("tips", card); !strings.Contains(fmt.Sprint(owner.reported(EventRetired)), "no longer had") {
		t.Errorf("after another copy's retirement, the events were %v", owner.events)
	}
}

func TestServersThatCannotRetireLeaveTheCardAsItWas(t *testing.T) {
	owner, _, card := meet(t, 2)
	owner.plant(card, 0, split(card, 1, 5)[0])
	owner.refusal = client.ErrNoRetirement
	if err := owner.retire("tips", ReadOptions{}); !errors.Is(err, client.ErrNoRetirement) || must(owner.State("tips")) != StateLive {
		t.Errorf("got %v, and the card is %s", err, must(owner.State("tips")))
	}
	err := owner.Home.Retire(t.Context(), struct{ Servers }{owner}, "tips", ReadOptions{}, owner.report)
	if !errors.Is(err, errors.ErrUnsupported) || must(owner.State("tips")) != StateLive {
		t.Errorf("with only the released methods: %v", err)
	}
	owner.expect("tips", document(5))
}

func TestWatchRetiresCardsAfterTheMarginInTheOrderOfTheServers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, _, undated := meet(t, 1)
		var cards []*spec.Card
		for i, name := range []string{"a", "b", "c", "d", "e"} {
			cards = append(cards, owner.datedMailbox(name, 1, time.Hour-time.Duration(i/4)*time.Second))
		}
		owner.latency = time.Second
		time.Sleep(time.Hour + DefaultMargin - time.Minute)
		succeed(t, owner.watch(t.Context(), 1, owner.report))
		if seen := fmt.Sprint(owner.seen()); strings.Contains(seen, "retire") || must(owner.State("a")) != StateExpired {
			t.Fatalf("within the margin: %s", seen)
		}
		owner.plant(cards[0], 0, document(1)) // from a writer whose clock is behind
		time.Sleep(time.Minute)
		succeed(t, owner.watch(t.Context(), 1, owner.report))

		var got, want []string
		for _, card := range cards {
			first := address(card, 0)
			want = append(want, fmt.Sprintf("%x", first[:4]))
		}
		want = append(want[4:], slices.Sorted(slices.Values(want[:4]))...)
		for _, request := range owner.seen() {
			if _, address, ok := strings.Cut(request, " retire 3 of "); ok {
				got = append(got, address)
			}
		}
		if !slices.Equal(got, want) || len(owner.reported(EventMessage)) != 1 || !slices.Equal(must(owner.Live("")), []string{"tips"}) {
			t.Errorf("retired %q, want %q; the events were %v", got, want, owner.events)
		}

		owner.traffic = nil
		succeed(t, owner.watch(t.Context(), 1, owner.report))
		if first := address(undated, 0); len(owner.seen()) != 1 || !strings.HasSuffix(owner.seen()[0], fmt.Sprintf("%x", first[:4])) {
			t.Errorf("the next round made %q", owner.seen())
		}
	})
}

func TestWatchFilesALastReadThatACrashHasLeft(t *testing.T) {
	owner, _, card := meet(t, 1)
	owner.plant(card, 0, document(1))
	must(owner.talkTo(t.Context(), owner, "tips", ReadOptions{}, (*record).retire))
	if succeed(t, owner.watch(t.Context(), 1, owner.report)); len(owner.reported(EventMessage)) != 1 {
		t.Errorf("the events were %v", owner.events)
	}
}

func TestASenderKeepsToACardsDate(t *testing.T) {
	// Each write takes 20 seconds, and the card has 30.
	for _, c := range []struct {
		name          string
		wait          time.Duration
		parts, writes int
		fates         []fate
		want          error
	}{
		{name: "in time", parts: 1, writes: 1},
		{name: "expired", wait: 30 * time.Second, parts: 1, want: ErrCardExpired},
		{name: "confirmed late", parts: 2, writes: 2, want: ErrLate},
		{name: "expired between parts", parts: 3, writes: 2, want: ErrCardExpired},
		{name: "in doubt, and late when it is asked about", wait: 5 * time.Second, parts: 1, writes: 1, fates: []fate{landsUnheard}, want: ErrLate},
	} {
		synctest.Test(t, func(t *testing.T) {
			owner, writer, _ := meet(t, 1)
			card := owner.datedMailbox("dated", 4, 30*time.Second)
			writer.latency, writer.fates = 10*time.Second, c.fates
			time.Sleep(c.wait)
			delivered := false
			send := func() error {
				return writer.send(card, document(c.parts*testRoom), SendOptions{Delivered: func(Delivery) { delivered = true }})
			}
			err := send()
			if c.fates != nil {
				err = send()
			}
			if !errors.Is(err, c.want) || delivered != (c.want == nil) || writer.writesTo(card) != c.writes {
				t.Errorf("%s: got %v after %d writes", c.name, err, writer.writesTo(card))
			}
			if before := len(writer.seen()); c.want != nil && (!errors.Is(send(), c.want) || len(writer.seen()) != before) {
				t.Errorf("%s: another run says something else, or makes a request", c.name)
			}
		})
	}
}

func TestCoverSetsAsideWhatIsQueuedForAnExpiredCard(t *testing.T) {
	// The rounds are a minute apart, each takes 20 seconds, and the queue is looked at 5 before.
	for lifetime, writes := range map[time.Duration]int{30 * time.Second: 1, 58 * time.Second: 1, 70 * time.Second: 2} {
		synctest.Test(t, func(t *testing.T) {
			owner, writer, _ := meet(t, 1)
			card := owner.datedMailbox("dated", 4, lifetime)
			succeed(t, writer.queue(card, document(2*testRoom), SendOptions{}))
			writer.latency = 10 * time.Second
			_ = writer.cover(3) // the events say what it is
			aside := must(filepath.Glob(filepath.Join(writer.dir, "queue", "*", "*.expired")))
			if writer.writesTo(card) != writes || len(writer.seen()) != 6 || len(aside) != 1 || writer.queued() != nil ||
				len(writer.reported(EventSent)) != 1 || len(writer.reported(EventError)) != 1 {
				t.Errorf("%v: %d writes to the card in %q, %q set aside, and the events %v", lifetime, writer.writesTo(card), writer.seen(), aside, writer.events)
			}
			if err := writer.queue(card, nil, SendOptions{}); !errors.Is(err, ErrCardExpired) {
				t.Errorf("queueing gave %v", err)
			}
		})
	}
}
