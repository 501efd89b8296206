package runner

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/express/express/ref"
)

func run(t *testing.T, target Target, o Options) *Report {
	t.Helper()
	o.Timeout = cmp.Or(o.Timeout, 5*time.Minute)
	report, err := Run(t.Context(), target, o)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func only(ids ...string) Options { return Options{Cases: ids} }

func text(t *testing.T, r *Report) string {
	t.Helper()
	var b strings.Builder
	if err := r.WriteText(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

// wantFailure checks that a run failed, and that its text says why.
func wantFailure(t *testing.T, r *Report, why string) {
	t.Helper()
	if got := text(t, r); r.Passed || !strings.Contains(got, why) || !strings.Contains(got, "\nFAIL: ") {
		t.Errorf("want a failure that says %q, got:\n%s", why, got)
	}
}

func TestOnlyTheRightClassIsARefusal(t *testing.T) {
	for behaviour, kind := range map[string]string{
		`{"id":ID,"error":"malformed"}`:            "",
		`{"out":null,"error":"malformed","id":ID}`: "",
		`{"id":ID,"error":"malformed","later":[]}`: "",
		`{"id":ID,"error":"limit"}`:                kindWrong,
		`{"id":ID,"out":{}}`:                       kindWrong,
		`{"id":ID,"error":"Malformed"}`:            kindGarbage,
		`{"id":ID,"error":1}`:                      kindGarbage,
		`{"id":ID,"out":{},"error":"malformed"}`:   kindGarbage,
		`{"id":ID}`:                                kindGarbage,
		`{"id":1,"error":"malformed"}`:             kindGarbage,
		`{"error":"malformed"}`:                    kindGarbage,
		`{"id":ID,"error":"malformed"} {}`:         kindGarbage,
		`null`:                                     kindGarbage,
		``:                                         kindGarbage,
		"endless line":                             kindGarbage,
		"crash":                                    kindCrash,
	} {
		if behaviour == "endless line" && testing.Short() {
			continue
		}
		report := run(t, scripted(fieldHello, behaviour), only("field/decode/p"))
		if got := cmp.Or(report.Results[0].Failure, &Failure{}).Kind; got != kind || report.Passed != (kind == "") {
			t.Errorf("%s: want kind %q, got:\n%s", behaviour, kind, text(t, report))
		}
	}
}

func TestOutputsOfAnyShapeAreCompared(t *testing.T) {
	const right = "9f000000000000000000000000000000"
	for out, got := range map[string]string{
		`{"element":"` + right + `","extra":1}`:        "",
		`{"element":"` + strings.ToUpper(right) + `"}`: "",
		`{"element":"` + right + `00"}`:                "of 17 bytes",
		`{"element":"0x9f"}`:                           "not hex",
		`{"element":159}`:                              "159",
		`{"element":null}`:                             "null",
		`{"Element":"` + right + `"}`:                  "no such member",
		`[]`:                                           "[]",
	} {
		report := run(t, scripted(fieldHello, `{"id":ID,"out":`+out+`}`), only("field/decode/159"))
		if got != "" {
			wantFailure(t, report, got)
		} else if !report.Passed {
			t.Errorf("%s:\n%s", out, text(t, report))
		}
	}
}

func TestARunGoesOnAfterACrashButNotForever(t *testing.T) {
	report := run(t, scripted(fieldHello, "crash"), Options{Random: 30, Cases: []string{"random/field"}})
	if n := count(report.Results); n.failed != maxBreakdowns {
		t.Errorf("%d cases failed", n.failed)
	}
	wantFailure(t, report, "Stopped with 10 cases to go")
	wantFailure(t, report, "exit status 3")
	wantFailure(t, report, `| out of \x1b[31mcheese`)
}

func TestAHangIsEnded(t *testing.T) {
	// A busy machine may miss a handshake, which ends the run sooner.
	for timeout := 100 * time.Millisecond; timeout < time.Minute; timeout *= 2 {
		report, err := Run(t.Context(), scripted(fieldHello, "hang"), Options{Cases: []string{"field/decode"}, Timeout: timeout})
		if err == nil && len(report.Results) == maxTimeouts {
			wantFailure(t, report, "no response in")
			wantFailure(t, report, "after too many")
			return
		}
	}
	t.Error("no run ended after its third time-out")
}

func TestAPanicInProcessFailsItsCase(t *testing.T) {
	report := run(t, Implementation(panics{ref.New()}), only("prg/stream/size-0", "dpf/size/1"))
	if n := count(report.Results); n.failed != 1 || n.passed != 1 {
		t.Errorf("%+v", n)
	}
	wantFailure(t, report, "a panic: not yet")
}

func TestTheAdapterMustEndWell(t *testing.T) {
	wantFailure(t, run(t, scripted(fieldHello, "honest, then fails"), only("field/decode")), "exit status 23")
	wantFailure(t, run(t, scripted(fieldHello, "honest, then talks"), only("field/decode")), "goodbye")
}

func TestHandshake(t *testing.T) {
	for hello, why := range map[string]string{
		`{"name":"x","protocol":2,"ops":[]}`:               "protocol 2",
		`{"name":"x","protocol":1,"ops":["server.jump"]}`:  "without server.start",
		`{"name":"x","protocol":1}`:                        `"ops"`,
		`{"name":"x","protocol":1,"ops":["client.begin"]}`: "without client.finish",
		`{"name":"x","protocol":1,"ops":["server.start"]}`: "without server.client",
		`}`: "no response",
	} {
		if _, err := Run(t.Context(), scripted(hello, "honest"), Options{}); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: got %v", hello, err)
		}
	}
	if _, err := Run(t.Context(), Command("./no such adapter"), Options{}); err == nil {
		t.Error("a missing program started")
	}
}

func TestAPartialPortIsToldWhatWentUntested(t *testing.T) {
	hello := `{"name":"writer\u001b","protocol":1,"ops":["client.finish","client.begin","card.seel"],"later":{}}`
	report := run(t, scripted(hello, "honest"), only("transcripts/whole/cover-write", "prg"))
	n, got := count(report.Results), text(t, report)
	if !report.Passed || n.passed != 1 || n.inPart != 1 || n.skipped == 0 ||
		slices.Contains(report.Untested, "client.begin") || !slices.Contains(report.Untested, "client.read") {
		t.Errorf("%+v, untested %v", n, report.Untested)
	}
	for _, want := range []string{`writer\x1b, against`, "server.*", "unknown to this runner: card.seel"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestARunThatTestedNothingFails(t *testing.T) {
	wantFailure(t, run(t, scripted(`{"name":"x","protocol":1,"ops":[]}`, "honest"), Options{}), "Nothing was shown to work")
	wantFailure(t, run(t, scripted(fieldHello, "honest"), only("prg")), "Nothing was shown to work")
	if _, err := Run(t.Context(), Implementation(ref.New()), only("prg", "fie")); err == nil || !strings.Contains(err.Error(), `"fie"`) {
		t.Errorf("a pattern that matches nothing gave %v", err)
	}
}

func TestRandomCasesCatchAPortThatKnowsOnlyTheVectors(t *testing.T) {
	report := run(t, scripted(fieldHello, "memorised"), Options{Seed: 7, Random: 2, Cases: []string{"field", "random/field"}})
	for _, result := range report.Results {
		if (result.Status == Failed) != result.random() {
			t.Errorf("%s: %s", result.ID, result.Status)
		}
	}
	wantFailure(t, report, "Replay with --case random/field/1 --seed 7")
}

func TestOneRandomCaseReplaysAlone(t *testing.T) {
	input := func(o Options) string {
		results := run(t, Implementation(noSub{ref.New()}), o).Results
		return string(results[len(results)-1].Failure.In)
	}
	among := input(Options{Seed: 1, Random: 4, Cases: []string{"random/field"}})
	if alone := input(Options{Seed: 1, Cases: []string{"random/field/3"}}); alone != among {
		t.Errorf("alone it is %s, and among others %s", alone, among)
	}
	if input(Options{Seed: 2, Cases: []string{"random/field/3"}}) == among {
		t.Error("the seed makes no difference")
	}
}

func TestLongCasesRunOnlyOnRequest(t *testing.T) {
	for _, test := range []struct {
		o    Options
		want bool
	}{{Options{}, false}, {only("digests*"), false}, {Options{Long: true}, true}, {only("digests-long/prg"), true}} {
		results := run(t, scripted(fieldHello, "honest"), test.o).Results
		if slices.ContainsFunc(results, func(r Result) bool { return r.ID == "digests-long/prg/1000000" }) != test.want {
			t.Errorf("%+v: want %v", test.o, test.want)
		}
	}
}

func TestLongSaysWhatItAdded(t *testing.T) {
	for note, report := range map[string]*Report{
		"--long ran nothing more: the port has none": run(t, scripted(fieldHello, "honest"), Options{Long: true, Cases: []string{"field/decode", "*-long"}}),
		"--long ran nothing more: no long case":      run(t, Implementation(ref.New()), Options{Long: true, Cases: []string{"field/decode"}}),
		"--long ran 1 cases more, and skipped 3":     run(t, scripted(`{"name":"x","protocol":1,"ops":["digest.prg"]}`, `{"id":ID,"out":{}}`), Options{Long: true, Cases: []string{"digests-long"}}),
	} {
		if got := text(t, report); !strings.Contains(got, note) {
			t.Errorf("no %q in:\n%s", note, got)
		}
	}
}

func TestSlowKindsCanHaveFewerCases(t *testing.T) {
	o := Options{Random: 3, RandomSlow: 1, Cases: []string{"random/field", "random/dpf"}}
	if results := run(t, scripted(fieldHello, "honest"), o).Results; len(results) != 4 {
		t.Errorf("%d cases ran", len(results))
	}
}

func TestSkippedCasesAreLeftOut(t *testing.T) {
	report := run(t, Implementation(noSub{ref.New()}), Options{Cases: []string{"field"}, Skip: []string{"*/sub"}})
	if !report.Passed {
		t.Error(text(t, report))
	}
	if _, err := Run(t.Context(), Implementation(ref.New()), Options{Skip: []string{"scales"}}); err == nil {
		t.Error("a pattern that matches nothing is accepted")
	}
}

func TestStoppingEarlyIsNoPass(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	report, err := Run(ctx, Implementation(ref.New()), Options{Progress: func(int, int) { cancel() }})
	if err != nil {
		t.Fatal(err)
	}
	wantFailure(t, report, "context canceled")

	report = run(t, Implementation(noSub{ref.New()}), Options{FailFast: true})
	wantFailure(t, report, "Stopped at the first failure")
	if n := count(report.Results); n.failed != 1 {
		t.Errorf("%d cases failed", n.failed)
	}
}

func TestKnownFailures(t *testing.T) {
	fixture, err := os.ReadFile("testdata/known-failures.txt")
	if err != nil {
		t.Fatal(err)
	}
	withList := func(list string, cases ...string) *Report {
		known, err := ReadKnownFailures(strings.NewReader(list))
		if err != nil {
			t.Fatal(err)
		}
		return run(t, Implementation(noSub{ref.New()}), Options{Random: 1, Cases: cases, Known: known})
	}
	utf16 := "\xff\xfe" + strings.Join(strings.Split(string(fixture), ""), "\x00") + "\x00"
	for _, list := range []string{string(fixture), utf16, "\ufeff*/sub/*\r\nrandom/field/0\r\nprg/stream # not run, so not judged"} {
		if report := withList(list, "field", "random/field"); !report.Passed || count(report.Results).known == 0 {
			t.Errorf("%q:\n%s", list, text(t, report))
		}
	}
	wantFailure(t, withList("field/sub/0", "field"), "FAIL field/sub/1")
	wantFailure(t, withList("field/sub\nfield/add/1", "field"), "field/add/1 does not fail; remove line 2")
	wantFailure(t, withList("field/sub\nfield/div", "field"), "field/div matches no case")
	wantFailure(t, withList("field/sub\nrandom/feild", "field"), "random/feild matches no case")
	wantFailure(t, withList("field/sub", "field/sub/0"), "Nothing was shown to work")

	for _, list := range []string{"field/sub because", "field/sub,field/add", "f\x00i\x00", strings.Repeat("\n", maxKnownBytes+1)} {
		if _, err := ReadKnownFailures(strings.NewReader(list)); err == nil {
			t.Errorf("%.20q is accepted", list)
		}
	}
}

func TestChecksAreReportedLikeCases(t *testing.T) {
	report, err := RunChecks(t.Context(), "two servers", []Check{
		{ID: "deployment/good", Run: func(context.Context) error { return nil }},
		{ID: "deployment/bad", Section: "section 16", Run: func(context.Context) error { return errors.New("it said \a") }},
		{ID: "deployment/slow", Run: func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }},
	}, Options{Timeout: time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	wantFailure(t, report, `it said \a`)
	if n := count(report.Results); n.passed != 1 || n.failed != 2 || report.Results[2].Failure.Kind != kindTimeout {
		t.Errorf("%+v", report.Results)
	}
}

func TestServeOutlivesBadRequests(t *testing.T) {
	bad := []string{
		`{`, `[]`, `{"id":1,"op":"nothing","in":{}}`, `{"id":1,"op":"field.add"}`,
		`{"id":1,"op":"field.reduce","in":{"x":"00"}}`, `{"id":1,"op":"field.reduce","in":{"x":7}}`,
		`{"id":1,"op":"audit.sketch","in":{"party":256}}`, `{"id":1,"op":"dpf.gen","in":{"depth":1.5}}`,
		`{"id":1,"op":"dpf.walk","in":{"key":"010125"}}`, `{"id":1,"op":"audit.verify","in":{"openings":[]}}`,
		`{"id":1,"op":"server.status","in":{"server":"never started"}}`,
	}
	var out strings.Builder
	if err := Serve(ref.New(), strings.NewReader(strings.Join(bad, "\r\n\n")), &out); err != nil {
		t.Fatal(err)
	}
	if strings.Count(out.String(), `"error":"`+notAClass) != len(bad) {
		t.Errorf("got:\n%s", &out)
	}
}

func TestServeIgnoresUnknownMembersAndRefusesOtherVersions(t *testing.T) {
	for request, want := range map[string]string{
		`{"id":1,"op":"hello","later":1,"in":{"protocol":2,"version":1,"later":1}}`: `"protocol":1`,
		`{"id":1,"op":"hello"}`:                    `"protocol":1`,
		`{"id":1,"op":"hello","in":{"version":2}}`: `"error":"version"`,
	} {
		var out strings.Builder
		if err := Serve(ref.New(), strings.NewReader(request), &out); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%s gives %.80s, %v", request, &out, err)
		}
	}
}
