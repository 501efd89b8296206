package pace

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"reflect"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

const ms = time.Millisecond

func init() {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later
	}
}

// observed runs a client with two connections on a simulated clock. The server sends "!" on the
// first at each of the stray times, and "?" at the asking time. It returns what the server
// received, and when.
func observed(t *testing.T, client func(first, second net.Conn), asking time.Duration, strays ...time.Duration) (seen [2][]string) {
	synctest.Test(t, func(t *testing.T) {
		start, ctx := time.Now(), Keep(t.Context())
		var near, far [2]net.Conn
		var server sync.WaitGroup
		for i := range near {
			near[i], far[i] = net.Pipe()
			near[i] = Conn(ctx, near[i])
			server.Go(func() {
				var err error
				for buffer := make([]byte, 100); err == nil; {
					var n int
					n, err = far[i].Read(buffer)
					seen[i] = append(seen[i], fmt.Sprintf("%v %s", time.Since(start), buffer[:n]))
				}
			})
		}
		say := func(text string, at time.Duration) {
			server.Go(func() { time.Sleep(at); _, _ = io.WriteString(far[0], text) })
		}
		say("?", asking)
		for _, at := range strays {
			say("!", at)
		}
		client(near[0], near[1])
		server.Wait()
	})
	return seen
}

// answering is a client that works once it is asked. It then writes to both connections, and closes them.
func answering(work time.Duration) func(first, second net.Conn) {
	return func(first, second net.Conn) {
		_, _ = bufio.NewReader(first).ReadString('?')
		go func() { _, _ = io.Copy(io.Discard, first) }()
		time.Sleep(work)
		_, _ = io.WriteString(first, "one")
		_, _ = io.WriteString(first, "two")
		_, _ = io.WriteString(second, "three")
		_, _ = first.Close(), second.Close()
	}
}

func TestActsComeAtStepsAndLoseNothing(t *testing.T) {
	for asking, at := range map[time.Duration]string{Step + ms: "10ms ", Step + 2*ms: "15ms "} {
		seen := observed(t, answering(ms), asking)
		if want := [2][]string{{at + "onetwo", at}, {at + "three", at}}; !reflect.DeepEqual(seen, want) {
			t.Errorf("asking after %v, the server saw %q", asking, seen)
		}
	}
}

// A server chooses when it asks, and may send bytes that mean nothing yet at any time.
func TestStrayBytesDoNotHelpToTimeWork(t *testing.T) {
	micros := func(least, most time.Duration) *rapid.Generator[time.Duration] {
		return rapid.Map(rapid.Int64Range(least.Microseconds(), most.Microseconds()), func(n int64) time.Duration { return time.Duration(n) * time.Microsecond })
	}
	rapid.Check(t, func(r *rapid.T) {
		steps := Step * time.Duration(rapid.IntRange(0, 2).Draw(r, "whole steps"))
		asking, strays := micros(0, 2*Step).Draw(r, "asking"), rapid.SliceOfN(micros(0, 5*Step), 0, 40).Draw(r, "strays")
		quick := observed(t, answering(steps+time.Microsecond), asking, strays...)
		slow := observed(t, answering(steps+Step-intake-time.Microsecond), asking, strays...)
		if !reflect.DeepEqual(quick, slow) {
			r.Fatalf("the server saw %q after quick work, and %q after slow work", quick, slow)
		}
	})
}

func TestAFailureIsReadAfterTheDataBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		_ = near.SetReadDeadline(time.Now().Add(Step + 2*ms))
		start, c := time.Now(), Conn(Keep(t.Context()), near)
		_, _ = io.WriteString(far, "reply")
		data, err := io.ReadAll(c)
		if string(data) != "reply" || !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != 2*Step+intake {
			t.Errorf("read %q and %v after %v", data, err, time.Since(start))
		}
		_ = c.Close()
		time.Sleep(2 * Step)
	})
}

func TestANameIsLookedUpAtAStep(t *testing.T) {
	for address, want := range map[string][2]time.Duration{"127.0.0.1:1": {ms, Step + intake}, "localhost:1": {Step, 2*Step + intake}} {
		synctest.Test(t, func(t *testing.T) {
			start, ctx := time.Now(), Keep(t.Context())
			time.Sleep(ms)
			var got [2]time.Duration
			_, _ = Dialer(func(context.Context, string, string) (net.Conn, error) {
				got[0] = time.Since(start)
				time.Sleep(2 * ms)
				return nil, errors.New("refused")
			})(ctx, "tcp", address)
			if got[1] = time.Since(start); got != want {
				t.Errorf("dialing %s began and ended at %v", address, got)
			}
		})
	}
}

func TestAServerThatDoesNotReadHoldsUpNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := Conn(Keep(t.Context()), near)
		var err error
		for written, request := 0, make([]byte, 1<<20); err == nil && written < 2*maxHeld; written += len(request) {
			_, err = c.Write(request)
			time.Sleep(2 * Step)
		}
		if !errors.Is(err, errUnread) {
			t.Errorf("writing ended with %v", err)
		}
		_ = c.Close()
		time.Sleep(linger + 2*Step)
		if _, err := far.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the connection is not closed: %v", err)
		}
	})
}

func TestAServerThatReadsLateDoesNotMoveTheNextAct(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		start, c := time.Now(), Conn(Keep(t.Context()), near)
		_, _ = io.WriteString(c, "one")
		time.Sleep(Step + ms)
		_, _ = io.WriteString(c, "two")
		_ = c.Close()
		time.Sleep(2 * Step)
		if data, _ := io.ReadAll(far); string(data) != "onetwo" || time.Since(start) != 4*Step {
			t.Errorf("the server had %q and the close after %v", data, time.Since(start))
		}
	})
}

func TestARoundStartsTheBeatAnewWithNoGarbage(t *testing.T) {
	collections := func() uint32 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.NumForcedGC
	}
	synctest.Test(t, func(t *testing.T) {
		ctx, round, before := Keep(t.Context()), time.Now().Add(time.Second+ms), collections()
		if !Start(ctx, round) || collections() != before+1 {
			t.Errorf("there were %d collections", collections()-before)
		}
		if err := Control(ctx, "", "", nil); err != nil || time.Since(round) != Step {
			t.Errorf("a socket connected %v into the round: %v", time.Since(round), err)
		}
		ended, cancel := context.WithCancel(ctx)
		if cancel(); Start(ended, time.Now().Add(time.Hour)) || Control(ended, "", "", nil) == nil {
			t.Error("a wait outlasted its context")
		}
	})
}
