package layers

import (
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// Most of suite 2's cases are those of suite 1, run again with suite 2's operations.
// A layer is a file where a port's author needs to see bytes, and otherwise recipes.
func init() {
	suite.Suite2.Affects("prg.", "dpf.", "digest.prg", "digest.dpf", "card.", "document.", "cover.", "chat.", "client.", "server.", "contact.", "dial.", "recovery.")
	for _, m := range append(tableTypes(), retireType) {
		suite.Suite2.Affects("encode."+m.name, "decode."+m.name)
	}
	type random = map[string]func(*suite.Case)
	for _, layer := range []*suite.Layer{{
		Name: "prg", Order: 20, Description: "The PRG under suite 2's keys (sections 3 and 20.1).",
		Vectors: prgVectors, Random: random{"prg": randomPRG},
	}, {
		Name: "dpf", Order: 30, Recipes: true, Description: "The DPF under suite 2's keys (sections 4 and 20.1).",
		Vectors: func(f *suite.File) {
			f.Include("", dpfVectors, "gen/depth", "gen/alpha", "gen/randomness", "key/cut", "walk/")
		},
		Random: random{"dpf": randomDPF}, SlowRandom: true,
	}, {
		Name: "encoding", Order: 50, Description: "The messages that suite 2 adds or changes, and the suite byte of all (section 20.1).",
		Vectors: suite2Encodings, Random: random{"encoding": randomEncoding},
	}, {
		Name: "card", Order: 60, Description: "Cards with a position, as text (sections 8.3 and 20.1).",
		Vectors: func(f *suite.File) {
			f.Include("", pastedCards, "parse/ignores-")
			f.Include("", refusedCards, "parse/")
		},
		Random: random{"card": randomCard},
	}, {
		Name: "integrity", Order: 70, Description: "Addresses, keys and seals in suite 2 (sections 12 and 20.1).",
		Vectors: func(f *suite.File) { sealVectors(f); openVectors(f) }, Random: random{"integrity": randomIntegrity},
	}, {
		Name: "document", Order: 75, Recipes: true, Description: "Documents whose parts have suite 2's header (sections 18 and 20.1).",
		Vectors: func(f *suite.File) { splitVectors(f); placeVectors(f); gatherVectors(f); hostilePartVectors(f) },
		Random:  random{"document": randomDocument},
	}, {
		Name: "conversation", Order: 76, Description: "Cover writes and conversations, whose cards have positions (sections 19 and 20.1).",
		Vectors: func(f *suite.File) {
			coverVectors(f)
			f.Include("", dialogueVectors, "dialogue/old-frame", "dialogue/not-taken", "dialogue/long-stream")
			hostileFrameVectors(f)
			badSideVectors(f)
			unframableVectors(f, "unplaced", "section 20.1", "is at position 0", func(card *spec.Card) { card.Position = 0 })
		},
		Random: random{"conversation": randomConversation},
	}, {
		Name: "client", Order: 80, Description: "Owners and writers, with positions and runs (sections 10, 20.2 and 20.3).",
		Vectors: func(f *suite.File) {
			registerVectors(f)
			writerVectors(f)
			readerVectors(f)
			positionVectors(f)
			runVectors(f)
		},
		Random: random{"client": randomClient, "run": randomRun},
	}, {
		Name: "transcripts", Order: 90, Description: "Whole runs of a client and both servers of suite 2 (section 20.4). Each party's steps can be replayed alone.",
		Vectors: func(f *suite.File) {
			f.Include("", func(f *suite.File) { scenarios{f}.whole() }, lesserWhole...)
			scenarios{f}.runs()
			scenarios{f}.positions()
		},
		Random: randomSessions, SlowRandom: true,
	}, {
		Name: "dial", Order: 110, Description: "Contacts, sealed dials and acknowledgements in suite 2 (sections 17.3 and 20.5).",
		Vectors: dialVectors, Random: random{"dial": randomDial},
	}, {
		Name: "recovery", Order: 125, Description: "A journalist's mailbox keys and decoys in suite 2 (sections 17.6 and 20.1).",
		Vectors: func(f *suite.File) { dialedKeyVectors(f); decoyVectors(f) },
	}, {
		Name: "faults", Order: 190, Recipes: true, Description: "Suite 1's other transcripts, in suite 2.",
		Vectors: func(f *suite.File) {
			f.Include("", func(f *suite.File) { scenarios{f}.whole() }, "whole/chosen", "whole/assigned", "whole/cover")
			f.Include("", faultyTranscripts, "audit/key-at-address")
		},
	}, {
		Name: "edges", Order: 200, Recipes: true, Description: "Suite 1's edges in suite 2, and those of positions and runs.",
		Vectors: suite2Edges,
	}, {
		Name: "scale", Order: 210, Recipes: true, Large: true, Description: "Long mailboxes, full runs and large tables in suite 2.",
		Vectors: func(f *suite.File) {
			s := scale{f}
			s.payloads(past64Ki)
			s.positions()
			s.clients(past64Ki)
			s.conversation(past4Ki)
			s.mailbox(past64Ki)
			s.table(past256, true, "A", "B")
			s.tableOfRuns(past256, 1, 2, 15, 16, 31, 32, 63, 64, 127, 128, 255, 256)
			s.tableOfRuns(past4Ki, 1023, 1024, 4095, 4096)
			s.proposalOfRuns()
		},
	}, {
		Name: "digests", Order: 1000, Description: "The digests of the PRG and the DPF in suite 2. docs/vectors.md defines them.",
		Vectors: func(f *suite.File) { digestVectors(f, digests[1:3], 1, 100, 10_000) },
	}, {
		Name: "scale-long", Order: 1010, Recipes: true, Large: true, Long: true, Description: "Longer mailboxes, and a table past 2^16, in suite 2.",
		Vectors: func(f *suite.File) {
			s := scale{f}
			s.clients(past1Mi)
			s.mailbox(past1Mi)
			s.tableOfRuns(past64Ki, 1<<16-1, 1<<16)
		},
	}} {
		layer.Dialect = suite.Suite2
		suite.Register(layer)
	}
}

// lesserWhole are the honest transcripts that suite 2 has only as recipes.
var lesserWhole = []string{"whole/two", "whole/nothing", "whole/size-", "whole/batch", "whole/everything", "whole/restart"}

// tableTypes lists the messages of suite 2 that are not a board's.
func tableTypes() []messageType {
	return slices.Concat(messageTypes, []messageType{runType, identityType, contactType, partType, frameType})
}

func suite2Encodings(f *suite.File) {
	for _, m := range []messageType{typeNamed("Card"), typeNamed("Registered"), runType, frameType} {
		m.vectors(f)
	}
	for _, m := range tableTypes() {
		f.Case(m.name+"/suite-1", "section 20.1", "A message is refused with suite 1's byte in its header (S1).", func(c *suite.Case) {
			m.refuses(c, spec.ErrVersion, edited(m.both(c, c, 1), 1, 1))
		})
	}
	f.Case("Card/position-and-count", "section 20.1", "A card's last mailbox is the last that a table can have, and then one further.", func(c *suite.Case) {
		for _, count := range []int{1, 2, 256} {
			card := newCard(c, 64, count)
			card.Position = spec.MaxMailboxes - count
			x := encoded(c, card)
			typeNamed("Card").tryBoth(c, x)
			typeNamed("Card").refuses(c, spec.ErrLimit, edited(x, len(x)-4, bigEndian(card.Position+1, 4)...))
		}
	})
}

func suite2Edges(f *suite.File) {
	f.Include("", primitiveEdges, "field/", "audit/", "dpf/every-depth")
	typeEdges(f, tableTypes()...)
	f.Case("encoding/run-lengths", "section 20.1", "A run has 255, 256 and 257 mailboxes, and all their bytes are there.", func(c *suite.Case) {
		runType.both(c, c, 255)
		runType.both(c, c, 256)
		d, _ := runType.draft(c, 257)
		runType.refuses(c, spec.ErrLimit, d.bytes())
	})
	for _, add := range []func(*suite.File){
		textEdges, integrityEdges, conversationEdges, clientEdges, runEdges, dialEdges, requestEdges, attemptEdges, logEdges, sweepVectors, jumpVectors, windowVectors,
	} {
		f.Include("", add, "client/finish-post", "sweep/epoch", "sweep/post", "sweep/register-assigned", "sweep/batch", "jump/board", "jump/table/2e8", "jump/table/2e16", "jump/table/2e31", "jump/table/2e53")
	}
}
