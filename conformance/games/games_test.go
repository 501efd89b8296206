package games

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/games/internal/servers"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var (
	seed   = flag.Uint64("games.seed", 1, "the seed of the games")
	matrix = flag.Bool("games.matrix", false, "play each attack against every scheme that lacks one rule")
)

var suites = []spec.SuiteID{spec.Suite1, spec.Suite2}

func both() []spec.Implementation {
	if testing.Short() {
		return []spec.Implementation{fast.Default()}
	}
	return []spec.Implementation{ref.New(), fast.Default()}
}

// fullOnly skips, with -short, a test of the games themselves.
func fullOnly(t *testing.T) {
	if testing.Short() {
		t.Skip("this tests the controls, which do not depend on the build")
	}
}

// lengthy matches the games that take dozens of writes.
var lengthy = regexp.MustCompile(`^gap/(G3|G6|G7|G8|G9|G10|G14|4\.1)\b|/all-but-one$`)

// statistical matches the games that take hundreds of samples. In suite 2 they are left
// to the nightly run of the command.
var statistical = regexp.MustCompile(`^dialing/(D6|D12)/|^control/(xor|bias)$`)

// check plays an entry, and demands this reason in the detail of each game against an
// implementation, or of the control's if there is no other. A game that ends the right
// way for another reason shows nothing. A line feed stands for the end of the detail.
func check(t *testing.T, e entry, reason string) {
	t.Run(fmt.Sprint(e.suite.Number(), "/", e.id), func(t *testing.T) {
		t.Parallel()
		if testing.Short() && lengthy.MatchString(e.id) {
			t.Skip("too long for -short")
		}
		if e.suite == spec.Suite2 && statistical.MatchString(e.id) {
			t.Skip("played nightly")
		}
		result := e.run(both(), *seed)
		otherwise := func(p Play) bool { return p.Control == e.controlOnly && !strings.Contains(p.Detail+"\n", reason) }
		if !result.OK() || slices.ContainsFunc(result.Plays, otherwise) {
			t.Errorf("want %q, with -games.seed=%d:\n%v", reason, *seed, result)
		}
	})
}

// checkBoth is checkAll in each suite, or with -short in suite 1.
func checkBoth(t *testing.T, entries []entry, reasons map[string]string) {
	if checkAll(t, entries, reasons); !testing.Short() {
		checkAll(t, in(spec.Suite2, entries), reasons)
	}
}

// checkAll plays every entry. Each must have a reason, under its id less the first
// part, and each reason must have an entry.
func checkAll(t *testing.T, entries []entry, reasons map[string]string) {
	for _, e := range entries {
		_, id, _ := strings.Cut(e.id, "/")
		if strings.TrimSpace(reasons[id]) == "" {
			t.Errorf("%s has no expected reason", e.id)
		}
		check(t, e, reasons[id])
	}
	if len(reasons) != len(entries) {
		t.Errorf("there are %d reasons for %d games", len(reasons), len(entries))
	}
}

func TestGaps(t *testing.T) {
	const (
		foundOnly = "found a point; changed 0 "
		unharmed  = "the owner read the message\n" // and no one was refused
	)
	reasons := map[string]string{
		"G1": "(audit)", "G2": "(unknown)", "G3": foundOnly, "G4/seed": "(audit)", "G4/set": "changed 0 of 32 honest mailboxes; attempts: 1\n",
		"G5": "(audit)", "G6/one": "(query)", "G6/twice": "(replay)", "G6/again": "(early)", "G7": "(diverged)", "G8": "(unauthorized)",
		"G9/omit": "(diverged)", "G9/twice": "(duplicate)", "G10": "; 32 audits accepted\n", "G11": "(unauthorized)",
		"G12/order": unharmed, "G12/crash": "(aborted)", "G13/read": unharmed, "G13/write": unharmed,
		"G14": foundOnly, "G15": "(audit)", "G16": "(aborted)", "G17": "(diverged)", "G18": "(diverged)", "G19": "(expired)",
		"G20/close": "saw 0s with a message and 0s without", "G20/schedule": "saw 1m0s with a message and 1m0s without",
		"4.1": "; 0 audits accepted\n",
	}
	for _, suite := range suites {
		checkAll(t, gapEntries(suite), reasons)
	}
}

func TestEveryGapOfTheSpecificationHasAnAttack(t *testing.T) {
	rows := regexp.MustCompile(`(?m)^\| (G\d+) \|`).FindAllSubmatch(forge.Must(os.ReadFile("../../spec/departures.md")), -1)
	if len(rows) < 20 {
		t.Fatalf("section 15 has %d gaps", len(rows))
	}
	for _, row := range rows {
		if _, err := choose(gapEntries(spec.Suite1), []string{"gap/" + string(row[1])}); err != nil {
			t.Error(err)
		}
	}
}

func TestSoundness(t *testing.T) {
	for _, e := range slices.Concat(soundnessEntries(), in(spec.Suite2, soundnessEntries())) {
		check(t, e, "changed 0 ")
	}
}

// All strategies see keys and proofs from one distribution, so two of them play
// enough rounds for the statistics. The others play few rounds, since
// what they could gain would show in the structure of a single one.
func TestSimulation(t *testing.T) {
	full, few := simulationEntries(MinRounds), 8
	if testing.Short() {
		few = 2
	}
	for i, e := range simulationEntries(few) {
		second := e
		second.suite = spec.Suite2
		check(t, second, "no difference")
		if strings.HasSuffix(e.id, "/curious") && !testing.Short() {
			e = full[i]
		}
		check(t, e, "no difference")
	}
}

func TestEachDistinguisherFires(t *testing.T) {
	fullOnly(t)
	entries, full := controlEntries(17), controlEntries(MinRounds)
	for i, e := range entries {
		if slices.Contains([]string{"control/bit", "control/xor", "control/bias"}, e.id) { // these need the statistics
			entries[i] = full[i]
		}
	}
	checkBoth(t, entries, map[string]string{
		"bit": "bit 0 of the token is set", "xor": "bits 0 and 1 of the token differ", "bias": "some bit of the proof share",
		"repeat": "a block of the root repeats", "masks": "f and g of c·c are equal: true",
		"tamper": "only in writes to mailbox 0, the audit accepts: true", "one": "f and g of c·c are equal: true",
		"omit": "the audit accepts: false", "zero-shares": "its own mailbox is empty",
	})
}

func allRules() (all []variant.Rule) {
	for _, g := range slices.Concat(gaps, suite2Rules, retiringRules) {
		all = append(all, g.lacks...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// A control that lost every message would let any attack on delivery win.
func TestControlsDeliverHonestMessages(t *testing.T) {
	fullOnly(t)
	schemes := map[string]spec.Implementation{}
	for _, rule := range allRules() {
		schemes[string(rule)] = without(rule)()
	}
	for _, e := range controlEntries(MinRounds) {
		schemes[e.flaw] = e.control()
	}
	for name, scheme := range schemes {
		for _, suite := range suites {
			rand := forge.NewRand(*seed, name)
			pair := forge.Must(local.New(scheme, spec.Table{Size: 40, Suite: suite}, rand))
			target, other, message := forge.Must(pair.Register(nil)), forge.Must(pair.Register(nil)), rand.Bytes(40)
			if err := pair.WriteAt(target.Address, target.Position, message); err != nil ||
				!slices.Equal(forge.Must(pair.Read(target, 1)), message) || slices.Max(forge.Must(pair.Read(other, 1))) != 0 {
				t.Errorf("%s, in %v: the message did not arrive, or not alone: %v", name, suite, err)
			}
		}
	}
}

// An attack must lose when the control gets its rule back, or any one of its rules.
// With -games.matrix it must also lose whichever other rule is left out.
func TestAttacksNeedTheirOwnGaps(t *testing.T) {
	fullOnly(t)
	// Some rules are of no use without another. A seed identifies an attempt only if it is
	// fresh. An honest server that forgets a write or a read backs up the liar's refusal.
	// And most rules of suite 2 and of retiring only sharpen an earlier one.
	restsOn := map[variant.Rule][]variant.Rule{
		variant.ResultNamesSeed: {variant.FreshSeed}, variant.BothDeny: {variant.RememberWrite}, variant.BothRefuse: {variant.RetainReply},
		variant.SuiteDomain: {variant.ReadTag}, variant.RunOrder: {variant.RunAddresses}, variant.BothPlace: {variant.BothConfirm},
		variant.RetireTag: {variant.ReadTag}, variant.OneCounter: {variant.RetainReply, variant.RetireID},
		variant.LateIsUnknown: {variant.RetainReply, variant.AuditRetired},
	}
	table := slices.Concat(gaps, suite2Rules, retiringRules)
	for i, e := range slices.Concat(gapEntries(spec.Suite1), in(spec.Suite2, entriesOf("suite2/", suite2Rules)), entriesOf("retiring/", retiringRules)) {
		lacks, others := table[i].lacks, []variant.Rule{"none"}
		if len(lacks) > 1 {
			others = append(others, lacks...)
		}
		if *matrix {
			// Without either of these, the audit passes the subtree keys that several attacks use.
			others = append(others, slices.DeleteFunc(allRules(), func(r variant.Rule) bool { return r == variant.WholeLeaf || r == variant.SNIP })...)
		}
		for _, rule := range others {
			if slices.Equal(lacks, rules(rule)) || slices.Contains(restsOn[lacks[0]], rule) {
				continue
			}
			if play := e.against(without(rule)(), *seed); !play.OK() {
				t.Errorf("%s against %s, with -games.seed=%d: %+v", e.id, lacking(rule), *seed, play)
			}
		}
	}
}

func TestOnlyThePointOneLeaks(t *testing.T) {
	fullOnly(t)
	sim := hiding.Sim{Lacks: rules(variant.RefuseNodes)}
	for point := range uint8(3) {
		outcome := hiding.Simulation(servers.QueryAt(point), sim, 8)(game.In(spec.Suite1, without(variant.RefuseNodes)()), forge.NewRand(*seed, "nodes"))
		if outcome.Won != (point == 1) {
			t.Errorf("at the point %d: %+v", point, outcome)
		}
	}
}

// A hasty owner gives out an address that one server has confirmed.
type hasty struct{ spec.Implementation }

func (h hasty) Confirm(requests [2]*spec.RegisterRequest, replies [2]*spec.Registered) (spec.Mailbox, error) {
	return variant.Without(h.Implementation, variant.BothConfirm).Confirm(requests, replies)
}

// This is the residual risk of G10. Real servers and writers cannot remove it.
func TestAWriteToAnUnregisteredAddressExposesIt(t *testing.T) {
	fullOnly(t)
	for _, impl := range both() {
		if outcome := hiding.Naming(servers.Withhold(spec.B))(game.In(spec.Suite1, hasty{impl}), forge.NewRand(*seed, "hasty")); !outcome.Won {
			t.Errorf("%s: %+v", impl.Name(), outcome)
		}
	}
}

type broken struct{ spec.Implementation }

func (broken) NewServer(spec.Config, io.Reader) (spec.Server, error) { return nil, spec.ErrUnavailable }

func collect(ctx context.Context, impl spec.Implementation, options Options) (results []Result, err error) {
	err = Run(ctx, []spec.Implementation{impl}, options, func(r Result) { results = append(results, r) })
	return results, err
}

func TestAWinOrACrashFailsTheReport(t *testing.T) {
	for word, impl := range map[string]spec.Implementation{"crash": broken{ref.New()}, "wins": without(variant.WholeLeaf)()} {
		results := forge.Must(collect(t.Context(), impl, Options{Only: []string{"gap/G1"}}))
		if len(results) != 1 || results[0].OK() || !regexp.MustCompile(`FAIL +\S+ +`+word).MatchString(results[0].String()) {
			t.Errorf("want one failure that says %q, got %v", word, results)
		}
	}
}

func TestOptions(t *testing.T) {
	options := Options{Seed: 5, Only: []string{"GAP/g12", "gap/G1"}}
	first := forge.Must(collect(t.Context(), fast.Default(), options))
	if again := forge.Must(collect(t.Context(), fast.Default(), options)); len(first) != 3 || !reflect.DeepEqual(first, again) {
		t.Errorf("one seed gave\n%v\nand\n%v", first, again)
	}
	for _, bad := range []Options{{Only: []string{"gap/G0"}}, {Only: []string{"ga"}}, {Rounds: MinRounds - 1}, {Rounds: MaxRounds + 1}} {
		if results, err := collect(t.Context(), fast.Default(), bad); err == nil || results != nil {
			t.Errorf("%+v gave %v, %v", bad, results, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := collect(ctx, fast.Default(), options); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
}
