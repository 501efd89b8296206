package loss

import (
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// OtherSuite (S1) is someone who carries an owner's read of a suite 1 mailbox to both
// servers. It also gives it to their table of suite 2, where a mailbox has the same
// address and keys, and then does the same with the acknowledgement.
var OtherSuite = play(func(s *scene) error {
	s.write()
	twin := s.box
	twin.Table.Suite, twin.Position = spec.Suite1, 0
	reads, acks := forge.Must(s.Client.Read(twin, 1)), forge.Must(s.Client.Ack(twin, 1))
	for b := range reads {
		reads[b].Table, acks[b].Table = s.Table, s.Table
	}
	if _, err := local.Exchange[*spec.ReadReply](s.Pair, reads); err != nil {
		return err
	}
	_, err := local.Exchange[*spec.Acked](s.Pair, acks)
	return err
})

// Restore (S4) takes both servers back to before a card was made, and has someone else
// register first. The owner, who is the game's own, registers the card again and then gives
// a source a card. The adversary wins if that source's write fails its audit, which shows a
// server whom it was for (G10).
func Restore(scheme game.Scheme, rand forge.Rand) game.Outcome {
	pair, client := scheme.NewPair(rand), scheme.Impl.(spec.Positional)
	requests := forge.Must(client.RegisterRun(pair.Table, []spec.Address{rand.Block()}, rand))
	register := func() spec.Mailbox {
		return forge.Must(client.ConfirmRun(requests, forge.Must(local.Exchange[*spec.Registered](pair, requests))))[0]
	}
	shown := register()

	pair = forge.Must(local.New(scheme.Impl, pair.Table, rand))
	forge.Must(pair.Register(nil))
	if register().Position != shown.Position && !variant.Lacks(scheme.Impl, variant.WithdrawMoved) {
		shown = forge.Must(pair.Register(nil))
	}
	if err := scheme.Write(pair, shown, rand.Bytes(pair.Table.Size)); err != nil {
		return game.Outcomef(true, "the source's write failed").Refused(err)
	}
	return game.Outcomef(false, "the source got a new card, and its write took effect")
}
