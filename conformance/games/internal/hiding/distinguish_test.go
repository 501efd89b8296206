package hiding

import (
	"math"
	"testing"

	"github.com/express/express/conformance/internal/forge"
)

func TestFisher(t *testing.T) {
	for _, c := range []struct {
		x, y, n int
		want    float64
	}{
		{4, 0, 4, 2.0 / 70},       // C(8, 4) = 70 ways, of which two are this extreme
		{1, 3, 4, 2 * 17.0 / 70},  // 4·4 ways for 3 to 1, and one for 4 to 0
		{10, 0, 10, 2.0 / 184756}, // C(20, 10)
		{5, 5, 10, 1},
		{0, 0, 96, 1},
	} {
		if got := fisher(c.x, c.y, c.n); math.Abs(got-c.want) > 1e-9*c.want {
			t.Errorf("fisher(%d, %d, %d) = %g, want %g", c.x, c.y, c.n, got, c.want)
		}
	}
}

// A false-alarm rate of one in a million is too small to measure, so this asks the same
// code for a rate of one in two.
func TestFalseAlarmsStayBelowTheirBound(t *testing.T) {
	const trials, alpha = 100, 0.5
	rand, alarms := forge.NewRand(1, "alarms"), 0
	for range trials {
		samples := [2]*sample{newSample("one"), newSample("another")}
		for i := range 2 * 96 {
			view := View{Guess: rand.IntN(2)}
			view.Add("noise", true, rand.Bytes(2))
			samples[i%2].add(view)
		}
		if distinguish(samples[0], samples[1], alpha) != "" {
			alarms++
		}
	}
	if alarms == 0 || alarms > alpha*trials {
		t.Errorf("%d alarms in %d trials at the level %v", alarms, trials, alpha)
	}
}
