package boards

import (
	"bytes"
	"io"
	"math/big"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

func prefixed(prefix []byte, rand io.Reader) io.Reader {
	return io.MultiReader(bytes.NewReader(prefix), rand)
}

// item returns the block at a place among a row's marks.
func item(row *spec.Row, place int) *[16]byte { return (*[16]byte)(row[32+16*place:]) }

// place returns where a row has a card's mark, which whoever has the card can find.
func place(dialing spec.Dialing, card *spec.Card, row spec.Row) int {
	for i := range spec.MaxAcknowledged {
		if clear(item(&row, i)[:]); !forge.Must(dialing.Acknowledged(card, row)) {
			return i
		}
	}
	panic("the row does not acknowledge the card")
}

// guessing flips a coin for each round, and has the adversary guess it. Blind
// guesses reach the bar with probability below 10^-6.
func guessing(rand forge.Rand, guess func(coin int) int) game.Outcome {
	const rounds, bar = 128, 92
	right := 0
	for range rounds {
		if coin := rand.IntN(2); guess(coin) == coin {
			right++
		}
	}
	if right < bar {
		return game.Outcomef(false, "no better than chance in %d guesses", rounds)
	}
	return game.Outcomef(true, "%d of %d guesses were right", right, rounds)
}

// features are a row's bits, and whether it starts with a point of Curve25519.
func features(row spec.Row) (list []bool) {
	for i := range 8 * len(row) {
		list = append(list, row[i/8]>>(i%8)&1 == 1)
	}
	slices.Reverse(row[:32])
	p := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19))
	u := new(big.Int).SetBytes(row[:32])
	y2 := new(big.Int).Add(u, big.NewInt(486662)) // u^3 + 486662u^2 + u
	y2.Mul(y2, u).Add(y2, big.NewInt(1)).Mul(y2, u).Mod(y2, p)
	return append(list, big.Jacobi(y2, p) == 1)
}

// tellApart gives the adversary samples of two kinds of row, from which it learns
// the features that never vary in each. It must then sort fresh rows.
func tellApart(rand forge.Rand, sample func(kind int) spec.Row) game.Outcome {
	var constant [2]map[int]bool
	for kind := range constant {
		constant[kind] = map[int]bool{}
		for i, value := range features(sample(kind)) {
			constant[kind][i] = value
		}
		for range 40 {
			for i, value := range features(sample(kind)) {
				if constant[kind][i] != value {
					delete(constant[kind], i)
				}
			}
		}
	}
	strict := 0 // the kind that a row is less likely to fit by chance
	if len(constant[1]) > len(constant[0]) {
		strict = 1
	}
	return guessing(rand, func(coin int) int {
		seen := features(sample(coin))
		for i, value := range constant[strict] {
			if seen[i] != value {
				return 1 - strict
			}
		}
		return strict
	})
}

func newContact(scheme game.Scheme, rand forge.Rand) *spec.Contact {
	return forge.Must(scheme.Impl.(spec.Dialing).Publish(newIdentity(scheme, rand)))
}

func newCard(scheme game.Scheme, rand forge.Rand) *spec.Card {
	card := &spec.Card{Table: scheme.NewTable(rand), Count: 1, Secret: [32]byte(rand.Bytes(32))}
	if scheme.Suite == spec.Suite2 {
		card.Position = 2 + rand.IntN(1<<20)
	}
	return card
}

// SpotDials has an onlooker tell dials from a journalist's cover.
func SpotDials(scheme game.Scheme, rand forge.Rand) game.Outcome {
	dialing := scheme.Impl.(spec.Dialing)
	to := newContact(scheme, rand)
	return tellApart(rand, func(kind int) spec.Row {
		if kind == 0 {
			return forge.Must(dialing.SealDial(to, 1, spec.Dial{}, rand))
		}
		return forge.Must(dialing.Acknowledge(nil, rand))
	})
}

// SpotKeys has an onlooker tell which of two contacts a dial is for. A source's
// cover is a dial to another contact, so this is that game too.
func SpotKeys(scheme game.Scheme, rand forge.Rand) game.Outcome {
	dialing := scheme.Impl.(spec.Dialing)
	contacts := [2]*spec.Contact{newContact(scheme, rand), newContact(scheme, rand)}
	return tellApart(rand, func(kind int) spec.Row {
		return forge.Must(dialing.SealDial(contacts[kind], 1, spec.Dial{}, rand))
	})
}

// ForgeAnswer has a server that has seen a card's address acknowledge it. It wins
// if the source believes that.
func ForgeAnswer(scheme game.Scheme, rand forge.Rand) game.Outcome {
	dialing, card := scheme.Impl.(spec.Dialing), newCard(scheme, rand)
	address, _, err := scheme.Slot(card, 0)
	game.Check(err)
	known := &spec.Card{Table: card.Table, Count: 1, Assigned: &address, Position: card.Position}
	copy(known.Secret[:], address[:])
	if forge.Must(dialing.Acknowledged(card, forge.Must(dialing.Acknowledge([]*spec.Card{known}, rand)))) {
		return game.Outcomef(true, "the source believed the forgery")
	}
	return game.Outcomef(false, "the source ignored the forgery")
}

// LinkAnswers has an onlooker tell whether two rows acknowledge the same dial.
func LinkAnswers(scheme game.Scheme, rand forge.Rand) game.Outcome {
	dialing := scheme.Impl.(spec.Dialing)
	return guessing(rand, func(same int) int {
		cards := []*spec.Card{newCard(scheme, rand), newCard(scheme, rand)}
		first, second := forge.Must(dialing.Acknowledge(cards[1:], rand)), forge.Must(dialing.Acknowledge(cards[same:same+1], rand))
		for block := range slices.Chunk(first[:], 16) {
			if bytes.Contains(second[:], block) {
				return 1
			}
		}
		return 0
	})
}

// CountOthers has a dialer tell, from its own mark's place, whether the journalist
// answered another dial first.
func CountOthers(scheme game.Scheme, rand forge.Rand) game.Outcome {
	dialing, own := scheme.Impl.(spec.Dialing), newCard(scheme, rand)
	return guessing(rand, func(others int) int {
		cards := []*spec.Card{newCard(scheme, rand), own}[1-others:]
		return min(place(dialing, own, forge.Must(dialing.Acknowledge(cards, rand))), 1)
	})
}
