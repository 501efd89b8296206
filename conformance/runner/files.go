package runner

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	_ "github.com/express/express/conformance/internal/layers" // registers the operations and cases
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/vectors"
)

// A generated file has a path within the vectors' folder.
type generated struct {
	path string
	data []byte
}

func paths(layer string) []string {
	return []string{layer + ".json", "schemas/" + layer + ".schema.json"}
}

func generate(long bool) (files []generated, err error) {
	for _, layer := range suite.Layers() {
		if layer.Long && !long {
			continue
		}
		file, err := layer.Generate()
		if err != nil {
			return nil, fmt.Errorf("ref contradicts the cases of %s: %w", layer.Name, err)
		}
		schema, err := suite.Schema(file)
		if err != nil {
			return nil, err
		}
		at := paths(layer.Name)
		files = append(files, generated{at[0], suite.Format(file)}, generated{at[1], schema})
	}
	return files, nil
}

// Generate computes the vector files and their schemas from ref, writes them
// to dir, and returns how many there are. Unless long is set, it leaves out
// those that take minutes.
func Generate(dir string, long bool) (int, error) {
	files, err := generate(long)
	if err != nil {
		return 0, err
	}
	return len(files), write(dir, files)
}

// Export writes the embedded vector files and their schemas to dir, and returns
// how many there are.
func Export(dir string) (int, error) {
	var files []generated
	for _, name := range vectors.Names() {
		for _, at := range paths(name) {
			data, err := vectors.FS.ReadFile(at)
			if err != nil {
				return 0, err
			}
			files = append(files, generated{at, data})
		}
	}
	return len(files), write(dir, files)
}

func write(dir string, files []generated) error {
	if err := os.MkdirAll(filepath.Join(dir, "schemas"), 0o777); err != nil {
		return err
	}
	for _, file := range files {
		if err := os.WriteFile(filepath.Join(dir, file.path), file.data, 0o666); err != nil {
			return err
		}
	}
	return nil
}

// Compare fails unless dir holds the files that [Generate] would write, and no
// other JSON. It returns how many it compared.
func Compare(dir fs.FS, long bool) (int, error) {
	files, err := generate(long)
	if err != nil {
		return 0, err
	}
	var faults []error
	var expected []string
	for _, layer := range suite.Layers() {
		expected = append(expected, paths(layer.Name)...)
	}
	for _, at := range expected {
		data, err := fs.ReadFile(dir, at)
		if i := slices.IndexFunc(files, func(f generated) bool { return f.path == at }); err == nil && i >= 0 {
			err = stale(files[i], data)
		}
		faults = append(faults, err)
	}
	for _, folder := range []string{".", "schemas"} {
		found, _ := fs.Glob(dir, path.Join(folder, "*.json")) // only a bad pattern fails
		for _, at := range found {
			if !slices.Contains(expected, at) {
				faults = append(faults, fmt.Errorf("%q belongs to no layer", at))
			}
		}
	}
	return len(files), errors.Join(faults...)
}

func stale(want generated, got []byte) error {
	if bytes.Equal(want.data, got) {
		return nil
	}
	if bytes.Equal(want.data, bytes.ReplaceAll(got, []byte("\r\n"), []byte("\n"))) {
		return fmt.Errorf("%s has had its line ends changed to CRLF", want.path)
	}
	i := 0
	for i < len(got) && i < len(want.data) && got[i] == want.data[i] {
		i++
	}
	return fmt.Errorf("%s differs from what ref gives, first on line %d", want.path, 1+bytes.Count(got[:i], []byte("\n")))
}
