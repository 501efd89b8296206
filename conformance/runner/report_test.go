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
