package games

import (
	"github.com/express/express/conformance/games/internal/boards"
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// dialingEntries are the attacks on the rules of section 17.8. They are played
// only if every implementation has [spec.Dialing], and those on the conduct of
// clients only if it has [spec.DialRecovery] too.
func dialingEntries(impls []spec.Implementation) (entries []entry) {
	if !allAre[spec.Dialing](impls) {
		return nil
	}
	type attack struct {
		id, adversary string
		play          game.Play
		lacks         boards.Rule
	}
	add := func(note string, attacks []attack) {
		for _, a := range attacks {
			entries = append(entries, entry{
				id: "dialing/" + a.id, adversary: a.adversary, play: a.play, note: note,
				control: func() spec.Implementation { return boards.Without(fast.Default(), a.lacks) },
				flaw:    "a scheme without the rule that " + string(a.lacks),
			})
		}
	}
	add("", []attack{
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
	})
	if allAre[spec.DialRecovery](impls) {
		add("The clients are the game's own. The real ones meet this attack in the tests of service/dialing.", []attack{
			{"D9", "a server names whoever began a run just before a registration", boards.SpotStarts, boards.DrawnEpoch},
			{"D10", "a server waits for an epoch with one source among journalists", boards.QuietHour, boards.OthersFirst},
			{"D11/restore", "a journalist's disk fails after a dial", boards.BreakDisk, boards.DerivedKeys},
			{"D11/thief", "whoever has an identity's secret reads a dialed mailbox", boards.StealIdentity, boards.OwnSeed},
			{"D11/party", "server A reads a dialed mailbox with its own key", boards.ReuseKey, boards.PartyKeys},
			{"D12/decoys", "a server tells dials from decoys after a restore", boards.WatchRecovery, boards.DerivedDecoys},
			{"D12/away", "a server tells which boards had dials after a restore", boards.WatchRecovery, boards.EveryBatch},
			{"D13/board", "a server says that a board has expired", boards.Withhold, boards.BothLose},
			{"D13/card", "a server says that a card's address is taken", boards.Refuse, boards.BothRefuse},
		})
	}
	return append(entries, entry{
		id: "dialing/audit", adversary: "a client writes to every row at once", play: boards.Flood,
		note: "The audit is that of the mailboxes, whose controls are under gap.",
	})
}
