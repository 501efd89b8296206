package suite

import (
	"path"
	"slices"
	"strings"

	"github.com/express/express/spec"
)

// A Dialect is a set of optional sections of the specification. An operation that
// one of them changes exists once more, with the section's prefix on its name. So
// a released operation never changes, and one layer of cases can serve both suites.
type Dialect uint8

// The optional sections.
const (
	Suite2   Dialect = 1 << iota // section 20
	Retiring                     // section 21
)

// Dialects lists every set of them.
var Dialects = []Dialect{0, Suite2, Retiring, Suite2 | Retiring}

var dialectNames = map[string]Dialect{"suite2": Suite2, "retiring": Retiring}

// Has reports whether d includes all of other.
func (d Dialect) Has(other Dialect) bool { return d&other == other }

// Suite returns the suite of every table and message in the dialect.
func (d Dialect) Suite() spec.SuiteID { return spec.SuiteID(d.Has(Suite2)) }

// Folder returns the folder of the dialect's vector files, which starts their ids too.
func (d Dialect) Folder() string {
	return [...]string{".", "suite2", "retiring", "suite2/retiring"}[d]
}

// Named returns the full name of one of the dialect's layers.
func (d Dialect) Named(layer string) string { return path.Join(d.Folder(), layer) }

// SplitID returns the dialect of a case, and its id without the dialect's folder.
func SplitID(id string) (d Dialect, rest string) {
	for {
		folder, after, _ := strings.Cut(id, "/")
		if dialectNames[folder] == 0 {
			return d, id
		}
		d, id = d|dialectNames[folder], after
	}
}

// Affects says that the section changes the operations whose names start with one of
// these prefixes. Call it from an init function.
func (d Dialect) Affects(prefixes ...string) {
	for name, def := range defined {
		for _, prefix := range prefixes {
			if strings.HasPrefix(name, prefix) {
				def.varies |= d
				def.register()
			}
		}
	}
}

// spokenBy reports whether a Go implementation has the dialect's sections.
func (d Dialect) spokenBy(impl spec.Implementation) bool {
	_, positional := impl.(spec.Positional)
	_, retiring := impl.(spec.Retiring)
	return (positional || !d.Has(Suite2)) && (retiring || !d.Has(Retiring))
}

// Reaches reports whether a port has one of the operations that are in exactly this
// dialect. Without one, a case of the dialect would show nothing about it.
func (d Dialect) Reaches(ops []string, has func(string) bool) bool {
	return slices.ContainsFunc(ops, func(op string) bool { return Lookup(op).Dialect == d && has(op) })
}
