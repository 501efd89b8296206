package hiding

import (
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"
)

// FalseAlarm bounds the chance that one simulation game finds a difference where
// there is none. The structural distinguishers add less than 2^-80 to it.
const FalseAlarm = 1e-6

// A sample sums up the views of one world.
type sample struct {
	name   string
	rounds int
	events map[string]bool
	parts  map[string]*tally
	blocks map[[16]byte]bool // all that the clients sent
}

// A tally counts the rounds in which each bit of a part was 1, and those in which
// it differed from the next bit.
type tally struct {
	ones, changes []int
	raw           bool
	total         int // of ones
}

func newSample(name string) *sample {
	return &sample{name: name, events: map[string]bool{}, parts: map[string]*tally{}, blocks: map[[16]byte]bool{}}
}

func (s *sample) add(view View) {
	s.rounds++
	for _, event := range view.Events {
		s.events[event] = true
	}
	s.events[fmt.Sprintf("the whole run is %q", view.Events)] = true
	for _, part := range append(view.Parts, Part{Name: "the guess", Bytes: []byte{byte(view.Guess)}}) {
		s.events[fmt.Sprintf("%s has %d bytes", part.Name, len(part.Bytes))] = true
		t := s.parts[part.Name]
		if t == nil || len(t.ones) != 8*len(part.Bytes) {
			t = &tally{ones: make([]int, 8*len(part.Bytes)), changes: make([]int, 8*len(part.Bytes)), raw: part.Raw}
			s.parts[part.Name] = t
		}
		t.add(part.Bytes)
		for x := part.Bytes; part.Raw && len(x) >= 16; x = x[16:] {
			if s.blocks[[16]byte(x)] {
				s.events["a block of "+part.Name+" repeats"] = true
			}
			s.blocks[[16]byte(x)] = true
		}
	}
}

func (t *tally) add(x []byte) {
	for i, b := range x {
		changed := b ^ (b>>1 | x[(i+1)%len(x)]<<7)
		t.total += bits.OnesCount8(b)
		for j := range 8 {
			t.ones[8*i+j] += int(b >> j & 1)
			t.changes[8*i+j] += int(changed >> j & 1)
		}
	}
}

// counters returns the number of statistical tests that a comparison makes.
func (s *sample) counters() (n int) {
	for _, t := range s.parts {
		n += len(t.ones) + len(t.changes) + 1
	}
	return n
}

// distinguish returns the first difference between two samples of one size, or "".
// If they come from one distribution, it finds one with probability at most alpha:
// each statistical test gets an equal part of that.
func distinguish(a, b *sample, alpha float64) string {
	for _, pair := range [][2]*sample{{a, b}, {b, a}} {
		only := slices.DeleteFunc(slices.Sorted(maps.Keys(pair[0].events)), func(event string) bool { return pair[1].events[event] })
		if len(only) > 0 {
			shortest := slices.MinFunc(only, func(x, y string) int { return len(x) - len(y) })
			return fmt.Sprintf("structural: only in %s, %s", pair[0].name, shortest)
		}
	}

	n, level := a.rounds, alpha/float64(a.counters())
	pValues := map[[2]int]float64{}
	differ := func(x, y int) bool {
		p, ok := pValues[[2]int{x, y}]
		if !ok {
			p = fisher(x, y, n)
			pValues[[2]int{x, y}] = p
		}
		return p < level
	}
	report := func(what string, x, y int) string {
		return fmt.Sprintf("statistical: %s %d times in %s, and %d in %s", what, x, a.name, y, b.name)
	}
	for _, name := range slices.Sorted(maps.Keys(a.parts)) {
		x, y := a.parts[name], b.parts[name]
		for i := range x.ones {
			if differ(x.ones[i], y.ones[i]) {
				return report(fmt.Sprintf("bit %d of %s is set", i, name), x.ones[i], y.ones[i])
			}
			if differ(x.changes[i], y.changes[i]) {
				return report(fmt.Sprintf("bits %d and %d of %s differ", i, i+1, name), x.changes[i], y.changes[i])
			}
		}
		if x.raw && hoeffding(x.total, y.total, n*len(x.ones)) < level {
			return report("some bit of "+name+" is set", x.total, y.total)
		}
	}
	return ""
}

// fisher is the two-sided p-value of Fisher's exact test, for x and y successes in
// two samples of n.
func fisher(x, y, n int) float64 {
	logChoose := func(n, k int) float64 {
		a, _ := math.Lgamma(float64(n + 1))
		b, _ := math.Lgamma(float64(k + 1))
		c, _ := math.Lgamma(float64(n - k + 1))
		return a - b - c
	}
	tail := 0.0
	for k := max(x, y); k <= min(n, x+y); k++ {
		tail += math.Exp(logChoose(n, k) + logChoose(n, x+y-k) - logChoose(2*n, x+y))
	}
	return min(1, 2*tail)
}

// hoeffding bounds the chance that two sums of n independent bits, with equal
// means, are as far apart as x and y.
func hoeffding(x, y, n int) float64 {
	d := float64(x - y)
	return 2 * math.Exp(-d*d/float64(n))
}
