package suite

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/ref"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A Layer is one vector file, and the random cases that go with it.
type Layer struct {
	Name        string // of the file, and the first part of its ids
	Order       int    // lower layers run first, so that the first failure is the deepest
	Description string
	// Dialect is that of its cases. [Register] puts its folder before the name.
	Dialect Dialect
	// Long marks a layer that takes minutes. It runs only on request.
	Long bool
	// Recipes marks a layer whose steps are too many or too long for a file. It is
	// committed as a digest of each case, and a run makes the steps again.
	Recipes bool
	// Large marks recipes whose steps take a port many seconds. A run makes them
	// with fast, which the digests hold to what ref gives.
	Large   bool
	Vectors func(*File)
	// Random holds kinds of fresh case, by name. Each call makes one case.
	Random map[string]func(*Case)
	// SlowRandom marks kinds of random case that walk many keys of depth 128.
	SlowRandom bool
}

var layers []*Layer

// Register adds a layer. Call it from an init function.
func Register(layer *Layer) {
	layer.Name = layer.Dialect.Named(layer.Name)
	layers = append(layers, layer)
	slices.SortFunc(layers, func(x, y *Layer) int {
		return cmp.Or(cmp.Compare(x.Dialect, y.Dialect), cmp.Compare(x.Order, y.Order), strings.Compare(x.Name, y.Name))
	})
}

// Layers returns every layer, by dialect and then lowest first.
func Layers() []*Layer { return slices.Clone(layers) }

// A File collects the cases of a layer.
type File struct {
	name    string
	dialect Dialect
	plans   []plan
}

// Dialect returns the dialect of the file's cases.
func (f *File) Dialect() Dialect { return f.dialect }

// Include adds the cases that add makes, with a prefix on their names. It leaves out
// those whose names start with one of the exceptions.
func (f *File) Include(prefix string, add func(*File), except ...string) {
	part := &File{dialect: f.dialect}
	add(part)
	for _, p := range part.plans {
		name := p.record.ID[1:]
		if !slices.ContainsFunc(except, func(start string) bool { return strings.HasPrefix(name, start) }) {
			f.Case(prefix+name, p.record.Section, p.record.Comment, p.steps)
		}
	}
}

// A plan is a case that has not been run yet.
type plan struct {
	record  vectors.Case
	steps   func(*Case)
	dialect Dialect
}

const idPattern = `^[A-Za-z0-9-]+(/[A-Za-z0-9-]+)+$`

var validID = regexp.MustCompile(idPattern)

// Case adds the case LAYER/name. The name is released for good, so it says
// what the case is, never where it stands in the file.
func (f *File) Case(name, section, comment string, steps func(*Case)) {
	f.plans = append(f.plans, plan{vectors.Case{ID: f.name + "/" + name, Section: section, Comment: comment}, steps, f.dialect})
}

func (l *Layer) plans() []plan {
	f := &File{name: l.Name, dialect: l.Dialect}
	l.Vectors(f)
	return f.plans
}

func (p plan) run(impl spec.Implementation) (vectors.Case, error) {
	return build(impl, p.dialect, p.record, p.record.ID, p.steps)
}

// each runs the layer's cases on ref. It fails if ref contradicts one.
func (l *Layer) each(use func(vectors.Case)) (faults error) {
	seen := map[string]bool{}
	for _, p := range l.plans() {
		id := p.record.ID
		c, err := p.run(ref.New())
		if err == nil && (seen[id] || !validID.MatchString(id) || len(c.Steps) == 0) {
			err = fmt.Errorf("%s: a case needs steps, and an id of its own made of letters, digits and hyphens", id)
		}
		if err == nil && !l.Dialect.Reaches(Summarize(c).Operations, func(string) bool { return true }) {
			err = fmt.Errorf("%s has no operation of its dialect, so no port would be given it", id)
		}
		seen[id], faults = true, errors.Join(faults, err)
		use(c)
	}
	return faults
}

// Generate runs the layer's cases on ref. It fails if ref contradicts one.
func (l *Layer) Generate() (*vectors.File, error) {
	file := &vectors.File{
		Schema: strings.Repeat("../", strings.Count(l.Name, "/")) + "schemas/" + l.Name + ".schema.json", Format: vectors.Format,
		Version: spec.Version, Suite: l.Dialect.Suite().Number(), Name: l.Name, Description: l.Description,
	}
	return file, l.each(func(c vectors.Case) { file.Cases = append(file.Cases, c) })
}

// Files returns what is committed of the layer, as ref computes it: its recipes,
// or its vectors and their schema.
func (l *Layer) Files() ([][]byte, error) {
	if l.Recipes {
		recipes, err := l.generateRecipes()
		return [][]byte{recipes}, err
	}
	file, err := l.Generate()
	if err != nil {
		return nil, err
	}
	schema, err := Schema(file)
	return [][]byte{Format(file), schema}, err
}

// RandomID names random case i of a kind.
func (l *Layer) RandomID(kind string, i int) string {
	return "random/" + l.Dialect.Named(kind) + "/" + strconv.Itoa(i)
}

// RandomCase makes case i of a kind. The same seed gives the same case.
func (l *Layer) RandomCase(kind string, seed uint64, i int) (vectors.Case, error) {
	id := l.RandomID(kind, i)
	return build(ref.New(), l.Dialect, vectors.Case{ID: id}, fmt.Sprint(seed, " ", id), l.Random[kind])
}
