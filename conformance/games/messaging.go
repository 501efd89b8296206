package games

import (
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/letters"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// messagingEntries are the attacks on the rules of section 19.4. They are played
// only if every implementation has [spec.Messaging].
func messagingEntries(impls []spec.Implementation) (entries []entry) {
	if !allAre[letters.Scheme](impls) {
		return nil
	}
	add := func(id, adversary string, play game.Play, lacks letters.Rule) {
		entries = append(entries, entry{
			id: "messaging/" + id, adversary: adversary, play: play, flaw: "a scheme without the rule that " + string(lacks),
			control: func() spec.Implementation { return letters.Without(fast.Default(), lacks) },
		})
	}
	add("C1", "the network keeps an owner from reading while a writer goes on", letters.Starve, letters.StopAtUnread)
	add("C2/splice", "both servers deliver halves of two documents", letters.Splice, letters.DocumentIDs)
	add("C2/repeat", "both servers deliver a document twice", letters.Repeat, letters.RememberIDs)
	add("C3", "a writer begins documents and finishes none", letters.Hoard, letters.BoundParts)
	add("C4", "the network delays one side's read by an epoch", letters.Delay, letters.CancelFrames)
	add("C5", "server A tells in which epochs a side typed", letters.Eavesdrop, letters.AlwaysWrite)
	return entries
}
