package suite

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A Summary is what is known of a case without its steps.
type Summary struct {
	ID         string   `json:"id"`
	Section    string   `json:"section"`
	Comment    string   `json:"comment"`
	Operations []string `json:"operations"`
	Steps      int      `json:"steps"`
	Bytes      int      `json:"bytes"` // in the inputs and outputs of the steps
}

// Summarize describes a case whose steps are made.
func Summarize(c vectors.Case) Summary {
	s := Summary{ID: c.ID, Section: c.Section, Comment: c.Comment, Steps: len(c.Steps)}
	for _, step := range c.Steps {
		if s.Bytes += len(step.In) + len(step.Out); !slices.Contains(s.Operations, step.Op) {
			s.Operations = append(s.Operations, step.Op)
		}
	}
	slices.Sort(s.Operations)
	return s
}

// A recipe pins the steps that the layer's code makes for its id.
type recipe struct {
	Summary
	Digest string `json:"digest"`
}

// A recipeFile is recipes/NAME.json in package vectors.
type recipeFile struct {
	Format      int      `json:"format"`
	Version     int      `json:"version"`
	Suite       int      `json:"suite"`
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Cases       []recipe `json:"cases"`
}

// digest is defined in docs/vectors.md.
func digest(c vectors.Case) string {
	sum := sha256.New()
	for _, step := range c.Steps {
		for _, line := range [][]byte{[]byte(step.Op), step.In, step.Out, []byte(step.Error)} {
			sum.Write(line)
			sum.Write([]byte{'\n'})
		}
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// RecipePath is where package vectors has the layer's recipes.
func (l *Layer) RecipePath() string { return "recipes/" + l.Name + ".json" }

// generateRecipes runs the layer's cases on ref, and returns the file of their
// digests. It fails if ref contradicts a case.
func (l *Layer) generateRecipes() ([]byte, error) {
	file := recipeFile{vectors.Format, spec.Version, l.Dialect.Suite().Number(), l.Name, l.Description, nil}
	err := l.each(func(c vectors.Case) { file.Cases = append(file.Cases, recipe{Summarize(c), digest(c)}) })
	data, failure := json.MarshalIndent(file, "", "  ")
	return append(data, '\n'), cmp.Or(err, failure)
}

// recipes returns the layer's committed cases. It fails unless they are those
// that the layer's code makes.
func (l *Layer) recipes() (cases []Planned, _ error) {
	var file recipeFile
	data, err := vectors.FS.ReadFile(l.RecipePath())
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err != nil {
		return nil, err
	}
	plans := l.plans()
	if !slices.EqualFunc(plans, file.Cases, func(p plan, r recipe) bool { return p.record.ID == r.ID }) {
		return nil, fmt.Errorf("%s lists other cases than this program has; generate the vectors again", l.RecipePath())
	}
	for i, r := range file.Cases {
		cases = append(cases, Planned{r.Summary, l, func() (vectors.Case, error) { return l.expand(plans[i], r.Digest) }})
	}
	return cases, nil
}

func (l *Layer) expand(p plan, want string) (vectors.Case, error) {
	impl := ref.New()
	if l.Large {
		impl = fast.Default()
	}
	c, err := p.run(impl)
	if err == nil && digest(c) != want {
		err = fmt.Errorf("the steps that %s makes for %s do not have the committed digest: the fault is in this program, not in the port", impl.Name(), p.record.ID)
	}
	return c, err
}
