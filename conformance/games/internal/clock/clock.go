// Package clock has the attacks on G20, in which a server times a client.
//
// A scheme has no connections and no schedule, so these clients are the game's own.
// They write and read with the scheme, and count time on a clock that only their
// disk and the server move.
package clock

import (
	"time"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

const (
	disk  = 20 * time.Millisecond // to store one file
	every = time.Minute           // from one time of a schedule to the next
	rest  = 5 * time.Second       // the least time between two rounds (section 19)
)

// A scene is one mailbox, with its owner and its writer.
type scene struct {
	*local.Pair
	scheme  game.Scheme
	box     spec.Mailbox
	card    *spec.Card
	counter uint64
}

// write makes one write: a message for the mailbox, or cover.
func (s *scene) write(genuine bool) {
	to := s.scheme.Dummy(s.Table)
	if genuine {
		to = s.box
	}
	game.Check(s.scheme.Write(s.Pair, to, forge.Must(s.Client.Seal(s.card, 0, []byte("tip"), s.Rand))))
}

// play has the server guess the secret of 32 rounds from one time in each. It has
// first timed a round of each sort, and wins with 30 right.
func play(round func(s *scene, secret bool) time.Duration) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		s := &scene{Pair: scheme.NewPair(rand), scheme: scheme}
		s.box = forge.Must(s.Register(nil))
		s.card = &spec.Card{Table: s.Table, Secret: [32]byte(rand.Bytes(32)), Count: 1, Assigned: &s.box.Address, Position: s.box.Position}
		with, without := round(s, true), round(s, false)

		const rounds = 32
		right := 0
		for range rounds {
			secret := rand.IntN(2) == 1
			if seen := round(s, secret); secret == (seen == with && seen != without) {
				right++
			}
		}
		return game.Outcomef(right >= 30, "it saw %v with a message and %v without, and was right in %d of %d rounds", with, without, right, rounds)
	}
}

// Close times an owner from the last reply to the close of its connection.
var Close = play(func(s *scene, message bool) (closed time.Duration) {
	s.write(message)
	s.counter++
	contents := forge.Must(s.Read(s.box, s.counter))
	if _, err := s.Client.Open(s.card, 0, contents); err == nil && variant.Lacks(s.Client, variant.CloseFirst) {
		closed += disk // it saves the message first
	}
	return closed
})

// Schedule holds a cover client's last reply back until the next time of its
// schedule is only just far enough away. It then sees when the next round begins.
var Schedule = play(func(s *scene, genuine bool) time.Duration {
	s.write(genuine)
	now := every - rest - disk/2
	if genuine && variant.Lacks(s.Client, variant.PlanFirst) {
		now += disk // it takes the message off its queue first
	}
	return (now + rest + every - 1).Truncate(every)
})
