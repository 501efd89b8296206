package games

import (
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/names"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// envelopeEntries are the attacks on the rules of section 22.4. They are played
// only if every implementation has [spec.Naming].
func envelopeEntries(impls []spec.Implementation) (entries []entry) {
	if !allAre[names.Scheme](impls) {
		return nil
	}
	add := func(id, adversary string, play game.Play, lacks names.Rule) {
		entries = append(entries, entry{
			id: "envelope/" + id, adversary: adversary, play: play, flaw: "a scheme without the rule that " + string(lacks),
			control: func() spec.Implementation { return names.Without(fast.Default(), lacks) },
		})
	}
	add("E2", "a writer names a file so that a click runs it", names.Run, names.ListedTypes)
	add("E3", "a writer puts a path, or characters that act or hide, in a name", names.Escape, names.ListedCharacters)
	add("E4", "a writer gives a file the name of another, or of a device", names.Collide, names.Numbered)
	return entries
}
