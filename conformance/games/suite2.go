package games

import (
	"github.com/express/express/conformance/games/internal/boards"
	"github.com/express/express/conformance/games/internal/clients"
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/games/internal/loss"
	"github.com/express/express/conformance/games/internal/servers"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

const carrier = "The adversary holds both halves of an owner's request, which no one server does."

// suite2Rules are the attacks on the rules of section 20.7, but for S6 and S7.
var suite2Rules = []gap{
	{"S1", "a carrier gives a read for suite 1 to the table of suite 2", loss.OtherSuite, rules(variant.SuiteDomain), carrier},
	{"S2/address", "a client sends the servers runs that differ in an address", sound.JamGame(clients.OtherAddress), rules(variant.RunAddresses), ""},
	{"S2/order", "a client sends the servers one run in two orders", sound.JamGame(clients.OtherOrder), rules(variant.RunOrder), ""},
	{"S3", "server A gives an owner a false position", hiding.Naming(servers.Misplace()), rules(variant.BothPlace), ""},
	{"S4", "both servers are restored, and a card's position goes to another mailbox", loss.Restore, rules(variant.WithdrawMoved),
		"The owner is the game's own."},
	{"S5/again", "a client registers one address twice, and writes to both mailboxes",
		sound.AuditGame(clients.RegisterTwice), rules(variant.NoDuplicates), ownAddressOnly},
	{"S5/run", "a client lists one address twice in a run, and writes to both mailboxes",
		sound.AuditGame(clients.ListTwice), rules(variant.NoDuplicates), ownAddressOnly},
}

const ownAddressOnly = "This breaks appendix B's claim, at an address that the attacker knows."

// suite2Entries are the attacks on the rules of section 20.7. They are played only if every
// implementation has [spec.Positional], and those on dials only if it can dial too.
func suite2Entries(impls []spec.Implementation) []entry {
	if !allAre[spec.Positional](impls) {
		return nil
	}
	entries := entriesOf("suite2/", suite2Rules)
	if allAre[spec.Dialing](impls) && allAre[spec.DialRecovery](impls) {
		add := func(id, adversary string, play game.Play, lacks boards.Rule) {
			entries = append(entries, entry{
				id: "suite2/" + id, adversary: adversary, play: play, flaw: "a scheme without the rule that " + string(lacks),
				control: func() spec.Implementation { return boards.Without(fast.Default(), lacks) },
			})
		}
		add("S6/change", "a server flips a bit of every mark on a board", boards.MovePosition, boards.TagPosition)
		add("S6/read", "a server tells by a position whose row it sees", boards.ReadPosition, boards.HidePosition)
		add("S7", "a dialer counts a batch with a very low and a very high address", boards.Enclose, boards.SecretRank)
	}
	return in(spec.Suite2, entries)
}

// retiringRules are the attacks on the rules of section 21.5.
var retiringRules = []gap{
	{"R1", "server A leaves a retired mailbox out of the audit, and watches the verdict",
		hiding.Naming(servers.SkipRetired(spec.A)), rules(variant.AuditRetired), ""},
	{"R2/id", "the network gives A only a read, and B only a retirement", loss.Crossed, rules(variant.RetireID), ""},
	{"R2/tag", "a carrier passes a read on as a retirement", loss.Relabel, rules(variant.RetireTag), carrier},
	{"R3", "the network delays a read until the retirement with its counter is ready", loss.StaleRead, rules(variant.OneCounter), ""},
	{"R4", "a server holds a write until its mailbox is retired", loss.Outlast, rules(variant.LateIsUnknown),
		"The writer and its clock are the game's own."},
}

// retiringEntries are those attacks, and the simulation game with a retired target.
// They are played only if every implementation has [spec.Retiring].
func retiringEntries(impls []spec.Implementation, rounds int) []entry {
	if !allAre[spec.Retiring](impls) {
		return nil
	}
	return append(entriesOf("retiring/", retiringRules), entry{
		id: "retiring/simulation", adversary: "server B tells writes to a retired mailbox from others",
		play: hiding.Simulation(servers.Late(spec.B), hiding.Sim{}, rounds),
	})
}
