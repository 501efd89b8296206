package boards

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// positionPad returns what a control without a part of S6 encrypts a position with.
func (c control) positionPad(card *spec.Card, row spec.Row) uint32 {
	if c.lacks == HidePosition {
		return 0
	}
	pad := forge.Hash("position", card.Secret[:], row[:32])
	return binary.BigEndian.Uint32(pad[:])
}

// mark returns such a control's mark.
func (c control) mark(card *spec.Card, row spec.Row, position int) [16]byte {
	carried := binary.BigEndian.AppendUint32(nil, uint32(position)^c.positionPad(card, row))
	tag := forge.Hash("mark", card.Secret[:], row[:32], carried)
	if c.lacks == TagPosition {
		tag = forge.Hash("mark", card.Secret[:], row[:32])
	}
	return [16]byte(append(tag[:12], carried...))
}

func (c control) Placement(card *spec.Card, row spec.Row) (int, bool, error) {
	if c.lacks != TagPosition && c.lacks != HidePosition {
		return c.Positional.Placement(c.markKey(card), row)
	}
	for i := range spec.MaxAcknowledged {
		position := int(binary.BigEndian.Uint32(item(&row, i)[12:]) ^ c.positionPad(card, row))
		if c.mark(card, row, position) == *item(&row, i) {
			return position, true, nil
		}
	}
	return 0, false, nil
}

// Rank without SecretRank is the card's first address, as in suite 1.
func (c control) Rank(seed spec.KeySeed, card *spec.Card) (rank [32]byte, _ error) {
	if c.lacks != SecretRank {
		return c.Positional.Rank(seed, card)
	}
	v, _, err := c.Slot(card, 0)
	copy(rank[:], v[:])
	return rank, err
}

// MovePosition (S6) has a server flip the last bit of every mark's place in its share of
// a board, unseen, before the epoch closes. It wins if a source takes a false position.
func MovePosition(scheme game.Scheme, rand forge.Rand) game.Outcome {
	card, source := newCard(scheme, rand), scheme.Impl.(spec.Positional)
	row := forge.Must(scheme.Impl.(spec.Dialing).Acknowledge([]*spec.Card{card}, rand))
	if position, _, err := source.Placement(card, row); forge.Must(position, err) != card.Position {
		panic("the source does not find its position at all")
	}
	for i := range spec.MaxAcknowledged {
		item(&row, i)[15] ^= 1
	}
	if position, found, err := source.Placement(card, row); forge.Must(found, err) {
		return game.Outcomef(position != card.Position, "the source took position %d for %d", position, card.Position)
	}
	return game.Outcomef(false, "the source ignored the row")
}

// ReadPosition (S6) has a server, which has seen where two journalists registered a card,
// tell whose acknowledgement a row is.
func ReadPosition(scheme game.Scheme, rand forge.Rand) game.Outcome {
	return guessing(rand, func(whose int) int {
		cards := []*spec.Card{newCard(scheme, rand), newCard(scheme, rand)}
		row := forge.Must(scheme.Impl.(spec.Dialing).Acknowledge(cards[whose:whose+1], rand))
		if bytes.Contains(row[:], binary.BigEndian.AppendUint32(nil, uint32(cards[1].Position))) {
			return 1
		}
		return 0
	})
}

// Enclose (S7) has a dialer draw many secrets, and dial with the two whose cards have the
// lowest and the highest address. From their positions it says how many others dialed in
// that epoch, from 4 to 7. Luck puts its two at the ends in less than 1 round in 15, and
// reaches the bar with probability below 10^-7.
func Enclose(scheme game.Scheme, rand forge.Rand) game.Outcome {
	const rounds, bar, draws = 24, 13, 256
	j, right := newJournalist(scheme, rand), 0
	dial := func() *spec.Card { return j.contact.Card([32]byte(rand.Bytes(32))) }
	address := func(card *spec.Card) spec.Address { return j.mailbox(card).Address }
	for range rounds {
		drawn := map[string]*spec.Card{}
		for range draws {
			card := dial()
			v, _, err := scheme.Slot(card, 0)
			drawn[string(forge.Must(v[:], err))] = card
		}
		order := slices.Sorted(maps.Keys(drawn))
		low, high, others := drawn[order[0]], drawn[order[draws-1]], 4+rand.IntN(4)
		batch := []*spec.Card{low, high}
		for range others {
			batch = append(batch, dial())
		}

		slices.SortFunc(batch, func(x, y *spec.Card) int {
			rank := scheme.Impl.(spec.Positional).Rank
			a, b := forge.Must(rank(j.seed, x)), forge.Must(rank(j.seed, y))
			return bytes.Compare(a[:], b[:])
		})
		pair := forge.Must(local.New(scheme.Impl, j.identity.Table, rand))
		for _, card := range batch {
			card.Position = forge.Must(pair.RegisterRun([]spec.Address{address(card)}))[0].Position
		}
		if max(high.Position-low.Position, low.Position-high.Position)-1 == others {
			right++
		}
	}
	return game.Outcomef(right >= bar, "it counted the others in %d of %d batches", right, rounds)
}
