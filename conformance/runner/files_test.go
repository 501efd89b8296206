package runner

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/express/express/conformance/internal/suite"
)

// One comparison does for both, as each computes every vector: the exported
// files are the committed ones, and only those spoiled here may be reported.
func TestVectorsAreFreshAndStaleOnesAreFound(t *testing.T) {
	if testing.Short() {
		t.Skip("computes every vector")
	}
	dir := t.TempDir()
	if _, err := Export(dir); err != nil {
		t.Fatal(err)
	}
	spoil := func(name, from, to string) error {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, name), bytes.ReplaceAll(data, []byte(from), []byte(to)), 0o666)
	}
	for _, err := range []error{
		spoil("digests.json", `"suite": 1`, `"suite": 2`),
		spoil("schemas/prg.schema.json", "\n", "\r\n"),
		os.Rename(filepath.Join(dir, "digests-long.json"), filepath.Join(dir, "old.json")),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err := Compare(os.DirFS(dir), false)
	if err == nil {
		t.Fatal("the spoiled files pass")
	}
	want := []string{"prg.schema.json has had its line ends changed", "digests.json differs from what ref gives, first on line 5", "digests-long.json", `"old.json" belongs to no layer`}
	for _, fault := range want {
		if !strings.Contains(err.Error(), fault) {
			t.Errorf("nothing says %q", fault)
		}
	}
	if strings.Count(err.Error(), "\n") != len(want)-1 {
		t.Errorf("the committed vectors are stale; run 'go run ./cmd/express vectors generate vectors':\n%v", err)
	}
}

func TestTheManualNamesEveryOperationAndFile(t *testing.T) {
	page := func(name string) string {
		data, err := os.ReadFile("../../docs/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	protocol, files := page("adapter.md"), page("vectors.md")
	for _, op := range suite.Operations() {
		name := strings.TrimPrefix(strings.TrimPrefix(op, "encode."), "decode.")
		if !strings.Contains(protocol, "`"+name+"`") && !strings.Contains(protocol, "`"+op+"`") {
			t.Errorf("adapter.md lacks %s", op)
		}
	}
	for _, layer := range suite.Layers() {
		if !strings.Contains(files, "`"+layer.Name+".json`") {
			t.Errorf("vectors.md lacks %s.json", layer.Name)
		}
	}
}
