// Package faulty is a port of Express into which one fault at a time can be
// put, to show that the conformance suite finds it. Without a fault it conforms.
//
// Each fault is a branch in the port's own logic, at the place where a
// programmer would make it. Algorithms that no fault touches are ref's.
package faulty

import (
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// A Fault is one way to get Express wrong.
type Fault struct {
	Name    string
	Witness string // a vector that shows it
	// Kind is how the runner sees it there: "wrong", "crash", "timeout" or "garbage".
	Kind string
}

// Faults lists them all.
var Faults []*Fault

func fault(name, witness string) *Fault { return breakdown(name, witness, "wrong") }

func breakdown(name, witness, kind string) *Fault {
	f := &Fault{name, witness, kind}
	Faults = append(Faults, f)
	return f
}

// Faults of the field and the encodings.
var (
	acceptsP            = fault("accepts-p", "field/decode/p")
	acceptsPPlus1       = fault("accepts-p-plus-1", "transcripts/query/point-p-plus-1")
	acceptsAllOnes      = fault("accepts-2e128-minus-1", "encoding/ProofRequest/second-h2-all-ones")
	mulDropsCarry       = fault("mul-drops-last-carry", "field/mul/second-carry")
	mulFlaky            = fault("mul-wrong-now-and-then", "digests/field/10000")
	bitsSwapped         = fault("control-bits-swapped-at-odd-depths", "dpf/depth/7")
	paddingIgnored      = fault("padding-bits-ignored", "dpf/key/bits-padding-7")
	decodesDepth129     = fault("decodes-depth-above-128", "encoding/Key/depth-129-complete")
	decodesParty2       = fault("decodes-party-2", "encoding/Key/party-2")
	trailingIgnored     = fault("trailing-bytes-ignored", "encoding/WriteRequest/trailing-byte")
	suiteIgnored        = fault("suite-ignored", "encoding/Challenge/suite-2")
	unicodeCapitals     = fault("card-takes-unicode-capitals", "card/parse/dotless-i")
	cardChecksumIgnored = fault("g10-card-checksum-ignored", "card/parse/mistyped")
)

// Faults of the PRG and the DPF.
var (
	tailDropped        = fault("length-must-be-multiple-of-16", "dpf/size/17")
	counterAdded       = fault("stream-counter-added", "prg/stream/all-ones-leaf")
	counterOneByte     = fault("stream-counter-of-one-byte", "prg/stream/counter-past-255")
	lastBitIgnored     = fault("last-address-bit-ignored", "dpf/depth/128")
	highBitsIgnored    = fault("high-bits-of-point-ignored", "dpf/eval/point-too-large-7")
	noPointsRefused    = fault("empty-list-of-points-refused", "dpf/eval/no-points")
	repeatsDropped     = fault("repeated-points-dropped", "dpf/eval/unsorted-repeats")
	generatesDepth129  = fault("generates-depth-above-128", "dpf/gen/depth-129")
	partyOffByOne      = fault("server-id-off-by-one", "dpf/full/depth-2-last")
	leafKeepsTopBit    = fault("g15-leaf-keeps-top-bit", "dpf/eval/last-node-above-p")
	shortReadUnchecked = fault("short-randomness-unnoticed", "dpf/gen/randomness-47")
)

// Faults of the audit.
var (
	sketchDropsControlBit = fault("g1-sketch-drops-control-bit", "transcripts/audit/control-bits-only")
	coefficientFromPoint  = fault("g3-coefficient-from-point", "audit/coefficient/ordinary")
	pointIsAddress        = fault("g14-point-is-the-address", "audit/locate/addresses")
	sketchReducesLeaves   = fault("g15-sketch-reduces-leaves", "audit/sketch/leaf-p-plus-1")
	coefficientUnreduced  = fault("coefficient-above-p-is-zero", "audit/coefficient/p-plus-1")
	drawReduced           = fault("draw-reduced-not-redrawn", "audit/prove/redraw-p")
	queriesAtNode         = fault("g6-query-point-on-a-node", "audit/query/t-1")
	outUnchecked          = fault("verify-skips-out", "audit/whole/two-of-2")
	secondUnchecked       = fault("verify-skips-second-product", "audit/forged/second-product")
)

// Faults of the client.
var (
	provesTwice       = fault("g6-client-proves-twice", "client/finish/twice")
	seedsUncompared   = fault("g7-seeds-not-compared", "client/finish/seeds-differ")
	oneToken          = fault("g8-one-token-for-both-servers", "client/write/size-1")
	headsUncompared   = fault("g12-read-heads-not-compared", "client/combine/heads-differ")
	damageTakenAsNone = fault("damage-reported-as-empty", "integrity/open/two-writes")
)

// Faults of the server.
var (
	wordsUncompared      = fault("g2-correction-words-not-compared", "transcripts/keys/differ-in-last-word")
	writesUnaudited      = fault("g4-writes-to-unaudited-mailboxes", "transcripts/audit/mailbox-added-later")
	nonceReused          = fault("g4-nonce-reused-for-new-offer", "transcripts/offer/again-after-audit")
	pointFromSeed        = fault("g5-query-point-from-seed", "transcripts/whole/size-17")
	drawsNode            = fault("g6-draws-a-node-as-query-point", "transcripts/query/point-redrawn")
	answersTwice         = fault("g6-answers-a-second-query", "transcripts/query/second-point")
	tokenUnchecked       = fault("g8-token-not-checked", "transcripts/proof/token-of-a")
	floorUnchecked       = fault("g9-mailboxes-left-out-of-audit", "transcripts/accept/count-too-low")
	duplicateTrusted     = fault("g9-duplicate-in-proposal-taken", "transcripts/register/same-address-proposed")
	tagUnchecked         = fault("g11-read-tag-not-checked", "transcripts/read/without-key")
	logHeadUnchecked     = fault("g12-proposal-head-not-checked", "transcripts/proposal/other-head")
	proposalVolatile     = fault("g12-restart-forgets-proposal", "transcripts/whole/restart-while-proposed")
	writeReplayed        = fault("g13-finished-write-taken-again", "transcripts/keys/replayed")
	replyVolatile        = fault("g13-restart-forgets-read-reply", "transcripts/read/reply-lost")
	resultByIDAlone      = fault("g16-result-given-for-any-seed", "transcripts/proof/result-of-other-attempt")
	missingQuerySkips    = fault("missing-query-skips-the-audit", "transcripts/proposal/without-query")
	missingProofIsZero   = fault("missing-proof-taken-as-zero", "transcripts/query/before-proof")
	rejectedWriteApplied = fault("rejected-write-changes-mailboxes", "transcripts/audit/every-mailbox")
	entryTakenTwice      = fault("entry-taken-twice", "transcripts/proposal/entry-twice")
	partyUnchecked       = fault("takes-other-servers-request", "transcripts/stray/other-party")
	windowOffByOne       = fault("window-off-by-one", "transcripts/proof/window-after-drop")
	dummyReadable        = fault("dummy-can-be-read", "transcripts/read/dummy")
)

// Faults that give no answer at all. A runner must not take them for refusals.
var (
	noPointsPanics = breakdown("empty-list-of-points-panics", "dpf/eval/no-points", "crash")
	depth129Panics = breakdown("depth-above-128-panics", "dpf/gen/depth-129", "crash")
	exitsOnBadSize = breakdown("exits-with-0-on-bad-size", "prg/stream/size-0", "crash")
	redrawsForever = breakdown("waits-forever-for-randomness", "audit/prove/randomness-0", "timeout")
	logsToStdout   = breakdown("logs-refusals-to-standard-output", "audit/query/t-0", "garbage")
	classless      = breakdown("refuses-without-a-class", "audit/sketch/fewer-leaves", "garbage")
)

type port struct {
	spec.Implementation
	fault *Fault
}

// New returns the port with this fault, or with none if it is nil.
func New(fault *Fault) spec.Implementation { return port{ref.New(), fault} }

func (p port) has(f *Fault) bool { return p.fault == f }

// Name returns the fault's name.
func (p port) Name() string {
	if p.fault == nil {
		return "faulty/none"
	}
	return "faulty/" + p.fault.Name
}

// must unwraps the result of a call that cannot fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Named returns the port with the fault of this name, "none" included.
func Named(name string) (_ spec.Implementation, ok bool) {
	for _, f := range Faults {
		if f.Name == name {
			return New(f), true
		}
	}
	return New(nil), name == "none"
}
