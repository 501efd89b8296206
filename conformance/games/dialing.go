package games

import (
	"github.com/express/express/conformance/games/internal/boards"
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// dialingEntries are the attacks on the rules of section 17.8. They are played
// only if every implementation has [spec.Dialing].
func dialingEntries(impls []spec.Implementation) (entries []entry) {
	for _, impl := range impls {
		if _, ok := impl.(spec.Dialing); !ok {
			return nil
		}
	}
	for _, d := range []struct {
		id, adversary string
		play          game.Play
		lacks         boards.Rule
	}{
		{"D1/late", "a server reads the board, erases a dial and pledges again", boards.Erase(boards.NewPledge), boards.PledgeFirst},
		{"D1/check", "a server reads the board and erases a dial", boards.Erase(boards.OldCommitment), boards.CheckShares},
		{"D2", "a server erases a dial, and shows clients a new commitment", boards.Erase(boards.NewCommitment), boards.BothReport},
		{"D3", "server A ends an epoch that has one post", boards.Isolate, boards.OwnQuorum},
		{"D4", "server A ends an epoch as soon as it has its quorum", boards.Hurry, boards.OwnClock},
		{"D5", "a client posts someone's dial again", boards.Replay, boards.OneEpoch},
		{"D6/cover", "an onlooker tells dials from cover", boards.SpotDials, boards.RealKey},
		{"D6/key", "an onlooker tells whom a dial is for", boards.SpotKeys, boards.NoHint},
		{"D7/forge", "a server acknowledges a dial whose address it has seen", boards.ForgeAnswer, boards.SecretMarks},
		{"D7/link", "an onlooker links two answers to one dial", boards.LinkAnswers, boards.FreshMarks},
		{"D8", "a dialer tells whether another was answered before it", boards.CountOthers, boards.ShuffleMarks},
	} {
		entries = append(entries, entry{
			id: "dialing/" + d.id, adversary: d.adversary, play: d.play,
			control: func() spec.Implementation { return boards.Without(fast.Default(), d.lacks) },
			flaw:    "a scheme without the rule that " + string(d.lacks),
		})
	}
	return append(entries, entry{
		id: "dialing/audit", adversary: "a client writes to every row at once", play: boards.Flood,
		note: "The audit is that of the mailboxes, whose controls are under gap.",
	})
}
