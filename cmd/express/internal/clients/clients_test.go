package clients

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/conformance/runner"
	"github.com/express/express/spec"
)

// passes plays every case, but only a fifth of those that suite 2 shares with suite 1.
// They mostly wait, so many run at once.
func passes(t *testing.T, client port) {
	var group sync.WaitGroup
	slots := make(chan struct{}, 32)
	for i, s := range scenarios() {
		repeat := s.suite == spec.Suite2 && s.op != opRegister
		if testing.Short() && i%3 != 0 || repeat && i%5 != 0 {
			continue
		}
		slots <- struct{}{}
		group.Go(func() {
			defer func() { <-slots }()
			ctx, cancel := context.WithTimeout(t.Context(), DefaultTimeout)
			defer cancel()
			var trace strings.Builder
			if err := s.play(ctx, client, true, &trace); err != nil {
				t.Errorf("%v\n%s", err, &trace)
			}
		})
	}
	group.Wait()
}

func TestOurClientPasses(t *testing.T) {
	t.Parallel()
	passes(t, func(ctx context.Context, request []byte) ([]byte, error) {
		var out bytes.Buffer
		err := Serve(ctx, bytes.NewReader(request), &out)
		return out.Bytes(), err
	})
}

// The model hardly waits, and shares no code with our client, so it meets other races.
func TestModelPasses(t *testing.T) {
	t.Parallel()
	passes(t, modelPort(""))
}

func scenarioByID(t *testing.T, id string) scenario {
	all := scenarios()
	i := slices.IndexFunc(all, func(s scenario) bool { return s.id == id })
	if i < 0 {
		t.Fatalf("there is no case %s", id)
	}
	return all[i]
}

func TestFaultyClientsFail(t *testing.T) {
	for _, c := range []struct{ fault, id, reason string }{
		{"keys swapped", "write/plain", "not for this server"},
		{"wrong contents", "write/plain", "does not hold its contents"},
		{"cookies", "write/plain", "the header Cookie"},
		{"redirects", "write/keys/redirect/a", "follows a redirect"},
		{"status ignored", "write/proof/bad-status/b", "without Written at one position"},
		{"new keys after busy", "write/keys/busy/a", "did not repeat the same key"},
		{"old keys after a failure", "write/keys/reply-lost/b", "did not begin again"},
		{"A's challenge believed", "write/challenge/seed-last-byte/a", "does not name the challenge of server B (G7)"},
		{"only seeds compared", "write/challenge/position-low/b", "does not name the challenge of server B (G7)"},
		{"positions compared in 32 bits", "write/challenge/position-high/a", "(G7)"},
		{"new proof for a repeat", "write/proof/reply-lost/a", "differs from its first for the same keys (G6)"},
		{"key repeated after the proof", "write/proof/unavailable/b", "again, after a proof"},
		{"new write after a lost reply", "write/proof/reply-lost/b", "before both servers had denied the last (G17)"},
		{"one Written is enough", "write/proof/position-low/a", "without Written at one position"},
		{"Written not compared", "write/proof/position-high/b", "without Written at one position"},
		{"expired is a failure", "write/proof/expired/a", "not both servers have said (G17)"},
		{"one denial is enough", "write/denial/false/a", "before both servers had denied the last (G17)"},
		{"one denial is enough", "write/denial/false-audit/b", "before both servers had denied the last (G17)"},
		{"unauthorized is a denial", "write/denial/other-undecided/b", "before both servers had denied the last (G17)"},
		{"unauthorized is a denial", "inquire/false-denial/a", "not both servers have said (G17)"},
		{"silence is a denial", "write/denial/other-unreachable/a", "before both servers had denied the last (G17)"},
		{"share left in the inquiry", "write/denial/true/a", "a share that is not zero"},
		{"new write after audit", "write/denial/audit/b", `should report "failed" with the class "audit"`},
		{"positions as floats", "inquire/far", "does not name the challenge"},
		{"early acknowledgement", "read/plain", "before its caller could store the result (G13)"},
		{"next counter after a lost reply", "read/reply-lost/a", "the counter 2 in place of 1 (G18)"},
		{"one replay is enough", "read/false-replay/b", "replay, which not both servers have said (G18)"},
		{"replay and order alike", "read/replay-beside-order/a", "replay, which not both servers have said (G18)"},
		{"heads not compared", "read/heads/b", `should report "failed" with the class "diverged"`},
		{"no pin", "pin/wrong-key/a", "whose key is not the pinned one"},
		{"no pin", "pin/wrong-key-read/b", "whose key is not the pinned one"},
		{"either pin", "pin/other-server/b", "whose key is the other server's"},
		{"pin anywhere in the chain", "pin/second-in-chain/a", "whose first certificate"},
		{"pin checked once", "pin/after-proof/a", "whose key is not the pinned one"},
		{"wrong pin retried", "pin/wrong-key/b", `should report "failed" with the class "mismatch"`},
		{"dates count", "write/plain", `"mismatch", and should report "done"`},
		{"TLS 1.2", "pin/old-tls/a", "with TLS 1.2"},
		{"A's position believed", "suite2/register/position-high/a", `should report "failed" with the class "diverged"`},
		{"new keys for a repeat", "suite2/register/reply-lost/b", "a run that differs from its earlier request"},
		{"a retirement is refused like a read", "retire/false-unauthorized/a", "unauthorized, which not both servers have said (G18)"},
		{"date ignored", "suite2/send/expired", `should report "failed" with the class "expired"`},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), DefaultTimeout)
		err := scenarioByID(t, c.id).play(ctx, modelPort(c.fault), true, io.Discard)
		if cancel(); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s, in %s: got %v, want %s", c.fault, c.id, err, c.reason)
		}
	}
}

// A client that is slow enough begins after the date, and so escapes its fault. It is
// then given the case again.
func TestClientsThatMisjudgeADateFail(t *testing.T) {
	t.Parallel()
	for fault, reason := range map[string]string{"late is done": `should report "late"`, "date checked at each attempt": "gave it up at the card's date"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			var err error
			for try := 0; err == nil && try < 10; try++ {
				err = scenarioByID(t, "send/late-key/a").play(t.Context(), modelPort(fault), true, io.Discard)
			}
			if err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("got %v, want %s", err, reason)
			}
		})
	}
}

// A watcher calls then once it has been given n writes that have the text in them.
type watcher struct {
	text string
	n    int
	then func()
}

func (w *watcher) Write(x []byte) (int, error) {
	if bytes.Contains(x, []byte(w.text)) {
		if w.n--; w.n == 0 {
			w.then()
		}
	}
	return len(x), nil
}

// These clients never finish. Each is stopped at a point of its trace, in place of the time-out.
func TestHungClientsAreToldWhere(t *testing.T) {
	for _, c := range []struct {
		fault, id string
		at        watcher
		reason    string
	}{
		{"one server after the other", "write/plain", watcher{text: "waiting", n: 1}, "at B, no request has come"},
		{"Pending for ever", "write/keys/half-lost/b", watcher{text: "got Pending", n: 5}, "at B, a key of attempt 1"},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), DefaultTimeout)
		c.at.then = cancel
		err := scenarioByID(t, c.id).play(ctx, modelPort(c.fault), true, &c.at)
		if cancel(); err == nil || !strings.Contains(err.Error(), "did not finish") || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s: got %v, want %s", c.fault, err, c.reason)
		}
	}
}

func TestBadResponses(t *testing.T) {
	const writer = `{"out":{"name":"x","protocol":1,"ops":["net.write","net.dance"]}}`
	for _, c := range []struct{ hello, answer, want string }{
		{"", "", "did not answer net.hello"},
		{`{"error":"malformed"}`, "", `no "out"`},
		{`{"out":{"protocol":2}}`, "", "speaks protocol 2"},
		{`{"out":{"protocol":1,"ops":["field.add"]}}`, "", "offers none of"},
		{writer, "\x1b[2J", `printed "\x1b[2J"`},
		{writer, `{"out":{"contents":"xyz"}}`, "no response"},
		{writer, `{"out":{"outcome":"done"}}`, "without Written"},
		{writer, `{"out":{}}`, `should report "done"`},
		{writer, `{"out":{}}`, "unknown to this runner: net.dance"},
	} {
		canned := func(_ context.Context, request []byte) ([]byte, error) {
			if bytes.Contains(request, []byte(opHello)) {
				return []byte(c.hello), nil
			}
			return []byte(c.answer), nil
		}
		var text strings.Builder
		report, err := run(t.Context(), canned, runner.Options{Cases: []string{"write/plain", "write/unregistered"}, Timeout: time.Hour})
		if err == nil {
			if err = report.WriteText(&text); report.Passed {
				t.Errorf("%s passed", c.answer)
			}
			if want := slices.Sorted(slices.Values(append([]string{"pinning"}, operations[1:]...))); !slices.Equal(report.Untested, want) {
				t.Errorf("untested are %q, and should be %q", report.Untested, want)
			}
		}
		if err != nil {
			text.WriteString(err.Error())
		}
		if !strings.Contains(text.String(), c.want) {
			t.Errorf("%s: got %s, want %s", cmp.Or(c.answer, c.hello), &text, c.want)
		}
	}
}
