// Package vectors embeds the test vectors of Express and their JSON Schemas.
// docs/vectors.md describes the files, and docs/adapter.md the operations and
// values in them.
package vectors

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"strings"
)

// Format is the version of the files' layout.
const Format = 1

// FS holds NAME.json and schemas/NAME.schema.json for each layer. Its folder
// recipes describes the cases that are too long for a file, which "express
// vectors expand" writes out.
//
//go:embed *.json suite2 retiring schemas recipes
var FS embed.FS

// A File holds the cases of one layer.
type File struct {
	Schema      string `json:"$schema"`
	Format      int    `json:"format"`
	Version     int    `json:"version"` // of the specification
	Suite       int    `json:"suite"`
	Name        string `json:"name"`
	Description string `json:"description"`
	Cases       []Case `json:"cases"`
}

// A Case is a list of steps that needs nothing from any other case.
type Case struct {
	ID      string `json:"id"`      // stable, and unique across files
	Section string `json:"section"` // the rule that it tests
	Comment string `json:"comment"`
	// Error marks a negative case. It is the class of the first step that fails.
	Error string `json:"error,omitempty"`
	// Intermediates are values that no step returns. They help in debugging.
	Intermediates json.RawMessage `json:"intermediates,omitempty"`
	Steps         []Step          `json:"steps"`
}

// A Step is one operation with its only correct result: Out or Error.
type Step struct {
	Party string          `json:"party,omitempty"` // "client", "A" or "B" where several take part
	Note  string          `json:"note,omitempty"`
	Op    string          `json:"op"`
	In    json.RawMessage `json:"in"`
	Out   json.RawMessage `json:"out,omitempty"`
	Error string          `json:"error,omitempty"`
}

// Names returns the names of the files for suite 1 without retirement, in
// alphabetical order.
func Names() []string { return namesIn("") }

// AllNames is [Names] and then the files for suite 2, for retirement and dates, and
// for both. Those are in folders, as in "suite2/client".
func AllNames() []string { return namesIn("", "suite2/", "retiring/", "suite2/retiring/") }

func namesIn(folders ...string) (names []string) {
	for _, folder := range folders {
		files, _ := fs.Glob(FS, folder+"*.json") // only a bad pattern fails
		for _, file := range files {
			names = append(names, strings.TrimSuffix(file, ".json"))
		}
	}
	return names
}

// Load parses the file with a name from [AllNames], such as "dpf".
func Load(name string) (*File, error) {
	data, err := FS.ReadFile(name + ".json")
	if err != nil {
		return nil, fmt.Errorf("no vector file is named %q; there are %s", name, strings.Join(AllNames(), ", "))
	}
	file := new(File)
	if err := json.Unmarshal(data, file); err != nil {
		return nil, fmt.Errorf("%s.json: %w", name, err)
	}
	return file, nil
}
