package games

import (
	"strings"

	"github.com/express/express/conformance/games/internal/clients"
	"github.com/express/express/conformance/games/internal/clock"
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/games/internal/loss"
	"github.com/express/express/conformance/games/internal/servers"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A gap is an attack, and the rules whose absence lets it win.
type gap struct {
	id, adversary string
	play          game.Play
	lacks         []variant.Rule
	note          string
}

func rules(list ...variant.Rule) []variant.Rule { return list }

const (
	ownMailboxesOnly = "This breaks appendix B's claim, on the attacker's own mailboxes. G3 and G14 still protect the others."
	ownClock         = "The client and its clock are the game's own. 'express bench leaks' times the real commands."
)

// gaps is the gap table.
var gaps = []gap{
	{"G1", "a client sends keys that differ only in their control bits",
		sound.Game(clients.ControlBits), rules(variant.WholeLeaf), ""},
	{"G2", "a client sends the servers different payload corrections",
		sound.Game(clients.UnequalCorrections), rules(variant.Digest), ""},
	{"G3", "a client finds a point by verdicts, and guesses its place in the table",
		sound.Game(clients.GuessIndex), rules(variant.AddressCoefficient), ""},
	{"G4/seed", "a client learns a seed, and registers two addresses with one coefficient",
		sound.AuditGame(clients.ReuseSeed), rules(variant.FreshSeed), ownMailboxesOnly},
	{"G4/set", "a client holds its proof back while honest mailboxes appear under its key",
		sound.Game(clients.Ambush), rules(variant.FixedSet), ""},
	{"G5", "a client forges a proof that holds at the query point it expects",
		sound.AuditGame(clients.ForgeAtPoint), rules(variant.SecretPoint), ownMailboxesOnly},
	{"G6/one", "server A queries the point 1",
		hiding.Naming(servers.QueryAt(1)), rules(variant.RefuseNodes), "Only 1 leaks. The points 0 and 2 open values that the masks hide."},
	{"G6/twice", "server A queries one proof at two points",
		hiding.Naming(servers.QueryTwice()), rules(variant.AnswerOnce), ""},
	{"G6/again", "server A starts a new attempt, and queries the repeated proof again",
		hiding.Naming(servers.PairAgain()), rules(variant.FreshSeed), ""},
	{"G7", "server A tells the client another seed than B's",
		hiding.Naming(servers.OtherSeed(spec.A)), rules(variant.CompareSeeds, variant.ProofNamesSeed),
		"Either rule alone stops this attack, so the control lacks both."},
	{"G8", "server A gives B a proof share with no masks",
		hiding.Naming(servers.SlipProof(spec.A)), rules(variant.Token), ""},
	{"G9/omit", "server B leaves the honest mailboxes out of the audit",
		hiding.Naming(servers.ShortAudit()), rules(variant.WholeTable), ""},
	{"G9/twice", "server A registers the honest addresses a second time",
		hiding.Naming(servers.Duplicate(spec.A)), rules(variant.NoDuplicates), ""},
	{"G10", "server A confirms registrations that it keeps from B",
		hiding.Naming(servers.Withhold(spec.A)), rules(variant.BothConfirm),
		"A write to an address that both servers never confirmed still exposes that address."},
	{"G11", "a second writer reads the mailbox", loss.Theft, rules(variant.ReadTag), ""},
	{"G12/order", "the network makes a write and a read cross", loss.Race, rules(variant.OneOrder), ""},
	{"G12/crash", "server B crashes between an audit and its commit", loss.Crash, rules(variant.BothOrNeither), ""},
	{"G13/read", "the network loses the replies to a read", loss.LoseReply, rules(variant.RetainReply), ""},
	{"G13/write", "the network loses the replies to a write", loss.LoseReceipt, rules(variant.RememberWrite), ""},
	{"G14", "a client spells out a point by verdicts, and writes to it as an address",
		sound.Game(clients.SpellAddress), rules(variant.HashedPoint), ""},
	{"G15", "a client reaches the last nodes x and x + p at one mailbox",
		clients.CongruentLeaves, rules(variant.ShortLeaf),
		"Shown on chosen leaves, without servers. Finding such keys takes about 2^60 blocks, which is not run."},
	{"G16", "server A has B apply a key of its own under an honest write's id", loss.Erase, rules(variant.ResultNamesSeed), ""},
	{"G17", "server A denies a write that took effect, so that the writer cancels it", loss.Deny, rules(variant.BothDeny),
		"The writer is the game's own. The tests of the Go and browser clients play this against them."},
	{"G18", "server A says that a read was made before, so that the owner passes over it", loss.Disown, rules(variant.BothRefuse),
		"The owner is the game's own. The search for attacks plays this against the Go client."},
	{"G19", "server A keeps a writer waiting until B has forgotten the write and has a larger window", loss.Outwait, rules(variant.Horizon), ""},
	{"G20/close", "server A times an owner from the last reply to the close", clock.Close, rules(variant.CloseFirst), ownClock},
	{"G20/schedule", "server A delays a reply, and sees whether the client skips a round", clock.Schedule, rules(variant.PlanFirst), ownClock},
	{"4.1", "server A tampers with its leaf at one mailbox, and watches the verdict",
		hiding.Naming(servers.Tamper(spec.A)), rules(variant.SNIP), "Not a gap: this is the attack that the paper's SNIP is for."},
}

// moot says, for the gaps whose attack wins nothing in suite 2, why that is. They are
// played there without a control.
var moot = map[string]string{
	"G9/twice": "In suite 2 the second mailbox would have another point, so this attack has no control. S5 has the one that does.",
	"G14":      "In suite 2 a point says nothing about an address, so this attack has no control.",
}

func gapEntries(suite spec.SuiteID) []entry {
	entries := entriesOf("gap/", gaps)
	for i, g := range gaps {
		if why := moot[g.id]; why != "" && suite == spec.Suite2 {
			entries[i].control, entries[i].note = nil, why
		}
	}
	return in(suite, entries)
}

func entriesOf(group string, table []gap) (entries []entry) {
	for _, g := range table {
		entries = append(entries, entry{
			id: group + g.id, adversary: g.adversary, note: g.note, play: g.play, control: without(g.lacks...), flaw: lacking(g.lacks...),
		})
	}
	return entries
}

func without(rules ...variant.Rule) func() spec.Implementation {
	return func() spec.Implementation { return variant.Without(fast.Default(), rules...) }
}

func lacking(rules ...variant.Rule) string {
	var names []string
	for _, rule := range rules {
		names = append(names, string(rule))
	}
	return "a scheme without the rule that " + strings.Join(names, ", or that ")
}
