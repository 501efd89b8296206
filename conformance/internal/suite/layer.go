package suite

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A Layer is one vector file, and the random cases that go with it.
type Layer struct {
	Name        string // of the file, and the first part of its ids
	Order       int    // lower layers run first, so that the first failure is the deepest
	Description string
	// Long marks a layer that takes minutes. It runs only on request.
	Long    bool
	Vectors func(*File)
	// Random holds kinds of fresh case, by name. Each call makes one case.
	Random map[string]func(*Case)
}

var layers []*Layer

// Register adds a layer. Call it from an init function.
func Register(layer *Layer) {
	layers = append(layers, layer)
	slices.SortFunc(layers, func(x, y *Layer) int {
		return cmp.Or(cmp.Compare(x.Order, y.Order), strings.Compare(x.Name, y.Name))
	})
}

// Layers returns every layer, lowest first.
func Layers() []*Layer { return slices.Clone(layers) }

// A File collects the cases of a layer.
type File struct {
	file vectors.File
	seen map[string]bool
	err  error
}

const idPattern = `^[A-Za-z0-9-]+(/[A-Za-z0-9-]+)+$`

var validID = regexp.MustCompile(idPattern)

// Case adds the case LAYER/name. The name is released for good, so it says
// what the case is, never where it stands in the file.
func (f *File) Case(name, section, comment string, steps func(*Case)) {
	id := f.file.Name + "/" + name
	record, err := build(vectors.Case{ID: id, Section: section, Comment: comment}, id, steps)
	if err == nil && (f.seen[id] || !validID.MatchString(id) || len(record.Steps) == 0) {
		err = fmt.Errorf("%s: a case needs steps, and an id of its own made of letters, digits and hyphens", id)
	}
	f.seen[id], f.err = true, errors.Join(f.err, err)
	f.file.Cases = append(f.file.Cases, record)
}

// Generate runs the layer's cases on ref. It fails if ref contradicts one.
func (l *Layer) Generate() (*vectors.File, error) {
	f := &File{seen: map[string]bool{}, file: vectors.File{
		Schema: "schemas/" + l.Name + ".schema.json", Format: vectors.Format,
		Version: spec.Version, Suite: spec.Suite, Name: l.Name, Description: l.Description,
	}}
	l.Vectors(f)
	return &f.file, f.err
}

// RandomID names random case i of a kind.
func RandomID(kind string, i int) string { return "random/" + kind + "/" + strconv.Itoa(i) }

// RandomCase makes case i of a kind. The same seed gives the same case.
func (l *Layer) RandomCase(kind string, seed uint64, i int) (vectors.Case, error) {
	id := RandomID(kind, i)
	return build(vectors.Case{ID: id}, fmt.Sprint(seed, " ", id), l.Random[kind])
}
