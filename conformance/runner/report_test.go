package runner

import (
	"bytes"
	"flag"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/express/express/ref"
)

var update = flag.Bool("update", false, "rewrite the reports in testdata")

func TestReportFormats(t *testing.T) {
	known, err := ReadKnownFailures(strings.NewReader("field/sub/1\nfield/add/0"))
	if err != nil {
		t.Fatal(err)
	}
	report := run(t, Implementation(noSub{ref.New()}), Options{Seed: 1<<64 - 1, Cases: []string{"field/add/0", "field/sub/0", "field/sub/1"}, Known: known})
	report.Untested = []string{"field.mul", "prg.expand", "prg.stream"} // the real list grows with each layer
	for i := range report.Results {
		report.Results[i].Seconds = 0.25
	}
	for path, write := range map[string]func(io.Writer) error{
		"testdata/report.txt": report.WriteText, "testdata/report.json": report.WriteJSON, "testdata/report.xml": report.WriteJUnit,
	} {
		var got bytes.Buffer
		if err := write(&got); err != nil {
			t.Fatal(err)
		}
		if *update {
			if err := os.WriteFile(path, got.Bytes(), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		if want, err := os.ReadFile(path); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("%s (%v) is not:\n%s", path, err, &got)
		}
	}
}

// The attributes are those that Jenkins's junit-10.xsd requires and allows.
func TestJUnitCountsErrorsAndFitsItsSchema(t *testing.T) {
	var text bytes.Buffer
	report := run(t, Implementation(panics{noSub{ref.New()}}), only("field/add/0", "field/sub/0", "prg/stream/size-1"))
	if err := report.WriteJUnit(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`tests="4" failures="1" errors="1">`,
		`<testsuite name="field" tests="2" failures="1" errors="0" skipped="0">`,
		`<testsuite name="prg" tests="1" failures="0" errors="1" skipped="0">`,
		`<error message="crash: `,
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %s in:\n%s", want, &text)
		}
	}
}
