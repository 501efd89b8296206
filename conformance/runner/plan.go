package runner

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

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

// everyCase lists the committed cases and then the random ones. Those beyond
// o.Random are there too if o.Cases names them.
func everyCase(o Options) ([]suite.Planned, error) {
	cases, err := suite.Committed()
	cases = slices.Clone(cases)
	for _, layer := range suite.Layers() {
		n := o.Random
		if layer.SlowRandom && o.RandomSlow > 0 {
			n = min(n, o.RandomSlow)
		}
		for _, kind := range slices.Sorted(maps.Keys(layer.Random)) {
			add := func(i int) {
				cases = append(cases, suite.Planned{Summary: suite.Summary{ID: layer.RandomID(kind, i)}, Layer: layer, Make: func() (vectors.Case, error) {
					return layer.RandomCase(kind, o.Seed, i)
				}})
			}
			for i := range n {
				add(i)
			}
			for _, id := range slices.Compact(slices.Sorted(slices.Values(o.Cases))) {
				if i, err := strconv.Atoi(id[strings.LastIndex(id, "/")+1:]); err == nil && i >= n && id == layer.RandomID(kind, i) {
					add(i)
				}
			}
		}
	}
	return cases, err
}

// plan returns the id of every case, and the indices of those that are to run.
func (o Options) plan(cases []suite.Planned) (ids []string, chosen []int, _ error) {
	for _, c := range cases {
		ids = append(ids, c.ID)
	}
	chosen, err := o.choose(ids)
	return ids, slices.DeleteFunc(chosen, func(i int) bool { return cases[i].Layer.Long && !o.Long && !o.names(ids[i]) }), err
}

// names reports whether o.Cases spells out the group of an id. That selects a
// long case without o.Long.
func (o Options) names(id string) bool {
	return slices.ContainsFunc(o.Cases, func(text string) bool { return strings.HasPrefix(text, groupOf(id)) })
}

// choose returns the indices of the ids that o.Cases selects and o.Skip leaves.
func (o Options) choose(ids []string) (chosen []int, _ error) {
	var patterns []pattern
	for _, text := range slices.Concat(o.Cases, o.Skip) {
		p := newPattern(text)
		if !slices.ContainsFunc(ids, p.matches) {
			return nil, fmt.Errorf("no case has the id %q; ids start with %s", text, strings.Join(groupsOf(ids), ", "))
		}
		patterns = append(patterns, p)
	}
	wanted, unwanted := patterns[:len(o.Cases)], patterns[len(o.Cases):]
	for i, id := range ids {
		matches := func(p pattern) bool { return p.matches(id) }
		if (len(wanted) == 0 || slices.ContainsFunc(wanted, matches)) && !slices.ContainsFunc(unwanted, matches) {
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
	dialect, rest := suite.SplitID(id)
	group, _, _ := strings.Cut(rest, "/")
	return dialect.Named(group)
}

func groupsOf(ids []string) (groups []string) {
	for _, id := range ids {
		groups = append(groups, groupOf(id))
	}
	return slices.Compact(groups)
}
