package leaks

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unique"
)

// A stump guesses the secret from one feature.
type stump struct {
	feature   unique.Handle[string]
	threshold float64
	// edge is how much more often a value above the threshold comes with the secret
	// than without it, from -1 to 1.
	edge float64
}

// A classifier is the best stumps, best first.
type classifier []stump

// voters is how many stumps have a say.
const voters = 12

// train finds the best threshold of each feature, and keeps the best features. Among
// equals a count comes before a time, which can fit a few samples by luck.
func train(samples []sample) (c classifier) {
	seen := map[unique.Handle[string]]bool{}
	for _, s := range samples {
		for name := range s.features {
			if !seen[name] {
				seen[name], c = true, append(c, split(samples, name))
			}
		}
	}
	rank := func(s stump) float64 {
		if isCount(s.feature) {
			return math.Abs(s.edge) + 1e-9
		}
		return math.Abs(s.edge)
	}
	slices.SortFunc(c, func(x, y stump) int {
		return cmp.Or(cmp.Compare(rank(y), rank(x)), cmp.Compare(x.feature.Value(), y.feature.Value()))
	})
	return c[:min(len(c), voters+1)]
}

// values returns one feature of the samples without the secret and with it, sorted.
func values(samples []sample, name unique.Handle[string]) (without, with []float64) {
	for _, s := range samples {
		if s.secret {
			with = append(with, s.features.get(name))
		} else {
			without = append(without, s.features.get(name))
		}
	}
	slices.Sort(without)
	slices.Sort(with)
	return without, with
}

// split returns the stump at which the two sides' distributions are furthest apart.
func split(samples []sample, name unique.Handle[string]) stump {
	without, with := values(samples, name)
	best := stump{feature: name}
	for i, j := 0, 0; i < len(without) && j < len(with); {
		x, next := min(without[i], with[j]), math.Inf(1)
		for i < len(without) && without[i] == x {
			i++
		}
		for j < len(with) && with[j] == x {
			j++
		}
		for _, rest := range [][]float64{without[i:], with[j:]} {
			if len(rest) > 0 {
				next = min(next, rest[0])
			}
		}
		if edge := float64(i)/float64(len(without)) - float64(j)/float64(len(with)); math.Abs(edge) > math.Abs(best.edge) {
			best.threshold, best.edge = (x+next)/2, edge
		}
	}
	return best
}

// guess is a vote, in which each stump counts by how far it is ahead of the last. So
// one telling feature outweighs many that are noise, and several telling ones add up.
// A stump that has never been wrong decides alone.
func (c classifier) guess(f features) bool {
	vote := 0.0
	for _, s := range c {
		says := (f.get(s.feature) > s.threshold) == (s.edge > 0)
		if math.Abs(s.edge) == 1 {
			return says
		}
		weight := math.Pow(math.Abs(s.edge)-math.Abs(c[len(c)-1].edge), 2) + 1e-9
		if !says {
			weight = -weight
		}
		vote += weight
	}
	return vote > 0
}

// heldOut returns how many of n samples are guessed. The first fifth only teach.
func heldOut(n int) int { return n - n/5 }

// score returns how many held-out samples are guessed right. Each tenth of the samples
// is guessed by a classifier that has learnt from earlier ones alone.
func score(samples []sample) (right int) {
	known := len(samples) - heldOut(len(samples))
	for next := range slices.Chunk(samples[known:], max(len(samples)/10, 1)) {
		c := train(samples[:known])
		for _, s := range next {
			if c.guess(s.features) == s.secret {
				right++
			}
		}
		known += len(next)
	}
	return right
}

// clue names the feature that tells most, with its quartiles on each side.
func clue(samples []sample) string {
	c := train(samples)
	if len(c) == 0 || c[0].edge == 0 {
		return ""
	}
	without, with := values(samples, c[0].feature)
	quartiles := func(x []float64) string {
		return fmt.Sprintf("%.0f, %.0f, %.0f", x[len(x)/4], x[len(x)/2], x[len(x)*3/4])
	}
	unit := " µs"
	if isCount(c[0].feature) {
		unit = ""
	}
	return fmt.Sprintf("%s has the quartiles %s against %s%s (%d is none)", c[0].feature.Value(), quartiles(with), quartiles(without), unit, absent)
}
