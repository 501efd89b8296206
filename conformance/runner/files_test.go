package runner

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/vectors"
)

// The recipes take too long for this test. Running one checks its digest, and
// "express vectors check" checks them all.
func TestVectorsAreFresh(t *testing.T) {
	if testing.Short() {
		t.Skip("computes every vector")
	}
	files, err := generate(slices.DeleteFunc(layersOf(false), func(l *suite.Layer) bool { return l.Recipes }))
	if err == nil {
		err = compare(vectors.FS, files)
	}
	if err != nil {
		t.Errorf("the committed vectors are stale; run 'go run ./cmd/express vectors generate vectors':\n%v", err)
	}
}

// An edit replaces the first from in a file, or the whole file if from is "".
type edit struct{ path, from, to string }

// edited returns the built-in files, and a folder that has them with some edits.
func edited(t *testing.T, edits ...edit) ([]generated, fstest.MapFS) {
	t.Helper()
	files, err := embedded()
	if err != nil {
		t.Fatal(err)
	}
	dir := fstest.MapFS{}
	for _, file := range files {
		dir[file.path] = &fstest.MapFile{Data: file.data}
	}
	for _, e := range edits {
		switch {
		case e.from != "" && bytes.Contains(dir[e.path].Data, []byte(e.from)):
			dir[e.path].Data = bytes.Replace(dir[e.path].Data, []byte(e.from), []byte(e.to), 1)
		case e.from != "":
			t.Fatalf("%s has no %s", e.path, e.from)
		case e.to == "":
			delete(dir, e.path)
		default:
			dir[e.path] = &fstest.MapFile{Data: []byte(e.to)}
		}
	}
	return files, dir
}

func TestStaleVectorsAreFound(t *testing.T) {
	for why, e := range map[string]edit{
		"prg.json differs from what ref gives, first on line 5": {"prg.json", `"suite": 1`, `"suite": 0`},
		"field.json differs":             {"field.json", `"error":"malformed"`, `"out":{}`},
		"recipes/scale.json differs":     {"recipes/scale.json", `"digest": "`, `"digest": "0`},
		"suite2/card.json differs":       {"suite2/card.json", `"suite": 2`, `"suite": 1`},
		"card.json differs":              {"card.json", "", "[1,"},
		"has had its line ends changed":  {"schemas/prg.schema.json", "\n", "\r\n"},
		"digests-long.json is missing":   {"digests-long.json", "", ""},
		`"old.json" belongs to no layer`: {"old.json", "", `{"version": 7}`},
	} {
		files, dir := edited(t, e)
		if err := compare(dir, files); err == nil || errors.Is(err, ErrLater) || !strings.Contains(err.Error(), why) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want only %q, got %v", why, err)
		}
	}
}

func TestLaterVectorsAreNotCalledStale(t *testing.T) {
	newCase := func(op string) edit {
		return edit{"prg.json", `"cases": [`, `"cases": [{"id":"prg/new","steps":[{"op":"` + op + `","in":{},"out":{}}]},`}
	}
	for what, edits := range map[string][]edit{
		"prg.json has format 2":           {{"prg.json", `"format": 1`, `"format": 2`}, {"prg.json", `"left"`, `"l"`}},
		"recipes/scale.json has suite 2":  {{"recipes/scale.json", `"suite": 1`, `"suite": 2`}},
		`the operation "prg.\x1b"`:        {newCase(`prg.\u001b`), {"schemas/prg.schema.json", "prg.expand", "prg.other"}},
		`the case "prg/new"`:              {newCase("prg.expand"), {"prg.json", "both this block", "this block"}},
		`the member "licence"`:            {{"prg.json", `"name"`, `"licence": "", "name"`}},
		`the member "speed", in the case`: {{"prg.json", `"section"`, `"speed": 1, "section"`}},
		`the member "middle"`:             {{"prg.json", `"left"`, `"middle":"","left"`}},
		`new.json has the case "new/1"`:   {{"new.json", "", `{"format":1,"cases":[{"id":"new/1"}]}`}, {"schemas/new.schema.json", "", "{}"}},
	} {
		files, dir := edited(t, edits...)
		if err := compare(dir, files); !errors.Is(err, ErrLater) || !strings.Contains(err.Error(), what) || !strings.Contains(err.Error(), "is right") {
			t.Errorf("want %q, got %v", what, err)
		}
	}
	files, dir := edited(t, newCase("prg.expand"), edit{"prg.json", `"left":"`, `"left":"00`})
	if err := compare(dir, files); !errors.Is(err, ErrLater) || !strings.Contains(err.Error(), "prg/expand/zero, or differs") {
		t.Errorf("a wrong result beside a new case gives %v", err)
	}
}

func TestLaterVectorsAreNotOverwritten(t *testing.T) {
	dir, later := t.TempDir(), []byte(`{"format": 2}`)
	at := filepath.Join(dir, "prg.json")
	if err := os.WriteFile(at, later, 0o666); err != nil {
		t.Fatal(err)
	}
	_, errExport := Export(dir)
	_, errGenerate := Generate(dir, false)
	if data, err := os.ReadFile(at); err != nil || !bytes.Equal(data, later) || !errors.Is(errExport, ErrLater) || !errors.Is(errGenerate, ErrLater) {
		t.Errorf("got %v and %v, and the file has %.20q", errExport, errGenerate, data)
	}
}

// This follows docs/vectors.md, and not the code that made the digest.
func TestAnExpandedRecipeHasItsDigest(t *testing.T) {
	var text bytes.Buffer
	var file vectors.File
	if err := cmp.Or(Expand(&text, []string{"edges/server/results"}), json.Unmarshal(text.Bytes(), &file)); err != nil || len(file.Cases) != 1 {
		t.Fatalf("%d cases: %v", len(file.Cases), err)
	}
	sum := sha256.New()
	for _, step := range file.Cases[0].Steps {
		fmt.Fprintf(sum, "%s\n%s\n%s\n%s\n", step.Op, step.In, step.Out, step.Error)
	}
	if recipes, err := vectors.FS.ReadFile("recipes/edges.json"); err != nil || !bytes.Contains(recipes, fmt.Appendf(nil, `"%x"`, sum.Sum(nil))) {
		t.Errorf("no recipe has the digest %x: %v", sum.Sum(nil), err)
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
		base := strings.NewReplacer("suite2.", "", "retiring.", "").Replace(op)
		name := strings.TrimPrefix(strings.TrimPrefix(base, "encode."), "decode.")
		if !strings.Contains(protocol, "`"+name+"`") && !strings.Contains(protocol, base+"`") {
			t.Errorf("adapter.md lacks %s", op)
		}
	}
	for _, layer := range suite.Layers() {
		if !strings.Contains(files, path.Base(layer.Name)+".json`") {
			t.Errorf("vectors.md lacks %s.json", layer.Name)
		}
	}
}
