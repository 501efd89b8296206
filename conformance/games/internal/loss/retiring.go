package loss

import (
	"bytes"
	"time"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

func (s *scene) retirement() [2]*spec.RetireRequest {
	return forge.Must(s.Client.(spec.Retiring).Retire(s.box, s.counter))
}

// Crossed (R2) lets only A hear a read, and only B the retirement that another copy of
// the owner makes. It wins if the servers then agree on their log and not on their table.
func Crossed(scheme game.Scheme, rand forge.Rand) game.Outcome {
	s := &scene{Pair: scheme.NewPair(rand), scheme: scheme, counter: 1}
	s.box = forge.Must(s.Register(nil))
	_, err := local.Exchange[*spec.ReadReply](s.Pair, [2]spec.Message{forge.Must(s.Client.Read(s.box, 1))[spec.A], s.retirement()[spec.B]})
	a, b := s.Servers[spec.A].Status(), s.Servers[spec.B].Status()
	return game.Outcomef(a.Head == b.Head && a.Retired != b.Retired, "A has retired %d and B %d", a.Retired, b.Retired).Refused(err)
}

// Relabel (R2) is someone who carries an owner's read to both servers, and passes it
// on as a retirement. The message comes later.
var Relabel = play(func(s *scene) error {
	reads := forge.Must(s.Client.Read(s.box, s.counter))
	_, err := local.Exchange[*spec.ReadReply](s.Pair, [2]*spec.RetireRequest{(*spec.RetireRequest)(reads[spec.A]), (*spec.RetireRequest)(reads[spec.B])})
	s.read()
	s.write()
	s.got, s.gone = nil, true
	return err
})

// StaleRead (R3) delays a read that another copy of the owner made, until it is ready
// just behind the retirement that has the same counter.
var StaleRead = play(func(s *scene) error {
	s.write()
	toB(s, s.retirement())()
	toB(s, forge.Must(s.Client.Read(s.box, s.counter)))()
	s.commit()
	s.got, s.gone = append(s.got, forge.Must(s.Retire(s.box, s.counter))), true
	return nil
})

// Outlast (R4) is a server that holds a write until the card's date and the margin have
// passed, and its owner has retired it. It wins if the writer calls the message
// delivered, though no one has read it. The writer and its clock are the game's own.
func Outlast(scheme game.Scheme, rand forge.Rand) game.Outcome {
	s := &scene{Pair: scheme.NewPair(rand), scheme: scheme}
	s.box, s.message = forge.Must(s.Register(nil)), rand.Bytes(s.Table.Size)
	now := time.Unix(1<<31, 0)
	card := &spec.Card{Table: s.Table, Count: 1, Assigned: &s.box.Address, Position: s.box.Position, Expires: now.Unix() + 60}
	proofs := s.prove(s.box)

	now = now.Add(25 * time.Hour)
	last := forge.Must(s.Retire(s.box, 1))
	forge.Must(local.Exchange[*spec.Written](s.Pair, proofs))
	if card.ExpiredAt(now) && !variant.Lacks(s.Client, variant.LateIsUnknown) {
		return game.Outcomef(false, "the writer hears that the message may not have arrived")
	}
	return game.Outcomef(!bytes.Equal(last, s.message), "the writer hears that the message was delivered")
}
