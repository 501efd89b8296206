package observe

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

const period = 8 * time.Second

// writer makes three cover writes, a period apart, and skips a time that has passed.
// With the secret, it calls the functions that are set: one before it closes its
// connections, and one before it looks at the clock.
func writer(beforeClose, beforeClock func(*World)) Scenario {
	return writerUnder(pace.Keep, beforeClose, beforeClock)
}

func writerUnder(keep func(context.Context) context.Context, beforeClose, beforeClock func(*World)) Scenario {
	return Scenario{Period: period, Play: func(w *World, secret bool) {
		ctx, c := w.Watch()
		ctx, start := keep(ctx), time.Now()
		for range 3 {
			limited, cancel := context.WithTimeout(ctx, 4*period)
			_ = c.Send(limited, must(c.CoverCard(Size)), 0, nil, nil) // a script can make it fail
			if cancel(); secret && beforeClose != nil {
				beforeClose(w)
			}
			if c.Close(); secret && beforeClock != nil {
				beforeClock(w)
			}
			pace.Start(ctx, pace.Next(start, period))
		}
	}}
}

func save(w *World) { must(0, files.Write(filepath.Join(w.Home, "state"), nil, files.Private)) }

func TestAClientWithNoSecretDoesNotLeak(t *testing.T) { writer(nil, nil).Check(t, 10) }

func TestAClientThatKeepsNoBeatLeaks(t *testing.T) {
	if writerUnder(context.WithoutCancel, nil, nil).Leak(t, Script{}) == "" {
		t.Error("the time of its computation does not show")
	}
}

func TestScriptsFindEachKindOfLeak(t *testing.T) {
	for name, scenario := range map[string]Scenario{
		"saving before the close":              writer(save, nil),
		"printing before the close":            writer((*World).Output, nil),
		"saving before choosing the next time": writer(nil, save),
	} {
		if !slices.ContainsFunc(knownAttacks(period), func(script Script) bool { return scenario.Leak(t, script) != "" }) {
			t.Errorf("no fixed script shows %s", name)
		}
		found := 0
		for seed := 1; seed <= 40 && found == 0; seed++ {
			// A disk this fast costs a round only if the server aims its delay.
			if script := Scripts(period).Example(seed); script.Disk.Latency < period/10 && scenario.Leak(t, script) != "" {
				found = seed
			}
		}
		if t.Logf("%s: script %d", name, found); found == 0 {
			t.Errorf("no drawn script shows %s", name)
		}
	}
}

func TestTheViewHasEveryOpenRequestAndClose(t *testing.T) {
	view := writer(nil, nil).Run(t, Script{Malicious: spec.B, Moves: map[Kind][]Move{Proof: {{}, {Lie: Reset}}}}, false)
	for text, want := range map[string]int{"A open": 3, "B open": 4, "B close": 4, "B key": 3, "A proof of write 2": 1, "B proof of write 2": 2} {
		if got := strings.Count(strings.Join(view, "\n"), text); got != want {
			t.Errorf("%q is there %d times, want %d", text, got, want)
		}
	}
	if !slices.Contains(view, "000016.005000000 A open") {
		t.Errorf("the view is\n%s", strings.Join(view, "\n"))
	}
}

func TestTheServersKeepMailboxesAndABoard(t *testing.T) {
	Scenario{
		Period: period, Dialing: &deployment.DialingSettings{Rows: 8, EpochMS: 8000, Quorum: 1, Retained: 2},
		Play: func(w *World, _ bool) {
			ctx, c := w.Offstage()
			mailbox, contents, row := must(c.Register(ctx, Size, nil)), slices.Repeat([]byte{7}, Size), spec.Row{1}
			var receipt client.Receipt
			must(0, c.Write(ctx, mailbox.Address, contents, func(r client.Receipt) error { receipt = r; return nil }))
			ctx, c = w.Watch()
			must(0, c.Inquire(ctx, receipt))
			must(0, c.Post(ctx, row))
			time.Sleep(period)
			if status := must(c.Status(ctx, spec.B)); status.Tables[0].Mailboxes != 2 {
				w.T.Errorf("the status is %+v", status)
			}
			if !slices.Equal(must(c.Read(ctx, mailbox, 1)), contents) || !slices.Contains(must(c.Board(ctx, 1)), row) {
				w.T.Error("what was written did not arrive")
			}
		},
	}.Run(t, Script{}, false)
}
