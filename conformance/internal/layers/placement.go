package layers

import (
	"bytes"
	"math"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	placementOut struct {
		Found    bool
		Position int
	}
	rankIn struct {
		Seed spec.KeySeed
		Card *spec.Card
	}
	rankOut struct{ Rank [32]byte }
)

var (
	dialPlacement = suite.Define("dial.placement", "Algorithm 93 (Placement)", func(e spec.Positional, r acknowledgedIn) (placementOut, error) {
		position, found, err := e.Placement(r.Card, r.Row)
		return placementOut{found, position}, err
	})
	dialRank = suite.Define("dial.rank", "Algorithm 94 (Rank)", func(e spec.Positional, r rankIn) (rankOut, error) {
		rank, err := e.Rank(r.Seed, r.Card)
		return rankOut{rank}, err
	})
)

func init() {
	for _, dialect := range []suite.Dialect{0, suite.Suite2} {
		suite.Register(&suite.Layer{
			Name: "placement", Order: 126, Dialect: dialect,
			Description: "What a source learns from a mark, and the order in which a journalist registers a batch (section 20.5).",
			Vectors:     placementVectors,
		})
	}
}

// placed requires a row to give a waiting source this position, or none if it is -1.
func placed(c *suite.Case, card *spec.Card, row []byte, position int) {
	dialPlacement.Call(c, in{"card": card, "row": row})
	c.Returned(in{"found": position >= 0, "position": max(position, 0)})
}

// waiting returns the card as its source has it before the acknowledgement.
func waiting(card *spec.Card) *spec.Card {
	return changed(card, func(m *spec.Card) { m.Position = 0 })
}

func placementVectors(f *suite.File) {
	f.Case("mark/found", "Algorithm 93", "The card's mark is in the first block, in the last, and in none.", func(c *suite.Case) {
		card, row := newCard(c, 64, 3), c.Bytes(256)
		mark := markOf(card, row[:32])
		c.Show(struct{ Mark []byte }{mark})
		placed(c, waiting(card), edited(row, 32, mark...), card.Position)
		placed(c, waiting(card), edited(row, 240, mark...), card.Position)
		placed(c, waiting(card), edited(row, 36, mark...), -1)
	})
	f.Case("rank/card", "Algorithm 94", "In suite 1 the rank is the first address. In suite 2 it comes from the seed, so that no dialer can choose it (S7).", func(c *suite.Case) {
		card, seed := newCard(c, 64, 3), c.Bytes(32)
		want := append(derive(spec.Suite1, card.Secret[:], "address", card.Table.Bytes(), bigEndian(0, 4))[:16], make([]byte, 16)...)
		if c.Suite() == spec.Suite2 {
			want = derive(spec.Suite2, seed, "batch order", card.Table.Bytes(), card.Secret[:])
		}
		for _, card := range []*spec.Card{card, waiting(card)} {
			dialRank.Call(c, in{"seed": seed, "card": card})
			c.Returned(in{"rank": want})
		}
	})
	if f.Dialect().Has(suite.Suite2) {
		markVectors(f)
		return
	}
	f.Case("mark/no-position", "Algorithm 93, step 1", "Beside a card's mark is one that has a position under the same key. A card of suite 1 gets none.", func(c *suite.Case) {
		card, row := newCard(c, 64, 1), c.Bytes(256)
		k := markKey(card, row[:32])
		placed(c, card, edited(row, 32, slices.Concat(placedMark(k, bigEndian(7, 4)), k[:16])...), 0)
	})
}

// markVectors adds the marks that carry a position.
func markVectors(f *suite.File) {
	f.Case("mark/round-trip", "section 20.5", "Each card's mark carries its own position. The position of the card that looks is ignored.", func(c *suite.Case) {
		cards := []*spec.Card{newCard(c, 64, 1), newCard(c, 64, 1), newCard(c, 64, 256)}
		cards[0].Position, cards[1].Position, cards[2].Position = 1, spec.MaxMailboxes-1, spec.MaxMailboxes-256
		row := dialAcknowledge.Call(c, in{"cards": cards}).Row
		for _, card := range cards {
			c.Require(bytes.Contains(row[32:], markOf(card, row[:32])), "the row lacks a mark")
			placed(c, changed(card, func(m *spec.Card) { m.Position = 77 }), row[:], card.Position)
		}
	})
	f.Case("mark/altered", "Algorithm 93, step 2", "A server flips a bit of the tag or of the hidden position. The source gets no position, and so no wrong one (S6).", func(c *suite.Case) {
		card, row := newCard(c, 64, 1), c.Bytes(256)
		for _, i := range []int{0, 6, 8, 11, 12, 13, 14, 15} {
			placed(c, waiting(card), edited(row, 48, flipped(markOf(card, row[:32]), i, 1)...), -1)
		}
	})
	f.Case("mark/out-of-range", "Algorithm 93, step 2", "The tag is right, and the position is 0 or leaves no room for the card. Such a block is passed over.", func(c *suite.Case) {
		card, row := newCard(c, 64, 3), c.Bytes(256)
		for _, position := range []int{0, spec.MaxMailboxes - 2, spec.MaxMailboxes + 1, math.MinInt32 + 1, -1} {
			spoiled := edited(row, 32, markAt(card, row[:32], bigEndian(position, 4))...)
			placed(c, waiting(card), spoiled, -1)
			c.Require(!dialAcknowledged.Call(c, in{"card": card, "row": spoiled}).Found, "the card is acknowledged")
			placed(c, waiting(card), edited(spoiled, 64, markOf(card, row[:32])...), card.Position)
		}
	})
	f.Case("mark/two-positions", "Algorithm 93, step 2", "Two marks for one card are right. The first counts, whichever position is less.", func(c *suite.Case) {
		card, row := waiting(newCard(c, 64, 1)), c.Bytes(256)
		for _, both := range [][2]int{{9, 1 << 16}, {1 << 16, 9}} {
			first, second := markAt(card, row[:32], bigEndian(both[0], 4)), markAt(card, row[:32], bigEndian(both[1], 4))
			placed(c, card, edited(edited(row, 64, first...), 192, second...), both[0])
		}
	})
	f.Case("acknowledge/unplaced", "section 20.5", "A card is at position 0. That is seen after the number of cards, and before anything is drawn.", func(c *suite.Case) {
		cards := someCards(c, 15)
		cards[14].Position = 0
		dialAcknowledge.Fail(c, spec.ErrMismatch, in{"cards": cards[12:], "rand": noBytes})
		dialAcknowledge.Fail(c, spec.ErrLimit, in{"cards": cards, "rand": noBytes})
	})
	f.Case("acknowledge/two-positions", "section 20.5", "One card is listed with two positions.", func(c *suite.Case) {
		card := newCard(c, 64, 1)
		dialAcknowledge.Fail(c, spec.ErrDuplicate, in{"cards": []*spec.Card{card, changed(card, func(m *spec.Card) { m.Position++ })}})
	})
}
