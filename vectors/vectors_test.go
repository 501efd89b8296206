package vectors_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/express/express/vectors"
)

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := vectors.FS.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func parse(t *testing.T, data []byte) any {
	t.Helper()
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func schemaOf(t *testing.T, name string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("urn:schema", parse(t, read(t, "schemas/"+name+".schema.json"))); err != nil {
		t.Fatal(err)
	}
	schema, err := compiler.Compile("urn:schema")
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func TestFilesMatchTheirSchemas(t *testing.T) {
	for _, name := range vectors.AllNames() {
		data := read(t, name+".json")
		if testing.Short() && len(data) > 100_000 {
			continue
		}
		if err := schemaOf(t, name).Validate(parse(t, data)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSchemasRefuseFaults(t *testing.T) {
	schema, text := schemaOf(t, "prg"), string(read(t, "prg.json"))
	for _, edit := range [][2]string{
		{`"version": 1`, `"version": 2`},
		{`"salt":"00`, `"salt":"`},
		{`"salt":"ff`, `"salt":"FF`},
		{`"left":`, `"lift":`},
		{`"size":1}`, `"size":"1"}`},
		{`"error":"limit"`, `"error":"wrong"`},
		{`,"error":"limit"`, ``},
		{`"op":"prg.stream"`, `"op":"prg.expand"`},
	} {
		if schema.Validate(parse(t, []byte(strings.Replace(text, edit[0], edit[1], 1)))) == nil {
			t.Errorf("the schema allows %s in place of %s", edit[1], edit[0])
		}
	}
}

func TestTheSetIsLargeNegativeAndSmall(t *testing.T) {
	ids := map[string]bool{}
	negative, size := 0, 0
	for _, name := range vectors.AllNames() {
		file, err := vectors.Load(name)
		if err != nil {
			t.Fatal(err)
		}
		size += len(read(t, name+".json"))
		for _, c := range file.Cases {
			if ids[c.ID] || !strings.HasPrefix(c.ID, name+"/") {
				t.Errorf("%s: the id %s is repeated or misplaced", name, c.ID)
			}
			ids[c.ID] = true
			if c.Error != "" {
				negative++
			}
		}
	}
	t.Logf("%d cases, %d negative, %d bytes", len(ids), negative, size)
	if len(ids) < 500 || 2*negative < len(ids) || size > 7<<20 {
		t.Error("want at least 500 cases, at least half of them negative, in at most 7 MiB")
	}
}

func TestLoadNamesTheFiles(t *testing.T) {
	if _, err := vectors.Load("../dpf"); err == nil || !strings.Contains(err.Error(), "transcripts") {
		t.Errorf("got %v", err)
	}
}
