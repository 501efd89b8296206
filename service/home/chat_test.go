package home

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"github.com/express/express/spec"
)

// A talker is one side of a conversation.
type talker struct {
	*user
	name         string
	card, theirs *spec.Card
	pause        time.Duration // for which showing a line blocks
	heard        []string
}

// talkers returns two sides, of which only the first has the other's card.
func talkers(t *testing.T) (a, b *talker) {
	w := newWorld()
	a, b = &talker{user: w.newUser(t), name: "a"}, &talker{user: w.newUser(t), name: "b"}
	a.card, b.card = a.mailbox("a", 1), b.mailbox("b", 1)
	a.theirs = b.card
	return a, b
}

// talk runs one session, and says a line in each of its first epochs. It returns
// the bytes left undelivered.
func (k *talker) talk(epochs int, lines ...string) (int, error) {
	chat, err := k.OpenChat(k.t.Context(), k.name, k.theirs)
	if err != nil {
		return 0, err
	}
	var typing sync.WaitGroup
	typing.Go(func() {
		for _, line := range lines {
			if err := chat.Say(line); err != nil {
				k.t.Error(err)
			}
			time.Sleep(testEpoch)
		}
	})
	err = chat.Run(k.t.Context(), k.user, ChatOptions{Epochs: epochs, Report: k.report, Show: func(line string) error {
		time.Sleep(k.pause)
		k.heard = append(k.heard, line)
		return nil
	}})
	typing.Wait()
	left, failure := chat.Close()
	return left, errors.Join(err, failure)
}

// together runs a session of each side at once.
func together(t *testing.T, a, b *talker, epochs int, fromA, fromB []string) {
	var other sync.WaitGroup
	other.Go(func() {
		if _, err := b.talk(epochs, fromB...); err != nil {
			t.Error(err)
		}
	})
	_, err := a.talk(epochs, fromA...)
	other.Wait()
	succeed(t, err)
}

func (k *talker) expectLines(lines ...string) {
	k.t.Helper()
	if !slices.Equal(k.heard, lines) {
		k.t.Fatalf("%s heard %.80q, want %.80q", k.name, k.heard, lines)
	}
}

func numbered(prefix string, n int) (lines []string) {
	for i := range n {
		lines = append(lines, prefix+strconv.Itoa(i))
	}
	return lines
}

// pattern is the traffic from its first request on, since each run draws a delay.
func (k *talker) pattern() (requests []string) {
	var first float64
	for i, request := range k.seen() {
		at := must(strconv.ParseFloat(strings.TrimSpace(request[:9]), 64))
		if i == 0 {
			first = at
		}
		requests = append(requests, fmt.Sprintf("%.1f%s", at-first, request[9:]))
	}
	return requests
}

func TestChatMakesOneWriteAndOneReadAnEpochWhateverHappens(t *testing.T) {
	const epochs = 10
	traffic := func(fromA, fromB []string, hinder func(a *talker)) (seen []string) {
		synctest.Test(t, func(t *testing.T) {
			a, b := talkers(t)
			hinder(a)
			together(t, a, b, epochs, fromA, fromB)
			seen = a.pattern()
			if first := must(strconv.ParseFloat(strings.TrimSpace(a.seen()[0][:9]), 64)); math.Mod(first, testEpoch.Seconds()) > testEpoch.Seconds()/4 {
				t.Errorf("the first write came %v s into its epoch", first)
			}
		})
		return seen
	}
	idle := traffic(nil, nil, func(*talker) {})
	if len(idle) != 3*epochs || idle[27] != "90.0 keys for 256 bytes" || !strings.HasPrefix(idle[29], "95.0 read 10 of") {
		t.Fatalf("the traffic was %q", idle)
	}
	for name, hinder := range map[string]func(*talker){
		"typing":          func(*talker) {},
		"a slow terminal": func(a *talker) { a.pause = time.Hour },
		"a slow disk":     func(a *talker) { a.slowDisk(time.Hour, "") },
		"damage":          func(a *talker) { time.AfterFunc(3*testEpoch, func() { a.spoil(a.card, 0) }) },
	} {
		sameTraffic(t, name, traffic(numbered("a", 6), numbered("b", 6), hinder), idle)
	}
}

func TestIdleSidesWriteCover(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := talkers(t)
		together(t, a, b, 10, nil, nil)
		if toA, toB := a.writesTo(a.card), a.writesTo(b.card); toA != 1 || toB != 1 {
			t.Errorf("%d and %d frames were written, and each side has one thing to say", toB, toA)
		}
	})
}

func TestLinesWaitForASideThatIsAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := talkers(t)
		if left := must(a.talk(5, numbered("a", 4)...)); left != 12 {
			t.Errorf("%d bytes are undelivered", left)
		}
		// Reading the mailbox in the ordinary way leaves the conversation intact.
		if found := b.expect("b"); !found.Conversation || found.Damaged > 0 {
			t.Errorf("got %+v", found)
		}
		a.theirs = nil
		must(a.talk(2, "later"))
		succeed(t, b.watch(t.Context(), 2, b.report))
		must(b.talk(2, "reply"))
		b.expectLines(append(numbered("a", 4), "later")...)
		if left := must(a.talk(1)); left != 0 || len(a.reported(EventSent)) != 1 {
			t.Errorf("%d bytes are undelivered after %+v", left, a.events)
		}
		a.expectLines("reply")
	})
}

// Sessions start and stop at random, servers are slow or spoil reads, replies are
// lost, and disks fail for the rest of a session.
func TestNoLineIsLostOrReordered(t *testing.T) {
	for seed := range uint64(map[bool]int{true: 4, false: 20}[testing.Short()]) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := talkers(t)
				b.theirs = a.card
				var said [2][]string
				var sides sync.WaitGroup
				for i, k := range []*talker{a, b} {
					sides.Go(func() { said[i] = k.muddle(rand.New(rand.NewPCG(seed, uint64(i)))) })
				}
				sides.Wait()
				together(t, a, b, 40, nil, nil)
				for i, k := range []*talker{b, a} {
					// A line whose showing was not recorded before a crash comes again.
					shown := map[string]bool{}
					k.heard = slices.DeleteFunc(k.heard, func(line string) bool {
						defer func() { shown[line] = true }()
						return shown[line]
					})
					k.expectLines(said[i]...)
				}
			})
		})
	}
}

// muddle runs several troubled sessions, and returns the lines that were said.
func (k *talker) muddle(r *rand.Rand) (said []string) {
	for session := range 5 {
		time.Sleep(time.Duration(r.Int64N(int64(4 * testEpoch))))
		lines := numbered(fmt.Sprint(strings.Repeat(k.name, r.IntN(150)), session, "."), r.IntN(3))
		k.latency = time.Duration(r.Int64N(int64(testEpoch / 2)))
		k.fates = []fate{fate(r.IntN(4)), fate(r.IntN(4))}
		if r.IntN(3) == 0 {
			k.spoil(k.card, 0)
		}
		mend := k.crashAt(1 << 30)
		if lines == nil {
			mend = k.crashAt(1 + r.IntN(6))
		}
		_, _ = k.talk(3+r.IntN(3), lines...) // some of its writes fail
		mend()
		said = append(said, lines...)
	}
	k.latency, k.fates = 0, nil
	return said
}

func TestIncomingTextIsInert(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := talkers(t)
		long := strings.Repeat("é", 200) // frames cut it inside a character
		together(t, a, b, 16, []string{"\x1b[2J\x1b]52;c;aGk=\x07", "x\ryou: \u009b\u202e\xff", "a\tb\r", "", "." + long}, nil)
		b.expectLines(`\x1b[2J\x1b]52;c;aGk=\x07`, `x\x0dyou: \u009b\u202e\xff`, "a    b", "", "."+long)
	})
}

func TestLongLinesAreBrokenBetweenCharacters(t *testing.T) {
	long := "x" + strings.Repeat("日", maxLine)
	scanner := bufio.NewScanner(strings.NewReader(long + "\r\n" + strings.Repeat("y", maxLine) + "\nend"))
	scanner.Split(ScanLines)
	var lines []string
	for scanner.Scan() {
		if lines = append(lines, scanner.Text()); len(scanner.Text()) > maxLine || !utf8.Valid(scanner.Bytes()) {
			t.Errorf("line %d has %d bytes, or is not UTF-8", len(lines), len(scanner.Text()))
		}
	}
	if len(lines) != 6 || strings.Join(lines[:4], "") != long || lines[5] != "end" {
		t.Errorf("got %.20q, %v", lines, scanner.Err())
	}
}

func TestBacklogsAreBounded(t *testing.T) {
	a, b := talkers(t)
	chat := must(a.OpenChat(t.Context(), "a", b.card))
	line := strings.Repeat("x", 1023)
	for range maxBacklog / 1024 {
		succeed(t, chat.Say(line))
	}
	if err := chat.Say(""); !errors.Is(err, errBacklog) {
		t.Errorf("one byte more gave %v", err)
	}

	// With no one to show it to, text is taken only as far as there is room.
	chat.unshown, chat.side.Inbox = make([]byte, maxBacklog-2), []byte("hello")
	if left := must(chat.Close()); left != maxBacklog || chat.side.Taken != 2 || string(chat.side.Inbox) != "llo" {
		t.Errorf("%d bytes are undelivered, %d are taken, and %q is not", left, chat.side.Taken, chat.side.Inbox)
	}
}

func TestAPlainMessageDuringAChatIsSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := talkers(t)
		together(t, a, b, 5, []string{"one"}, nil)
		succeed(t, a.send(b.card, []byte("attached"), SendOptions{}))
		must(b.talk(1))
		together(t, a, b, 3, []string{"two"}, nil)
		b.expectLines("one", "two")
		b.expect("b", []byte("attached"))
	})
}

func TestChatRefusesCardsThatDoNotSuit(t *testing.T) {
	a, b := talkers(t)
	run, large := a.mailbox("run", 2), *b.card
	large.Table.Size = 1024
	open := func(name string, theirs *spec.Card) error {
		chat, err := a.OpenChat(atOnce, name, theirs)
		if err == nil {
			_, err = chat.Close()
		}
		return err
	}
	for i, c := range []struct {
		name   string
		theirs *spec.Card
		want   error
	}{
		{"run", b.card, spec.ErrLimit}, {"a", run, spec.ErrMismatch}, {"a", a.card, spec.ErrMismatch}, {"a", &large, spec.ErrMismatch},
		{"a", b.card, nil}, {"a", b.card, nil}, {"a", b.mailbox("third", 1), spec.ErrMismatch}, {"none", nil, ErrNoMailbox},
	} {
		if err := open(c.name, c.theirs); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}

	chat := must(a.OpenChat(atOnce, "a", nil))
	defer func() { must(chat.Close()) }()
	if err := open("a", nil); !errors.Is(err, errLocked) {
		t.Errorf("a second chat gave %v", err)
	}
	if succeed(t, a.watch(t.Context(), 1, a.report, "a")); len(a.seen()) > 0 {
		t.Errorf("watch read the mailbox of a running chat: %q", a.seen())
	}
}
