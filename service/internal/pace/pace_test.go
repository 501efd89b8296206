package pace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

const ms = time.Millisecond

// observed runs a client and a server on a simulated clock. It returns what the server
// received, and when.
func observed(t *testing.T, client, server func(net.Conn)) (seen []string) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		near, far := net.Pipe()
		c := Conn(Keep(t.Context()), near)
		go func() {
			client(c)
			_ = c.Close()
		}()
		go server(far)
		for buffer := make([]byte, 100); ; {
			n, err := far.Read(buffer)
			if seen = append(seen, fmt.Sprintf("%v %s", time.Since(start), buffer[:n])); err != nil {
				return
			}
		}
	})
	return seen
}

// answering is a client that works on the first byte that it gets, and then answers in two writes.
func answering(work time.Duration) func(net.Conn) {
	return func(c net.Conn) {
		_, _ = c.Read(make([]byte, 1))
		go func() { _, _ = io.Copy(io.Discard, c) }()
		for _, part := range []string{"one", "two"} {
			time.Sleep(work / 2)
			_, _ = io.WriteString(c, part)
		}
		time.Sleep(2 * Step)
	}
}

func TestAServerCannotTimeWorkThatIsShorterThanAStep(t *testing.T) {
	for name, test := range map[string]struct {
		bytes int // one every quarter of a millisecond, from 7 ms on
		want  string
	}{"one byte": {1, "12ms onetwo"}, "a trickle": {13, "15ms onetwo"}} {
		for _, work := range []time.Duration{time.Microsecond, 1100 * time.Microsecond, 2900 * time.Microsecond} {
			seen := observed(t, answering(work), func(c net.Conn) {
				time.Sleep(7 * ms)
				for range test.bytes {
					_, _ = c.Write([]byte{0})
					time.Sleep(ms / 4)
				}
			})
			if seen[0] != test.want {
				t.Errorf("%s, with %v of work: the server saw %q", name, work, seen)
			}
		}
	}
}

func TestACloseComesAtAStepAndLosesNothing(t *testing.T) {
	seen := observed(t, func(c net.Conn) {
		time.Sleep(Step + ms)
		_, _ = io.WriteString(c, "bye")
	}, func(net.Conn) {})
	if want := []string{"10ms bye", "10ms "}; !slices.Equal(seen, want) {
		t.Errorf("the server saw %q", seen)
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
