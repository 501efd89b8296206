package runner

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// ErrLater is wrapped by the error for vectors that hold something unknown to this
// program. They are not to be overwritten.
var ErrLater = errors.New("the vectors seem to be from a later release than this program")

// maxVectorFile is the most bytes that are read of one file.
const maxVectorFile = 64 << 20

// Compare fails unless dir holds the files that [Generate] would write, and no
// other JSON. It returns how many it compared.
//
// If a file has a later format, or a case, operation or member that this program
// does not know, the error wraps [ErrLater]. What is known is still compared.
func Compare(dir fs.FS, long bool) (int, error) {
	files, err := generate(layersOf(long))
	if err != nil {
		return 0, err
	}
	return len(files), compare(dir, files)
}

func compare(dir fs.FS, files []generated) error {
	later := laterFiles(dir)
	var faults []error
	var expected []string
	for _, layer := range suite.Layers() {
		at := paths(layer)
		expected = append(expected, at...)
		if later[at[0]] != "" {
			at = at[:1] // a later file has a later schema
		}
		for _, at := range at {
			data, err := readLimited(dir, at)
			if i := slices.IndexFunc(files, func(f generated) bool { return f.path == at }); err == nil && i >= 0 {
				err = stale(files[i], data, later[at] != "")
			}
			faults = append(faults, err)
		}
	}
	for _, at := range jsonFiles(dir, ".", "schemas", "recipes") {
		described := strings.TrimSuffix(strings.TrimPrefix(at, "schemas/"), ".schema.json") + ".json"
		if !slices.Contains(expected, at) && later[at] == "" && later[described] == "" {
			faults = append(faults, fmt.Errorf("%q belongs to no layer", at))
		}
	}
	err := errors.Join(faults...)
	switch {
	case len(later) == 0:
		return err
	case err == nil:
		return fmt.Errorf("%w; check them with that release. What this one knows of them is right, and it cannot judge the rest:\n%w", ErrLater, describe(later))
	}
	return fmt.Errorf("%w; check them with that release:\n%w\nOf what this one knows:\n%w", ErrLater, describe(later), err)
}

func jsonFiles(dir fs.FS, folders ...string) (all []string) {
	for _, folder := range folders {
		for _, dialect := range suite.Dialects {
			found, _ := fs.Glob(dir, path.Join(folder, dialect.Folder(), "*.json")) // only a bad pattern fails
			all = append(all, found...)
		}
	}
	return all
}

func readLimited(dir fs.FS, at string) ([]byte, error) {
	switch info, err := fs.Stat(dir, at); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s is missing", at)
	case err == nil && (!info.Mode().IsRegular() || info.Size() > maxVectorFile):
		return nil, fmt.Errorf("%s is not a file of at most %d MiB", at, maxVectorFile>>20)
	}
	return fs.ReadFile(dir, at)
}

func stale(want generated, got []byte, later bool) error {
	if later {
		return contradiction(want, got)
	}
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

// An outline is a vector or recipe file of any release, as far as it can be read.
type outline struct {
	members map[string]any // but for the cases
	ids     []string
	cases   map[string]any // by id
}

func outlineOf(data []byte) outline {
	o := outline{cases: map[string]any{}}
	_ = json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &o.members) // what is no JSON has an empty outline
	list, _ := o.members["cases"].([]any)
	for _, c := range list {
		object, _ := c.(map[string]any)
		if id, ok := object["id"].(string); ok {
			o.ids, o.cases[id] = append(o.ids, id), c
		}
	}
	delete(o.members, "cases")
	return o
}

// laterFrame names the number in the file's frame that is above that of this
// program's own file, if it has one.
func (o outline) laterFrame(ours outline) string {
	own, _ := ours.members["suite"].(float64)
	known := map[string]float64{"format": vectors.Format, "version": spec.Version, "suite": max(own, spec.Suite)}
	for _, name := range []string{"format", "version", "suite"} {
		if n, _ := o.members[name].(float64); n > known[name] && o.members["format"] != nil {
			return fmt.Sprintf("%s %v", name, n)
		}
	}
	return ""
}

// laterFiles returns the files that hold something which the built-in ones lack,
// each with the first such thing.
func laterFiles(dir fs.FS) map[string]string {
	later := map[string]string{}
	for _, at := range jsonFiles(dir, ".", "recipes") {
		data, _ := readLimited(dir, at) // compare reports a file that cannot be read
		ours, _ := vectors.FS.ReadFile(at)
		if !bytes.Equal(data, ours) {
			if what := outlineOf(data).beyond(outlineOf(ours)); what != "" {
				later[at] = what
			}
		}
	}
	return later
}

// beyond names the first thing in o that known lacks, or is "".
func (o outline) beyond(known outline) string {
	if frame := o.laterFrame(known); frame != "" || o.members["format"] == nil || len(o.ids) == 0 {
		return frame
	}
	for _, id := range o.ids {
		object := o.cases[id].(map[string]any)
		steps, _ := object["steps"].([]any)
		for _, step := range steps {
			step, _ := step.(map[string]any)
			if op, ok := step["op"].(string); ok && suite.Lookup(op) == nil {
				return fmt.Sprintf("the operation %s, in the case %s", excerpt([]byte(op)), excerpt([]byte(id)))
			}
		}
		if known.cases[id] == nil {
			return "the case " + excerpt([]byte(id))
		}
		if name, found := extraMember(object, known.cases[id]); found {
			return fmt.Sprintf("the member %s, in the case %s", excerpt([]byte(name)), id)
		}
	}
	if name, found := extraMember(o.members, known.members); found {
		return "the member " + excerpt([]byte(name))
	}
	return ""
}

// extraMember finds a member, at any depth, that x has and y lacks. A step that has
// the other kind of result is wrong, and not new.
func extraMember(x, y any) (name string, found bool) {
	switch x := x.(type) {
	case map[string]any:
		y, ok := y.(map[string]any)
		for _, name := range slices.Sorted(maps.Keys(x)) {
			if _, has := y[name]; ok && !has && name != "out" && name != "error" {
				return name, true
			}
			if name, found := extraMember(x[name], y[name]); found {
				return name, true
			}
		}
	case []any:
		y, _ := y.([]any)
		for i := range min(len(x), len(y)) {
			if name, found := extraMember(x[i], y[i]); found {
				return name, true
			}
		}
	}
	return "", false
}

// contradiction compares the results in a later file with those that ref gives. In
// another format the same members may mean something else, so none is compared.
func contradiction(want generated, got []byte) error {
	ours, theirs := outlineOf(want.data), outlineOf(got)
	if theirs.laterFrame(ours) != "" {
		return nil
	}
	for _, id := range ours.ids {
		if !contains(theirs.cases[id], ours.cases[id]) {
			return fmt.Errorf("%s lacks the case %s, or differs in it from what ref gives", want.path, id)
		}
	}
	return nil
}

// contains reports whether x is y, but for extra members and for prose.
func contains(x, y any) bool {
	switch y := y.(type) {
	case map[string]any:
		x, ok := x.(map[string]any)
		for name, value := range y {
			ok = ok && (name == "comment" || name == "section" || name == "note" || contains(x[name], value))
		}
		return ok
	case []any:
		x, ok := x.([]any)
		return ok && slices.EqualFunc(x, y, contains)
	}
	return x == y
}

func describe(later map[string]string) error {
	var lines []error
	for _, at := range slices.Sorted(maps.Keys(later)) {
		lines = append(lines, fmt.Errorf("%s has %s, which this program does not know", printable(at), later[at]))
	}
	return errors.Join(lines...)
}
