package leaks

import (
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/spec"
)

// invent returns samples of a client that waits for random times, and is slower by
// leak in closing when it has the secret. The machine slows down as the run goes on.
func invent(seed uint64, n int, leak float64) (samples []sample) {
	r := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		secret, now := r.IntN(2) == 1, 0.0
		var t trace
		for _, what := range []action{opening, request, reply, request, reply, closing} {
			now += 1000*r.ExpFloat64() + float64(i) + pick(secret && what == closing, leak, 0)
			t = append(t, event{at: int64(1000 * now), what: what, size: 100})
		}
		samples = append(samples, sample{secret, true, describe(t)})
	}
	return samples
}

func TestALeakSmallerThanTheNoiseIsFlaggedAndNamed(t *testing.T) {
	got := judge(pair{name: "read/message"}, invent(1, 1000, 500), nil)
	if !got.Flagged || !regexp.MustCompile(`to a close at A|(time 2|last time) from .* next act`).MatchString(got.Clue) {
		t.Errorf("got %+v", got)
	}
}

// With no leak the score must be that of a coin. A classifier that had seen the samples
// that it guesses would do far better, since there are about as many features as samples.
func TestWithoutALeakTheScoreIsACoins(t *testing.T) {
	const runs, n = 40, 50
	right, guesses := 0, runs*heldOut(n)
	for seed := range uint64(runs) {
		got := judge(pair{}, invent(seed, n, 0), nil)
		if right += got.Right; got.Flagged {
			t.Errorf("seed %d: %+v", seed, got)
		}
	}
	if chance := atLeast(right, guesses, 0.5); chance < 0.001 || chance > 0.999 {
		t.Errorf("%d of %d guesses were right", right, guesses)
	}
}

func TestTheThresholdAllowsForEveryPair(t *testing.T) {
	if got := atLeast(8, 10, 0.5); math.Abs(got-56.0/1024) > 1e-12 {
		t.Errorf("8 or more heads in 10 have the chance %v", got)
	}
	for _, samples := range []int{MinSamples, 1000, MaxSamples} {
		r := newReport(Options{Samples: samples}, 1)
		anyPair := func(right int) float64 { return float64(len(pairs)) * atLeast(right, r.HeldOut, 0.5) }
		if r.FlaggedAt > r.HeldOut || anyPair(r.FlaggedAt) > 1-r.Confidence || anyPair(r.FlaggedAt-1) <= 1-r.Confidence {
			t.Errorf("%+v", r)
		}
	}
}

func TestWhatFailsAReport(t *testing.T) {
	quiet, leaky, idle := invent(1, 50, 0), invent(1, 50, 1e5), invent(1, 50, 0)
	for i := range idle {
		idle[i].genuine = !idle[i].secret
	}
	read, control := pair{name: "read/message"}, pair{name: "control/close"}
	for want, result := range map[string]Result{
		"read/message leaks":      judge(read, leaky, nil),
		"was missed":              judge(control, quiet, nil),
		"did what their coin":     judge(read, idle, nil),
		"not measured: it failed": judge(read, nil, errors.New("it failed")),
	} {
		if err := (&Report{Results: []Result{result}}).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if err := (&Report{Results: []Result{judge(read, quiet, nil), judge(control, leaky, nil)}}).Err(); err != nil {
		t.Error(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheRelayCountsRecordsHoweverTheyAreCut(t *testing.T) {
	server := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = server.Close() }()
	go func() {
		conn := must(server.Accept())
		must(io.ReadFull(conn, make([]byte, 13)))
		must(conn.Write([]byte{23, 3, 3, 0, 0}))
		_, _ = io.Copy(io.Discard, conn)
		_ = conn.Close()
	}()
	r, addresses, err := newRelay([2]string{1: server.Addr().String()})
	if err != nil {
		t.Fatal(err)
	}
	defer r.close()
	conn := must(net.Dial("tcp", addresses[spec.B]))
	for piece := range slices.Chunk([]byte{23, 3, 3, 0, 1, 9, 23, 3, 3, 0, 2, 9, 9}, 4) {
		must(conn.Write(piece))
	}
	must(io.ReadFull(conn, make([]byte, 5)))
	_ = conn.Close()

	var got []string
	for _, e := range r.take() {
		got = append(got, e.kind())
	}
	want := []string{"an open at B", "a record of 6 bytes to B", "a record of 7 bytes to B", "a record of 5 bytes from B", "a close at B"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestBadOptions(t *testing.T) {
	for _, bad := range []Options{
		{Samples: MinSamples - 1, Parallel: 1}, {Samples: MaxSamples + 1, Parallel: 1},
		{Samples: 100}, {Samples: 100, Parallel: MaxParallel + 1}, {Samples: 100, Parallel: 1, Only: []string{"rea"}},
	} {
		if _, err := Run(context.Background(), bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
