package runner

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	_ "github.com/express/express/conformance/internal/layers" // registers the operations and cases
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A generated file has a path within the vectors' folder.
type generated struct {
	path string
	data []byte
}

// paths returns a layer's files within the vectors' folder.
func paths(layer *suite.Layer) []string {
	if layer.Recipes {
		return []string{layer.RecipePath()}
	}
	return []string{layer.Name + ".json", "schemas/" + layer.Name + ".schema.json"}
}

// layersOf returns every layer, or all but the long ones.
func layersOf(long bool) []*suite.Layer {
	return slices.DeleteFunc(suite.Layers(), func(layer *suite.Layer) bool { return layer.Long && !long })
}

func generate(layers []*suite.Layer) (files []generated, _ error) {
	for _, layer := range layers {
		contents, err := layer.Files()
		if err != nil {
			return nil, fmt.Errorf("ref contradicts the cases of %s: %w", layer.Name, err)
		}
		for i, at := range paths(layer) {
			files = append(files, generated{at, contents[i]})
		}
	}
	return files, nil
}

// embedded returns the files that are built into this program.
func embedded() (files []generated, _ error) {
	for _, layer := range suite.Layers() {
		for _, at := range paths(layer) {
			data, err := vectors.FS.ReadFile(at)
			if err != nil {
				return nil, err
			}
			files = append(files, generated{at, data})
		}
	}
	return files, nil
}

// Generate computes the vector files, their schemas and the recipes from ref,
// writes them to dir, and returns how many there are. Unless long is set, it
// leaves out those that take minutes. It replaces no later release's vectors.
func Generate(dir string, long bool) (int, error) {
	return write(dir, func() ([]generated, error) { return generate(layersOf(long)) })
}

// Export is [Generate] for the files that are built into this program.
func Export(dir string) (int, error) { return write(dir, embedded) }

func write(dir string, produce func() ([]generated, error)) (int, error) {
	if dir == "" {
		return 0, errors.New("the folder's name is empty")
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	if later := laterFiles(os.DirFS(dir)); len(later) > 0 {
		return 0, fmt.Errorf("%w, so nothing was written; choose another folder:\n%w", ErrLater, describe(later))
	}
	files, err := produce()
	if err != nil {
		return 0, err
	}
	for _, file := range files {
		at := filepath.Join(dir, file.path)
		if err := cmp.Or(os.MkdirAll(filepath.Dir(at), 0o777), os.WriteFile(at, file.data, 0o666)); err != nil {
			return 0, err
		}
	}
	return len(files), nil
}

// Expand writes the committed cases that match the patterns as one vector file,
// with the steps of each recipe spelled out. Patterns are as in [Options].Cases.
func Expand(w io.Writer, patterns []string) error {
	cases, err := suite.Committed()
	if err != nil {
		return err
	}
	_, chosen, err := Options{Cases: patterns}.plan(cases)
	if err != nil {
		return err
	}
	file := &vectors.File{
		Format: vectors.Format, Version: spec.Version, Suite: spec.Suite,
		Name: "expanded", Description: "The cases " + strings.Join(patterns, ", ") + ", with their steps.",
	}
	for _, i := range chosen {
		file.Suite = max(file.Suite, cases[i].Layer.Dialect.Suite().Number())
	}
	failure := suite.Write(w, file, func(yield func(vectors.Case) bool) {
		for _, i := range chosen {
			var c vectors.Case
			if c, err = cases[i].Make(); err != nil || !yield(c) {
				return
			}
		}
	})
	return cmp.Or(err, failure)
}
