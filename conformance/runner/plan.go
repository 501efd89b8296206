package runner

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/vectors"
)

// A pattern matches an id, or the part of one before a slash. A * in it stands
// for any text.
type pattern struct {
	text string
	re   *regexp.Regexp
}

func newPattern(text string) pattern {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(strings.TrimSuffix(text, "/"), "?"))
	return pattern{text, regexp.MustCompile("^" + strings.ReplaceAll(quoted, `\*`, ".*") + "(/|$)")}
}

func (p pattern) matches(id string) bool { return p.re.MatchString(id) }

// A planned case is made only when its turn comes.
type planned struct {
	id   string
	long bool
	make func() (vectors.Case, error)
}

var committed = sync.OnceValues(func() (cases []planned, _ error) {
	for _, layer := range suite.Layers() {
		file, err := vectors.Load(layer.Name)
		if err != nil {
			return nil, err
		}
		for _, c := range file.Cases {
			cases = append(cases, planned{c.ID, layer.Long, func() (vectors.Case, error) { return c, nil }})
		}
	}
	return cases, nil
})

// everyCase lists the vectors and then the random cases. Those beyond
// o.Random are there too if o.Cases names them.
func everyCase(o Options) ([]planned, error) {
	cases, err := committed()
	cases = slices.Clone(cases)
	for _, layer := range suite.Layers() {
		for _, kind := range slices.Sorted(maps.Keys(layer.Random)) {
			add := func(i int) {
				cases = append(cases, planned{id: suite.RandomID(kind, i), make: func() (vectors.Case, error) {
					return layer.RandomCase(kind, o.Seed, i)
				}})
			}
			for i := range o.Random {
				add(i)
			}
			for _, id := range slices.Compact(slices.Sorted(slices.Values(o.Cases))) {
				if i, err := strconv.Atoi(id[strings.LastIndex(id, "/")+1:]); err == nil && i >= o.Random && id == suite.RandomID(kind, i) {
					add(i)
				}
			}
		}
	}
	return cases, err
}

// choose returns the indices of the ids that o.Cases selects.
func (o Options) choose(ids []string) (chosen []int, _ error) {
	var patterns []pattern
	for _, text := range o.Cases {
		p := newPattern(text)
		if !slices.ContainsFunc(ids, p.matches) {
			return nil, fmt.Errorf("no case has the id %q; ids start with %s", text, strings.Join(groupsOf(ids), ", "))
		}
		patterns = append(patterns, p)
	}
	for i, id := range ids {
		if len(patterns) == 0 || slices.ContainsFunc(patterns, func(p pattern) bool { return p.matches(id) }) {
			chosen = append(chosen, i)
		}
	}
	return chosen, nil
}

// groupOf returns the vector file, or the kind of random case, of an id.
func groupOf(id string) string {
	if strings.HasPrefix(id, "random/") {
		return id[:strings.LastIndex(id, "/")]
	}
	group, _, _ := strings.Cut(id, "/")
	return group
}

func groupsOf(ids []string) (groups []string) {
	for _, id := range ids {
		groups = append(groups, groupOf(id))
	}
	return slices.Compact(groups)
}
