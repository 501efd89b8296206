package games

import (
	"github.com/express/express/conformance/games/internal/clients"
	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/games/internal/servers"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// soundnessEntries are the malicious clients that do not aim at any one rule, and so
// have no control. The gap table's controls show that the challenger can see a win.
func soundnessEntries() []entry {
	return []entry{
		{id: "soundness/insider", adversary: "writes to its own mailbox and to those it corrupts", play: sound.Game(clients.Insider)},
		{id: "soundness/guess", adversary: "guesses addresses from its own", play: sound.Game(clients.GuessAddresses)},
		{id: "soundness/noise", adversary: "sends keys that differ everywhere, with four kinds of proof", play: sound.Game(clients.NoiseKeys)},
		{id: "soundness/bend", adversary: "changes one correction word", play: sound.Game(clients.BendCorrections)},
		{id: "soundness/all-but-one", adversary: "corrupts all owners but one, and knows the last one's point", play: sound.Game(clients.AllButOne)},
		{id: "soundness/half", adversary: "writes to one server only, and crashes one mid-write", play: sound.Game(clients.HalfWrites)},
		{id: "soundness/skew", adversary: "registers at one server, under two names, and twice", play: sound.Game(clients.SkewTables)},
		{id: "soundness/products", adversary: "writes to two mailboxes, and lies about each product", play: sound.AuditGame(clients.FalseProducts)},
	}
}

// A strategy is a malicious server in the simulation game.
type strategy struct {
	id, adversary string
	villain       hiding.Villain
}

func strategies() (list []strategy) {
	for _, b := range []spec.Party{spec.A, spec.B} {
		list = append(list,
			strategy{"curious", "follows the protocol, and reads as a client", servers.Curious(b)},
			strategy{"tamper", "tampers with one leaf, as in the paper's section 4.1", servers.Tamper(b)},
			strategy{"seed", "tells the client another seed", servers.OtherSeed(b)},
			strategy{"slip", "sends the honest server a proof of its own", servers.SlipProof(b)},
			strategy{"duplicate", "registers honest addresses again", servers.Duplicate(b)},
			strategy{"withhold", "confirms registrations that it does not pass on", servers.Withhold(b)})
		if b == spec.A {
			list = append(list,
				strategy{"one", "queries the point 1", servers.QueryAt(1)},
				strategy{"twice", "queries twice", servers.QueryTwice()},
				strategy{"again", "queries again in a new attempt", servers.PairAgain()})
		}
	}
	return append(list, strategy{"omit", "leaves mailboxes out of the audit", servers.ShortAudit()})
}

func simulationEntries(rounds int) (entries []entry) {
	for _, s := range strategies() {
		entries = append(entries, entry{
			id: "simulation/" + s.villain.Party.String() + "/" + s.id, adversary: s.adversary,
			play: hiding.Simulation(s.villain, hiding.Sim{}, rounds),
		})
	}
	return entries
}

// controlEntries are simulation games that the adversary must win. Between them
// they make each distinguisher fire.
func controlEntries(rounds int) []entry {
	leak := func(id, flaw string, leak variant.Leak) entry {
		return entry{
			id: "control/" + id, adversary: "server A follows the protocol", controlOnly: true,
			play: hiding.Simulation(servers.Curious(spec.A), hiding.Sim{}, rounds),
			flaw: flaw, control: func() spec.Implementation { return variant.Leaking(fast.Default(), leak) },
		}
	}
	lack := func(id, adversary string, villain hiding.Villain, rule variant.Rule) entry {
		return entry{
			id: "control/" + id, adversary: adversary, controlOnly: true,
			play: hiding.Simulation(villain, hiding.Sim{Lacks: rules(rule)}, rounds), flaw: lacking(rule), control: without(rule),
		}
	}
	return []entry{
		leak("bit", "a client that puts a bit of the target in its token", variant.TargetBit),
		leak("xor", "a client that hides that bit in the XOR of two", variant.TargetXOR),
		leak("bias", "a client with 17 ones in 32 bits of its proof's randomness", variant.BiasedShare),
		leak("repeat", "a client with 16 possible roots", variant.FewRoots),
		leak("masks", "a client whose SNIP masks are zero", variant.ZeroMasks),
		lack("tamper", "server B tampers with one leaf", servers.Tamper(spec.B), variant.SNIP),
		lack("one", "server A queries the point 1", servers.QueryAt(1), variant.RefuseNodes),
		lack("omit", "server B leaves mailboxes out of the audit", servers.ShortAudit(), variant.WholeTable),
		{
			id: "control/zero-shares", adversary: "server B reads a mailbox of its own", controlOnly: true,
			play: hiding.Simulation(servers.Curious(spec.B), hiding.Sim{ZeroShares: true}, rounds),
			flaw: "a simulator that answers every read with an encryption of zero", control: without(),
			note: "The paper's sketch of Sim does this. It must answer with the payloads of the corrupt server's keys.",
		},
	}
}
