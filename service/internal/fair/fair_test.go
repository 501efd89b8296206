package fair

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestSources(t *testing.T) {
	for _, same := range [][2]string{
		{"192.0.2.1:1", "192.0.2.1:2"},
		{"192.0.2.1:1", "[::ffff:192.0.2.1]:1"},
		{"[2001:db8:1::1]:1", "[2001:db8:1:ffff::2]:1"},
		{"[fe80::1%a]:1", "[fe80::2%b]:1"},
		{"", "pipe"},
	} {
		if SourceOf(same[0]) != SourceOf(same[1]) {
			t.Errorf("%q and %q are two sources", same[0], same[1])
		}
	}
	for _, format := range []string{"192.0.2.%d:1", "[2001:db8:%d::1]:1"} {
		sources := map[Source]bool{}
		for i := range 200 {
			sources[SourceOf(fmt.Sprintf(format, i))] = true
		}
		if len(sources) < 190 { // a few may collide
			t.Errorf("200 addresses like %q are %d sources", format, len(sources))
		}
	}
}

func TestWhoGivesWay(t *testing.T) {
	// A claim is its source, and then f if it is firm, w if it is weak, or e if its
	// lease has ended. The newcomer weighs 1, or 2 if it ends in a plus.
	for _, test := range []struct {
		held     []string
		newcomer string
		evicted  []int // nil if the newcomer is refused
	}{
		{[]string{"1f", "1f", "1f"}, "1f", nil},
		{[]string{"1f", "1f", "1f"}, "2f", []int{2}},
		{[]string{"1f", "1f", "2f"}, "2f", nil},
		{[]string{"1f", "2f", "3f"}, "4f", nil},
		{[]string{"1f", "1e", "1w"}, "1w", []int{1}},
		{[]string{"1f", "1w", "1w"}, "1f", []int{1}},
		{[]string{"1f", "1w", "1w"}, "1w", nil},
		{[]string{"1f", "1f", "2w"}, "1f", nil},
		{[]string{"1f", "1f", "1f"}, "2w", nil},
		{[]string{"1w", "1f", "1f"}, "2w", []int{0}},
		{[]string{"1e", "1w", "1f"}, "1f+", []int{0, 1}},
		{[]string{"1e", "1f", "1f"}, "1f+", nil},
	} {
		p := &Pool{Limit: 3, Levels: true}
		var evicted []int
		for i, text := range test.held {
			c := &Claim{Source: Source(text[0]), Weight: 1, Evicted: func() { evicted = append(evicted, i) }}
			p.Take(c)
			switch text[1] {
			case 'w':
				p.Weaken(c, time.Hour)
			case 'e':
				p.Lease(c, 0)
			}
		}
		taken := p.take(&Claim{Source: Source(test.newcomer[0]), Weight: int64(len(test.newcomer) - 1)}, test.newcomer[1] == 'w')
		if taken != (test.evicted != nil) || !slices.Equal(evicted, test.evicted) || p.Used() != 3 {
			t.Errorf("%v: taken %v, evicted %v, used %d", test, taken, evicted, p.Used())
		}
	}
}

func TestWaitingSourcesTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, first := &Pool{Limit: 1}, &Claim{Weight: 1}
		p.Take(first)
		served := make(chan int64, 9)
		for _, rank := range []int64{13, 11, 12, 14, 22, 21, 31} {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go func() {
				if c := (&Claim{Source: Source(rank / 10), Weight: 1}); p.Wait(ctx, c, rank) {
					served <- rank
					p.Release(c)
				}
			}()
			if synctest.Wait(); rank == 12 || rank == 31 {
				cancel()
			}
		}
		synctest.Wait()
		p.Release(first)
		synctest.Wait()
		var order []int64
		for len(served) > 0 {
			order = append(order, <-served)
		}
		if !slices.Equal(order, []int64{11, 21, 13, 22, 14}) || len(p.accounts) > 0 {
			t.Errorf("the order is %v, and %d accounts are left", order, len(p.accounts))
		}
	})
}

func TestAPoolKeepsCount(t *testing.T) {
	for seed := range uint64(20) {
		random, p := rand.New(rand.NewPCG(seed, 0)), &Pool{Limit: 10, Levels: seed%2 == 0}
		held, claims := map[*Claim]bool{}, make([]Claim, 12)
		for i := range claims {
			claims[i] = Claim{Source: Source(random.IntN(3)), Weight: 1 + random.Int64N(4), Evicted: func() { delete(held, &claims[i]) }}
		}
		for step := range 500 {
			c, lease := &claims[random.IntN(len(claims))], time.Duration(random.IntN(2))*time.Hour
			switch action := random.IntN(5); {
			case !held[c] && action < 4:
				if p.take(c, action == 0) {
					held[c] = true
				}
			case action == 0:
				p.Lease(c, lease)
			case action == 1:
				p.Weaken(c, lease)
			case action == 2:
				p.Keep(c)
			default:
				p.Release(c)
				delete(held, c)
			}
			var loads [3]int64
			for c := range held {
				loads[c.Source] += c.Weight
			}
			if used := p.Used(); loads != [3]int64{p.Load(0), p.Load(1), p.Load(2)} || used != loads[0]+loads[1]+loads[2] || used > p.Limit {
				t.Fatalf("seed %d, step %d: %v is held, and the pool counts %d", seed, step, loads, used)
			}
		}
		for c := range held {
			p.Release(c)
		}
		if len(p.accounts)+len(p.leases) > 0 {
			t.Errorf("seed %d: an empty pool remembers something", seed)
		}
	}
}
