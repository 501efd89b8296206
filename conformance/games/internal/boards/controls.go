package boards

import (
	"bytes"
	"io"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Rule is one that a control lacks. Its text completes "without the rule that".
type Rule string

// The rules of section 17.8.
const (
	PledgeFirst  Rule = "a commitment is fixed before a share is published"
	CheckShares  Rule = "clients check shares against commitments"
	BothReport   Rule = "clients take both commitments from both servers"
	OwnQuorum    Rule = "each server counts the writes itself"
	OwnClock     Rule = "each server waits for its own clock"
	OneEpoch     Rule = "a dial is sealed for one epoch"
	RealKey      Rule = "every row starts with a real public key"
	NoHint       Rule = "a dial does not name its key"
	SecretMarks  Rule = "marks are keyed by the master secret"
	FreshMarks   Rule = "a mark covers its row's key"
	ShuffleMarks Rule = "marks are in random order"

	// These are S6 and S7, of section 20.7.
	TagPosition  Rule = "a mark's tag covers its position"
	HidePosition Rule = "a mark's position is encrypted"
	SecretRank   Rule = "no dialer can predict the order of a batch"

	// The games' own clients follow these, or lack them.
	DrawnEpoch    Rule = "a dial's epoch is drawn at random"
	OthersFirst   Rule = "a journalist posts only after the others"
	DerivedKeys   Rule = "mailbox keys are derived"
	OwnSeed       Rule = "the seed is not the identity's secret"
	PartyKeys     Rule = "each party has its own mailbox key"
	DerivedDecoys Rule = "decoys are derived"
	EveryBatch    Rule = "every board has a batch"
	BothLose      Rule = "one server cannot declare a board lost"
	BothRefuse    Rule = "one server cannot have a card given up"
)

// A control is a real scheme with one rule taken out.
type control struct {
	spec.Implementation
	spec.Dialing
	spec.DialRecovery
	spec.Positional
	lacks Rule
}

// Without returns a scheme that dials as impl does, but lacks one rule.
func Without(impl spec.Implementation, rule Rule) spec.Implementation {
	return control{
		Implementation: impl, Dialing: impl.(spec.Dialing), DialRecovery: impl.(spec.DialRecovery), Positional: impl.(spec.Positional), lacks: rule,
	}
}

// lacks reports whether scheme is the control without this rule.
func lacks(scheme game.Scheme, rule Rule) bool {
	c, ok := scheme.Impl.(control)
	return ok && c.lacks == rule
}

func (c control) epoch(epoch uint64) uint64 {
	if c.lacks == OneEpoch {
		return 0
	}
	return epoch
}

// SealDial without NoHint overwrites part of the tag, since no game opens such a row.
func (c control) SealDial(to *spec.Contact, epoch uint64, dial spec.Dial, rand io.Reader) (spec.Row, error) {
	row, err := c.Dialing.SealDial(to, c.epoch(epoch), dial, rand)
	if c.lacks == NoHint {
		copy(row[spec.RowSize-4:], to.Key[:])
	}
	return row, err
}

func (c control) OpenDial(identity *spec.Identity, epoch uint64, row spec.Row) (spec.Dial, error) {
	return c.Dialing.OpenDial(identity, c.epoch(epoch), row)
}

// markKey returns the card whose secret keys the marks.
func (c control) markKey(card *spec.Card) *spec.Card {
	if c.lacks != SecretMarks {
		return card
	}
	address, _, err := c.Slot(card, 0)
	return &spec.Card{Table: card.Table, Count: card.Count, Position: card.Position, Secret: forge.Hash("mark key", forge.Must(address[:], err))}
}

func (c control) Acknowledge(cards []*spec.Card, rand io.Reader) (spec.Row, error) {
	cards = slices.Clone(cards)
	for i := range cards {
		cards[i] = c.markKey(cards[i])
	}
	row, err := c.Dialing.Acknowledge(cards, rand)
	switch c.lacks {
	case RealKey:
		if len(cards) == 0 {
			_, err = io.ReadFull(rand, row[:])
		}
	case FreshMarks:
		fixed := forge.Must(c.Dialing.Acknowledge(cards, io.MultiReader(bytes.NewReader(make([]byte, 32)), rand)))
		copy(row[32:], fixed[32:])
	case TagPosition, HidePosition:
		for _, card := range cards {
			*item(&row, place(c.Dialing, card, row)) = c.mark(card, row, card.Position)
		}
	case ShuffleMarks:
		for i, card := range cards {
			from, to := item(&row, place(c.Dialing, card, row)), item(&row, i)
			*from, *to = *to, *from
		}
	}
	return row, err
}

func (c control) Acknowledged(card *spec.Card, row spec.Row) (bool, error) {
	return c.Dialing.Acknowledged(c.markKey(card), row)
}

func (c control) CombineBoard(board spec.Board, epoch uint64, replies [2]*spec.ShareReply) ([]spec.Row, error) {
	if c.lacks == CheckShares || c.lacks == BothReport {
		var commitments [2]spec.Commitment
		for b, reply := range replies {
			if commitments[b] = reply.Commitments[b]; c.lacks == CheckShares {
				commitments[b] = bind(board, spec.Party(b), reply)
			}
		}
		for b := range replies {
			replies[b] = forge.Must(forge.Clone(replies[b]))
			replies[b].Commitments = commitments
		}
	}
	return c.Dialing.CombineBoard(board, epoch, replies)
}

func (c control) NewBoardServer(config spec.BoardConfig, rand io.Reader) (spec.BoardServer, error) {
	if c.lacks == OwnQuorum && config.Party == spec.B {
		config.Quorum = 1
	}
	server, err := c.Dialing.NewBoardServer(config, rand)
	return &controlServer{BoardServer: server, party: config.Party, lacks: c.lacks}, err
}

type controlServer struct {
	spec.BoardServer
	party spec.Party
	lacks Rule
	late  *spec.Pledge // the peer's last, even if it came after the share was out
}

func (s *controlServer) Tend(due bool) ([]spec.Message, error) {
	return s.BoardServer.Tend(due || (s.lacks == OwnClock && s.party == spec.B))
}

func (s *controlServer) FromPeer(m spec.Message) (spec.Message, error) {
	if pledge, ok := m.(*spec.Pledge); ok && s.lacks == PledgeFirst {
		s.late = pledge
	}
	return s.BoardServer.FromPeer(m)
}

func (s *controlServer) FromClient(m spec.Message) (spec.Message, error) {
	reply, err := s.BoardServer.FromClient(m)
	if share, ok := reply.(*spec.ShareReply); ok && s.late != nil && s.late.Epoch == share.Epoch {
		share.Commitments[1-s.party] = s.late.Commitment
	}
	return reply, err
}
