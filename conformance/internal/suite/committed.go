package suite

import (
	"sync"

	"github.com/express/express/vectors"
)

// A Planned case is made only when its turn comes.
type Planned struct {
	Summary
	Layer *Layer
	// Make returns the case with its steps.
	Make func() (vectors.Case, error)
}

// Committed returns the vectors and the recipes, lowest layer first. The caller
// must not change the list.
var Committed = sync.OnceValues(func() (all []Planned, _ error) {
	for _, layer := range Layers() {
		load := layer.vectors
		if layer.Recipes {
			load = layer.recipes
		}
		cases, err := load()
		if err != nil {
			return nil, err
		}
		all = append(all, cases...)
	}
	return all, nil
})

func (l *Layer) vectors() (cases []Planned, _ error) {
	file, err := vectors.Load(l.Name)
	if err != nil {
		return nil, err
	}
	for _, c := range file.Cases {
		cases = append(cases, Planned{Summarize(c), l, func() (vectors.Case, error) { return c, nil }})
	}
	return cases, nil
}
