package deployment_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// exampleFile returns the deployment file that section 16.1 shows.
func exampleFile() string {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(filepath.Join("..", "..", "spec", "transport.md")))), "```json\n")
	file, _, _ := strings.Cut(rest, "```")
	return file
}

func TestDeploymentFileAsEditorsSaveIt(t *testing.T) {
	file := exampleFile()
	want := must(deployment.Parse([]byte(file)))
	if !slices.Equal(want.Sizes(), []int{1024, 32768}) || want.Servers[spec.B].Address != "b.example.net:7400" {
		t.Fatalf("parsed as %+v", want)
	}
	id := fmt.Sprintf("%x", want.ID())
	for name, variant := range map[string]string{
		"saved again":     string(must(json.Marshal(want))),
		"CRLF and mark":   "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"),
		"UTF-16LE":        must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(file)),
		"UTF-16BE":        must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(file)),
		"UTF-16, no mark": must(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(file)),
		"capitals":        strings.Replace(file, id, strings.ToUpper(id), 1),
		"later members":   strings.ReplaceAll(file, "{", `{"later": [1, {}], `),
	} {
		if got, err := deployment.Parse([]byte(variant)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestFaultyDeploymentFiles(t *testing.T) {
	file := exampleFile()
	d := must(deployment.Parse([]byte(file)))
	keyA, keyB := fmt.Sprintf("%x", d.Servers[spec.A].Key), fmt.Sprintf("%x", d.Servers[spec.B].Key)
	for _, test := range []struct {
		old, new string
		class    spec.Class
		text     string
	}{
		{file, "", spec.ErrMalformed, "line 1"},
		{file, "[]", spec.ErrMalformed, "not a JSON object"},
		{file, file + "{}", spec.ErrMalformed, "line 10"},
		{file, file + strings.Repeat(" ", 1<<16), spec.ErrLimit, "more than 65536"},
		{`"version": 1`, `"version": 2`, spec.ErrVersion, "version 2"},
		{`"version": 1,`, ``, spec.ErrMalformed, `no "version"`},
		{`"id": "`, `"id": "0`, spec.ErrMalformed, "32 hexadecimal"},
		{keyA, keyA[:63] + "0", spec.ErrChecksum, "does not belong"},
		{keyA, keyA[:62], spec.ErrMalformed, "64 hexadecimal"},
		{keyA, keyB, spec.ErrMalformed, "same key"},
		{`"servers": [`, `"servers": [{},`, spec.ErrLimit, "3 servers"},
		{"a.example.org:7400", "a.example.org", spec.ErrMalformed, "HOST:PORT"},
		{"a.example.org:7400", "a.example.org:0", spec.ErrMalformed, "port"},
		{"a.example.org", "user@a.example.org/x", spec.ErrMalformed, "host"},
		{"a.example.org", `\u001b]0;x`, spec.ErrMalformed, `\x1b`},
		{"1024", "32768", spec.ErrMalformed, "two tables"},
		{"1024", "0", spec.ErrLimit, "size is 0"},
		{"1024", `"1024"`, spec.ErrMalformed, `line 8: "size" cannot`},
		{`"tables"`, `"table"`, spec.ErrLimit, "0 tables"},
	} {
		_, err := deployment.Parse([]byte(strings.Replace(file, test.old, test.new, 1)))
		if spec.ClassOf(err) != test.class || !strings.Contains(err.Error(), test.text) {
			t.Errorf("with %.40q got %v, want %v: %s", test.new, err, test.class, test.text)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTablesOfBothSuites(t *testing.T) {
	with := func(tables string) (*deployment.Deployment, error) {
		return deployment.Parse([]byte(strings.Replace(exampleFile(), `"tables": [{"size": 1024}, {"size": 32768}]`, tables, 1)))
	}
	d := must(with(`"tables": [{"size": 1024}, {"size": 8}], "suite2_tables": [{"size": 1024}, {"size": 160}]`))
	for asked, want := range map[[2]int][2]int{
		{0, 0}: {1, 1024}, {0, 8}: {1, 8}, {0, 160}: {2, 160}, {0, 1024}: {1, 1024}, {2, 0}: {2, 160}, {2, 1024}: {2, 1024},
	} {
		if got := must(d.Choose(asked[0], asked[1])); [2]int{got.Suite.Number(), got.Size} != want || d.Offers(got) != nil {
			t.Errorf("the suite and size %v gave %+v", asked, got)
		}
	}
	if _, err := d.Choose(1, 160); spec.ClassOf(err) != spec.ErrMismatch || d.Offers(spec.Table{Deployment: d.ID(), Size: 160}) == nil {
		t.Errorf("a table of suite 2 passed for one of suite 1: %v", err)
	}

	many := `"suite2_tables": [{"size": 99}`
	for size := range 15 {
		many += fmt.Sprintf(`, {"size": %d}`, size+1)
	}
	for tables, want := range map[string]spec.Class{
		many + `]`:                                    0,
		many + `], "tables": [{"size": 1}]`:           spec.ErrLimit,
		`"suite2_tables": []`:                         spec.ErrLimit,
		`"suite2_tables": [{"size": 0}]`:              spec.ErrLimit,
		`"suite2_tables": [{"size": 1}, {"size": 1}]`: spec.ErrMalformed,
	} {
		if _, err := with(tables); spec.ClassOf(err) != want {
			t.Errorf("%.50s gave %v", tables, err)
		}
	}
}
