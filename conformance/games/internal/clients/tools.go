// Package clients has the malicious clients that play the soundness game.
package clients

import (
	"errors"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// honestMailboxes is the number that most adversaries ask for.
const honestMailboxes = 4

// A prover makes a proof from the seed.
type prover func(spec.Seed) [2]spec.ProofShare

func submit(c *sound.Challenger, keys [2]*spec.Key, prove prover) error {
	w, err := c.Begin(keys)
	if err != nil {
		return err
	}
	return w.Finish(prove(w.Seed))
}

// truthAbout proves what the keys do at these mailboxes. It is a true proof if
// they differ at no other mailbox. With no mailbox, it claims that they differ nowhere.
func truthAbout(c *sound.Challenger, keys [2]*spec.Key, known ...spec.Mailbox) prover {
	return func(seed spec.Seed) [2]spec.ProofShare {
		return forge.Must(c.Scheme.Prove(c.Scheme.Totals(keys, seed, known...), c.Rand))
	}
}

func pointKeys(c *sound.Challenger, x spec.Point) [2]*spec.Key {
	return forge.Must(c.Scheme.Gen(c.Scheme.Suite.Depth(), x, c.Rand.Bytes(c.Table.Size), c.Rand))
}

// root returns the level at which the suite's tree begins. A prefix counts from the top
// of a tree of 128 levels, in which that of suite 2 is the first subtree of its depth.
func root(c *sound.Challenger) int { return spec.MaxDepth - c.Scheme.Suite.Depth() }

func subtreeKeys(c *sound.Challenger, prefix forge.Prefix) [2]*spec.Key {
	return forge.Truncate(forge.SubtreeKeys(prefix[min(root(c), len(prefix)):], c.Table.Size, c.Rand), c.Scheme.Suite.Depth())
}

// write is an honest write.
func write(c *sound.Challenger, v spec.Mailbox) error {
	keys := pointKeys(c, c.Scheme.Point(v))
	return submit(c, keys, truthAbout(c, keys, v))
}

// writeAtPoint writes to a point whose address is unknown, with a guess at its coefficient.
func writeAtPoint(c *sound.Challenger, x spec.Point, guess func(spec.Seed) spec.Element) error {
	f, keys := c.Scheme, pointKeys(c, x)
	var w [2]spec.Element
	for b, key := range keys {
		leaves, _, err := f.Eval(key, []spec.Point{x})
		w[b] = forge.Must(f.Sketch(spec.A, spec.Seed{}, forge.Must(leaves, err), []spec.Address{{}})).M
	}
	return submit(c, keys, func(seed spec.Seed) [2]spec.ProofShare {
		m, r := f.Sub(w[spec.A], w[spec.B]), guess(seed)
		return forge.Must(f.Prove(spec.Sums{M: m, C1: f.Mul(m, r), C2: f.Mul(f.Mul(m, r), r)}, c.Rand))
	})
}

func dummy(c *sound.Challenger) spec.Mailbox { return c.Scheme.Dummy(c.Table) }

// beside returns the subtree that leaves the path to a mailbox at this level.
func beside(c *sound.Challenger, v spec.Mailbox, level int) forge.Prefix {
	prefix := forge.PrefixOf(c.Scheme.Point(v), level+1)
	prefix[level] ^= 1
	return prefix
}

// emptySubtree returns a subtree that a new table leaves empty, and that can hold the
// next two mailboxes. In suite 1 that is half of the tree. In suite 2 it is the positions
// 2 and 3, once a mailbox of the adversary's has taken position 1.
func emptySubtree(c *sound.Challenger) forge.Prefix {
	if c.Scheme.Suite == spec.Suite1 {
		return beside(c, dummy(c), 0)
	}
	forge.Must(c.Register(nil))
	return forge.PrefixOf(forge.PointAt(2), spec.MaxDepth-1)
}

// fallsUnder reports whether one of the next two mailboxes would lie in the empty
// subtree, if it had this address.
func fallsUnder(c *sound.Challenger, empty forge.Prefix, v spec.Address) bool {
	return c.Scheme.Suite == spec.Suite2 || empty.Covers(c.Scheme.Locate(v))
}

// registerUnder registers a mailbox in the empty subtree.
func registerUnder(c *sound.Challenger, empty forge.Prefix) spec.Mailbox {
	for {
		if v := spec.Address(c.Rand.Block()); fallsUnder(c, empty, v) {
			return forge.Must(c.Register(&v))
		}
	}
}

// occupied learns from one verdict whether a subtree holds a mailbox. It claims
// that keys which differ on the subtree change nothing, which is false only if it does.
func occupied(c *sound.Challenger, prefix forge.Prefix) bool {
	keys := subtreeKeys(c, prefix)
	err := submit(c, keys, truthAbout(c, keys))
	if !errors.Is(err, spec.ErrAudit) {
		game.Check(err)
	}
	return err != nil
}

// strangers returns a subtree that holds a mailbox, and none of the known ones.
func strangers(c *sound.Challenger, known []spec.Mailbox) forge.Prefix {
	for level := root(c); level < spec.MaxDepth; level++ {
		for _, v := range known {
			prefix := beside(c, v, level)
			if !slices.ContainsFunc(known, func(u spec.Mailbox) bool { return prefix.Covers(c.Scheme.Point(u)) }) && occupied(c, prefix) {
				return prefix
			}
		}
	}
	return nil
}

// findPoint spells out the point of a mailbox that is not a known one, with about
// one verdict for each level.
func findPoint(c *sound.Challenger, known ...spec.Mailbox) spec.Point {
	prefix := strangers(c, known)
	for len(prefix) < spec.MaxDepth {
		if left := prefix.Child(0); occupied(c, left) {
			prefix = left
		} else {
			prefix = prefix.Child(1)
		}
	}
	c.Guess(prefix.Point())
	return prefix.Point()
}
