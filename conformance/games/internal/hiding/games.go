package hiding

import (
	"cmp"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
)

// Guessing wins 30 of 32 rounds with probability 529 / 2^32, about 1 in 8 million.
const (
	namingRounds = 32
	namingToWin  = 30
)

// Naming is the game in which each write goes to one of two mailboxes, by the toss
// of a coin, and the adversary must say which.
func Naming(villain Villain) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		w, adversary := newWorld(scheme, villain, scheme.NewTable(rand), rand)
		right, accepted := 0, 0
		var refusal error
		for range namingRounds {
			target := rand.IntN(2)
			view := adversary.Attack(w.write(target))
			if refusal = cmp.Or(refusal, view.Refusal); view.Guess == target {
				right++
			}
			if view.Accepted {
				accepted++
			}
		}
		return game.Outcomef(right >= namingToWin, "named %d of %d targets; %d audits accepted", right, namingRounds, accepted).Refused(refusal)
	}
}

// Simulation is the game in which the adversary meets three worlds, with equally many
// writes: real ones to one mailbox, real ones to the other, and sim's. It wins if a
// distinguisher tells any two apart. If the real worlds differ, no simulator can exist.
func Simulation(villain Villain, sim Sim, rounds int) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		// All three worlds get the same table, addresses and adversary.
		table, setup := scheme.NewTable(rand), rand.Rand.Uint64()
		observe := func(name string, scheme game.Scheme, write func(*World) *Write) *sample {
			w, adversary := newWorld(scheme, villain, table, forge.NewRand(setup, "world"))
			w.rand = rand.Fork()
			s := newSample(name)
			for range rounds {
				s.add(adversary.Attack(write(w)))
			}
			return s
		}
		first := observe("writes to mailbox 0", scheme, func(w *World) *Write { return w.write(0) })
		second := observe("writes to mailbox 1", scheme, func(w *World) *Write { return w.write(1) })
		simulated := observe("simulated writes", game.In(scheme.Suite, variant.Without(fast.Default(), sim.Lacks...)), sim.write)
		for _, pair := range [][2]*sample{{first, second}, {first, simulated}, {second, simulated}} {
			if difference := distinguish(pair[0], pair[1], FalseAlarm/3); difference != "" {
				return game.Outcomef(true, "%s", difference)
			}
		}
		return game.Outcomef(false, "no difference in %d events and %d bit counts", len(simulated.events), simulated.counters())
	}
}
